"""Muxing: coded pictures into a file that players open, without re-encoding."""

import heapq
import os
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av.container import OutputContainer

from grencoder.encoder import CodedPicture
from grencoder.errors import GovemError
from grencoder.media.audio import ADTS_HEADER_SIZE, AacConfig
from grencoder.media.outputs import Output, uninterrupted, writing
from grencoder.media.sps import sps_of_keyframe
from grencoder.settings import SIZE_LIMITS, exact_rate

_DECODER_PADDING = 64


class _ContainerFormat(NamedTuple):
    """A container format: FFmpeg's name for it, and its options."""

    name: str
    options: dict[str, str]


_INDEX_FIRST = {"movflags": "+faststart"}  # so that a phone can play the file while it downloads
_FORMATS = {
    "h263": {
        ".h263": _ContainerFormat("h263", {}),
        ".3gp": _ContainerFormat("3gp", _INDEX_FIRST),
        # Matroska holds H.263 under a FourCC, which PyAV's check overlooks. FFmpeg's queueing muxer hands it on.
        ".mkv": _ContainerFormat("fifo", {"fifo_format": "matroska"}),
    },
    "h264": {
        ".h264": _ContainerFormat("h264", {}),
        ".3gp": _ContainerFormat("3gp", _INDEX_FIRST),
        ".mp4": _ContainerFormat("mp4", _INDEX_FIRST),
        ".mkv": _ContainerFormat("matroska", {}),
    },
}
_NAMES = {"h263": "H.263", "h264": "H.264"}
_CLOCK = 90_000


class StreamShape(NamedTuple):
    """A stream's picture size and reordering depth."""

    size: tuple[int, int]
    reorder_depth: int


def new_decoder(bitstream: str) -> av.VideoCodecContext:
    """It refuses a picture larger than any that govem carries: a header of a few bytes could fill the memory."""
    decoder = av.CodecContext.create(bitstream, "r")
    _, widest, tallest = SIZE_LIMITS["h264"]
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = 1  # Frame threads add delay, and slice threads turn concealment off.
    decoder.options = {"max_pixels": str((widest + _DECODER_PADDING) * (tallest + _DECODER_PADDING))}
    return decoder


def examine_keyframe(bitstream: str, keyframe: bytes) -> StreamShape | None:
    """Learn size and reordering by decoding a keyframe. None if it does not decode."""
    decoder = new_decoder(bitstream)
    try:
        (picture,) = decoder.decode(_packet(keyframe, True)) + decoder.decode(None)
    except (av.FFmpegError, ValueError):
        return None
    return StreamShape((picture.width, picture.height), decoder.reorder_depth)


class Muxer:
    """A muxer of pictures and AAC into a container, which `open_file` opens at the first keyframe that decodes."""

    def __init__(
        self, open_file: Callable[[], OutputContainer], bitstream: str, fps: Fraction | int, audio: AacConfig | None
    ) -> None:
        self._open_file = open_file
        self._bitstream = bitstream
        self._fps = exact_rate(fps)
        self._audio = audio
        self._file: OutputContainer | None = None
        self._audio_ticks = -1

    def write(self, data: bytes, keyframe: bool, seconds: float | Fraction) -> bool:
        """Add a picture, and tell whether it was taken."""
        ticks = round(seconds * _CLOCK)
        if self._file is None and keyframe and (shape := examine_keyframe(self._bitstream, data)):
            self._start(shape, ticks)
        if self._file is None or not data:
            return False
        if keyframe and self._bitstream == "h264":  # An observer may have moved to a rendition with B-frames.
            self._timestamper.deepen(sps_of_keyframe(data).reorder_depth)
        packet = _packet(data, keyframe)
        packet.stream = self._file.streams[0]
        packet.time_base = Fraction(1, _CLOCK)
        packet.pts, packet.dts = self._timestamper.stamp(ticks)
        packet.duration = self._timestamper.period
        self._file.mux(packet)
        return True

    def write_audio(self, frame: bytes, seconds: float) -> None:
        """Add an ADTS frame, on the pictures' clock. Audio from before the first picture is left out."""
        if self._file is None or self._audio is None:
            return
        if (ticks := round(seconds * _CLOCK) - self._timestamper.origin) > self._audio_ticks:
            packet = _packet(frame[ADTS_HEADER_SIZE:], True)
            packet.stream = self._file.streams[1]
            packet.time_base = Fraction(1, _CLOCK)
            packet.pts = packet.dts = ticks
            packet.duration = round(self._audio.frame_seconds * _CLOCK)
            self._audio_ticks = ticks + packet.duration // 2
            self._file.mux(packet)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _start(self, shape: StreamShape, ticks: int) -> None:
        self._timestamper = _Timestamper(ticks, round(_CLOCK / self._fps), shape.reorder_depth)
        self._file = self._open_file()
        width, height = shape.size
        self._file.add_mux_stream(self._bitstream, self._fps, width=width, height=height, time_base=Fraction(1, _CLOCK))
        if self._audio is not None:
            # The encoder is never fed. It is how PyAV tells a container the layout and the AudioSpecificConfig.
            self._file.add_stream("aac", self._audio.rate, layout=self._audio.layout)


class StreamWriter(Output):
    """A writer of an "h263" or "h264" bitstream into the container that the path's ending names.

    Pictures come in coding order. The file starts at the first keyframe, which also gives the size. Where pictures are
    missing, the one before stays on show, except in .h263 and .h264, which have no clock and take no `audio`.
    """

    def __init__(
        self, path: str | os.PathLike[str], bitstream: str, fps: Fraction | int = 30, *, audio: AacConfig | None = None
    ) -> None:
        super().__init__(path)
        container = _choose_format(self.path, bitstream)
        self._fps = exact_rate(fps)
        self._muxer = Muxer(
            lambda: av.open(str(self._draft), "w", container.name, container_options=container.options),
            bitstream,
            fps,
            None if container.name == bitstream else audio,
        )
        if self.path.is_dir():
            raise GovemError(f"{path} is a folder: give a file name")
        with writing(self.path):
            self._draft.touch()  # A place that cannot be written to fails now, before any encoding.

    def write(self, picture: CodedPicture, seconds: float | Fraction | None = None) -> None:
        """Add a picture, to be shown at `seconds` from any fixed origin, or else at its index over the frame rate."""
        seconds = picture.index / self._fps if seconds is None else seconds
        with writing(self.path), uninterrupted():
            self.frame_count += self._muxer.write(picture.data, picture.keyframe, seconds)

    def write_audio(self, frame: bytes, seconds: float) -> None:
        with writing(self.path), uninterrupted():
            self._muxer.write_audio(frame, seconds)

    def _finish(self) -> None:
        self._muxer.close()


class _Timestamper:
    """A generator of presentation and decoding timestamps (PTS and DTS).

    Decoding times are the presentation times in rising order, late by as many pictures as may be reordered.
    """

    def __init__(self, origin: int, period: int, reorder_depth: int) -> None:
        self.period = period
        self.origin = origin
        self._unused = [-period * place for place in range(reorder_depth, 0, -1)]
        self._latest = -period * (reorder_depth + 1)

    def deepen(self, reorder_depth: int) -> None:
        """From here on so many pictures may be reordered. The first few are then decoded in quick succession."""
        while len(self._unused) < reorder_depth:
            heapq.heappush(self._unused, self._latest)

    def stamp(self, ticks: int) -> tuple[int, int]:
        """Return presentation and decoding time. Muxers refuse a clock that steps back, so such a step is closed up."""
        if ticks - self.origin <= self._latest:
            self.origin = ticks - max([self._latest, *self._unused]) - self.period
        shown = ticks - self.origin
        self._latest = max(heapq.heappushpop(self._unused, shown), self._latest + 1)
        return shown, self._latest


def _packet(data: bytes, keyframe: bool) -> av.Packet:
    packet = av.Packet(len(data))  # Allocated by FFmpeg, with the padding that its parsers read into.
    packet.update(data)
    packet.is_keyframe = keyframe
    return packet


def _choose_format(path: Path, bitstream: str) -> _ContainerFormat:
    if bitstream not in _FORMATS:
        raise GovemError(f"no bitstream is called {bitstream!r}: give h263 or h264")
    ending = path.suffix.lower()
    if ending not in _FORMATS[bitstream]:
        known = any(ending in formats for formats in _FORMATS.values())
        cause = f"{ending} cannot hold {_NAMES[bitstream]}" if known else "its ending names no container that we write"
        *others, last = _FORMATS[bitstream]
        raise GovemError(f"{path}: {cause}; end the name in {', '.join(others)} or {last}")
    return _FORMATS[bitstream][ending]
