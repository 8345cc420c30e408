"""A recording's audio: a video's own, or the file `sound.*` in a clip folder."""

from collections.abc import Iterator
from pathlib import Path

import av

from grencoder.errors import GovemError
from grencoder.media.audio import PcmSamples, Resampler


class ClipAudio:
    """A clip's audio track. Iterating yields blocks of samples, each with its seconds from the first picture."""

    def __init__(self, clip: Path) -> None:
        found = sorted(clip.glob("sound.*")) if clip.is_dir() else [clip]
        if len(found) != 1:
            raise GovemError(f"{clip} holds {len(found)} sound files: give it one, such as sound.flac or sound.wav")
        self._path = found[0]
        if next(iter(self), None) is None:
            raise GovemError(f"{self._path} has no sound: give a recording that has, or leave out --audio")

    def __iter__(self) -> Iterator[tuple[PcmSamples, float]]:
        try:
            with av.open(str(self._path.absolute()), metadata_errors="replace") as file:
                if not file.streams.audio:
                    return
                leader = (*file.streams.video, *file.streams.audio)[0]
                start = float((leader.start_time or 0) * (leader.time_base or 0))
                resampler = Resampler()
                for frame in file.decode(audio=0):
                    seconds = (frame.time or 0.0) - start
                    yield resampler.convert(frame), seconds
        except av.FFmpegError as error:
            raise GovemError(f"cannot read the sound of {self._path}: {error.strerror}; copy it again") from error
