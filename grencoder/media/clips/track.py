"""The video stream of a media file: indexed once without decoding, then decoded as often as needed."""

import zlib
from array import array
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.format import Flags
from av.stream import Disposition

from grencoder.errors import GovemError

MAX_SIDE = 8192
_DEFAULT_FPS = Fraction(30)
_STATES_ITS_LENGTH = {"matroska", "mov"}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_MAX_CLOCK_STEP_SECONDS = 10.0
"""A longer step in a transport stream is a splice of two clocks, not a pause."""


class VideoTrack:
    """The first video track of a media file.

    `slack` is how many seconds the file may fall short of the length it states; half a frame is always allowed.
    """

    def __init__(self, path: Path, slack: float = 0.0) -> None:
        self.path = path
        if not path.is_file():
            raise GovemError(f"{path} is not a clip folder or a video file: check the name")
        with self._open() as (file, stream):
            self.width, self.height = stream.width, stream.height
            self.pixel_format = stream.pix_fmt
            self.pixel_aspect = stream.sample_aspect_ratio or Fraction(1)
            self.tags = {name.upper(): value for name, value in file.metadata.items()}
            self.stated_fps = stream.guessed_rate or stream.average_rate or _DEFAULT_FPS
            if max(self.width, self.height) > MAX_SIDE:
                raise GovemError(f"{path} is {self.width}x{self.height}: scale it to at most {MAX_SIDE} a side")
            self._index_packets(file, stream, max(slack, 0.5 / self.stated_fps))

    def decode(self) -> Generator[av.VideoFrame, None, None]:
        with self._open() as (file, stream):
            has_checksums = False
            for packet in file.demux(stream):
                # FFmpeg hides a slice of FFV1 that fails its checksum, and tells only its log.
                if stream.name == "ffv1" and packet.size:
                    intact = _checksums_hold(bytes(packet))
                    if has_checksums and not intact:
                        raise self.damaged("a picture fails its checksum")
                    has_checksums = intact
                yield from stream.decode(packet)

    def damaged(self, sign: str) -> GovemError:
        return GovemError(f"{self.path} is truncated or damaged ({sign}): copy or record it again")

    @contextmanager
    def _open(self) -> Iterator[tuple[InputContainer, av.VideoStream]]:
        try:
            # An absolute path, so that FFmpeg does not take "take:2.mkv" for a URL.
            file = av.open(str(self.path.absolute()), metadata_errors="replace")
        except PermissionError:
            raise
        except av.FFmpegError as error:
            raise GovemError(f"{self.path} is truncated or is not a video: give a whole clip or video file") from error
        with file:
            streams = [stream for stream in file.streams.video if not stream.disposition & Disposition.attached_pic]
            # FFmpeg's "tty" format plays any text file as a film of a terminal.
            if not streams or streams[0].codec_context is None or file.format.name == "tty":
                raise GovemError(f"{self.path} holds no video that FFmpeg decodes: give a clip or a video file")
            try:
                yield file, streams[0]
            except av.FFmpegError as error:
                raise self.damaged(str(error.strerror).lower()) from error

    def _index_packets(self, file: InputContainer, stream: av.VideoStream, slack: float) -> None:
        """Set `count`, and `times`: when each picture is shown, or None if the file has no usable clock."""
        times = array("d")
        end, cut_short = 0.0, False
        for packet in file.demux():
            if packet.size == 0:
                continue
            time = np.nan if packet.pts is None else float(packet.pts * packet.time_base)
            end = max(end, time + float((packet.duration or 0) * packet.time_base or 1 / self.stated_fps))
            if packet.stream_index == stream.index and not packet.is_discard:
                times.append(time)
                cut_short = packet.is_corrupt
        stated = (file.duration or 0) / av.time_base if _STATES_ITS_LENGTH & set(file.format.name.split(",")) else 0
        if end < stated - slack:
            raise self.damaged(f"it ends at {end:.2f} of {stated:.2f} seconds")
        if cut_short or not times:
            raise self.damaged("its last picture is cut short" if times else "it holds no picture")
        spliced = (
            Flags.ts_discont in Flags(file.format.flags) and (np.abs(np.diff(times)) > _MAX_CLOCK_STEP_SECONDS).any()
        )
        ordered = np.sort(times)
        self.count = len(times)
        self.times = None if spliced or np.isnan(ordered).any() or not np.diff(ordered).all() else ordered


def _checksums_hold(picture: bytes) -> bool:
    """Each slice ends in the parity that makes its CRC zero (RFC 9043), so the whole picture's is zero too.

    zlib has that polynomial, but takes the bits of a byte in the other order, and inverts at both ends.
    """
    return zlib.crc32(picture.translate(_MIRRORED), 0xFFFFFFFF) == 0xFFFFFFFF
