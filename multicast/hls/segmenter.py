"""Cuts one rendition, with the sound, into parts and segments.

Invariants:
- The targets never change once there is a segment. A pause of the source is closed up, so nothing outlasts them.
- A part lasts at least 85% of its target, unless it is independent or ends its segment (4.4.4.9). To that end the
  picture after a gap may be shown early.
- A segment starts at a keyframe, unless the publisher sends none for longer than it promised or than it did at first.
- Both tracks are free of gaps. Times are in ticks of the video clock, from the first picture.
- With B-frames, picture and sound are both shown late by the reordering delay. So no picture is due before it is
  decoded: FFmpeg would make up for that by delaying the picture alone.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self

from grencoder.media.audio import ADTS_HEADER_SIZE, FRAME_SAMPLES, AacConfig, silent_frame
from grencoder.settings import MAX_BFRAMES
from multicast.hls import mp4
from multicast.rtp.packet import CLOCK_RATE
from multicast.rtp.payloads.h264 import length_prefixed
from multicast.sdp.description import MediaDescription

_PART_SECONDS = 0.5
_MIN_PART_SHARE = 0.851
_KEYFRAME_WAIT, _MAX_OVERRUN = 0.45, 0.49
"""A segment's duration is rounded before it is held against the target, so it can wait for a keyframe that is late."""
_MAX_TARGET = 10
_MAX_KEYFRAME_INTERVAL = 60
"""Ten targets are kept in memory, whatever interval of keyframes a publisher announces."""
_KEPT_TARGETS = 10
_MAX_AUDIO_WAIT = 1.0
_MAX_REORDERED = 32
_MINI_GOP_FRAMES = MAX_BFRAMES + 1
_MIN_FPS = 1


class Reordering(NamedTuple):
    """What B-frames ask of a segmenter. The renditions of a presentation share it, to stay on one timeline."""

    delay: float = 0.0
    """The most seconds by which a picture is decoded after its turn."""
    mini_gop: float = 0.0
    """The most seconds between two places at which the stream can be cut."""

    @classmethod
    def of(cls, renditions: Iterable[MediaDescription]) -> Self:
        deepest = cls()
        for video in renditions:
            fields = video.sequence_parameters
            period = 1 / float(max(video.fps or fields.fps or 30, _MIN_FPS))
            if fields.reorder_depth:
                deepest = max(deepest, cls(fields.reorder_depth * period, _MINI_GOP_FRAMES * period))
        return deepest


class Part(NamedTuple):
    """A partial segment: one movie fragment."""

    number: int
    data: bytes
    seconds: float
    independent: bool


@dataclass
class Segment:
    """A media segment, as the parts that it is made of."""

    number: int
    captured_at: float
    parts: list[Part] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return sum(part.seconds for part in self.parts)

    @property
    def size(self) -> int:
        return sum(len(part.data) for part in self.parts)


class _PendingPicture(NamedTuple):
    """A picture that is in no part yet."""

    ticks: int
    data: bytes
    keyframe: bool


class Segmenter:
    """The segmenter of one rendition. The last of `segments` is still growing. `on_expiry` gets those it drops."""

    def __init__(
        self,
        video: MediaDescription,
        audio: AacConfig | None,
        keyframe_interval: float | None,
        first_number: int,
        on_expiry: Callable[[Segment], object] = lambda segment: None,
        reordering: Reordering | None = None,
    ) -> None:
        reordering = reordering or Reordering.of([video])
        self.video = video
        self.codecs = mp4.codecs(video, audio)
        self.initialization = mp4.initialization(video, audio)
        self.segments: deque[Segment] = deque()
        self.next_part = 0
        self.part_target = max(_part_target(float(video.fps or 30)), round(1.1 * reordering.mini_gop, 3))
        self.has_independent_segments = True
        self.is_closed = False
        self._on_expiry = on_expiry
        self._keyframe_interval = keyframe_interval and min(keyframe_interval, _MAX_KEYFRAME_INTERVAL)
        self._first_number = first_number
        self._audio = _AudioQueue(audio, reordering.delay) if audio else None
        self._period = round(CLOCK_RATE / (video.fps or 30))
        self._longest_part = int(self.part_target * CLOCK_RATE)
        self._shortest_part = _MIN_PART_SHARE * self._longest_part
        usual_gap = max(self._period, reordering.mini_gop * CLOCK_RATE)
        self._longest_gap = min(max(round(0.9 * self._longest_part), round(1.1 * usual_gap)), self._longest_part)
        self._reorder_delay = round(reordering.delay * CLOCK_RATE)
        self._pending: list[_PendingPicture] = []
        self._boundary = 0, 0
        """The last place at which `_pending` can be cut, and its time."""
        self._origin = 0.0
        self._latest = self._part_start = self._segment_start = 0
        self._reordered = video.sequence_parameters.reorder_depth > 0

    @property
    def target(self) -> int:
        return max(1, math.ceil((self._keyframe_interval or _MAX_TARGET) - 0.05))

    @property
    def is_ready(self) -> bool:
        return len(self.segments) > 1

    @property
    def seconds(self) -> float:
        return sum(segment.seconds for segment in self.segments)

    def write_picture(self, data: bytes, time: float, keyframe: bool) -> None:
        if not self.segments:
            if keyframe:
                self._origin = time
                self.segments.append(Segment(self._first_number, time))
                self._pending.append(_PendingPicture(0, length_prefixed(data), True))
            return
        ticks = self._place(time)
        if ticks > self._latest:
            # Before a picture that is sent ahead of its turn, the ones so far end one period after the latest.
            self._consider_cut(min(ticks, self._latest + self._period) if self._reordered else ticks, keyframe, time)
            self._latest = ticks
        elif ticks < self._latest:
            self._reordered = True
            self._period = min(self._period, self._latest - ticks)
        self._pending.append(_PendingPicture(ticks, length_prefixed(data), keyframe))

    def write_audio(self, frame: bytes, time: float) -> None:
        if self._audio:
            self._audio.waiting.append((time, frame))

    def finish(self) -> None:
        """Make a last part of the pictures that are left."""
        if self._pending:
            self._cut(len(self._pending), self._allowed_end(self._latest + self._period))

    def close(self) -> None:
        """Finish the last segment too. The growing one stays empty."""
        self.finish()
        self.is_closed = True
        if self.segments and self.segments[-1].parts:
            self.segments.append(Segment(self.segments[-1].number + 1, math.inf))

    def _place(self, time: float) -> int:
        ticks = round((time - self._origin) * CLOCK_RATE)
        excess = ticks - self._latest - self._longest_gap
        if excess > 0:
            if self._audio:
                self._audio.close_up(time - excess / CLOCK_RATE, time)
            self._origin += excess / CLOCK_RATE
            return ticks - excess
        stuck = len(self._pending) - self._boundary[0] > _MAX_REORDERED
        return max(ticks, self._latest + self._period) if stuck else ticks

    def _allowed_end(self, ticks: int) -> int:
        segment_end = self._segment_start + round((self.target + _MAX_OVERRUN) * CLOCK_RATE)
        return min(ticks, self._part_start + self._longest_part, segment_end)

    def _consider_cut(self, ticks: int, keyframe: bool, time: float) -> None:
        could_cut = self._boundary[1] - self._part_start >= self._shortest_part
        if could_cut and ticks - self._part_start > self._longest_part:
            self._cut(*self._boundary)
        elapsed = (ticks - self._segment_start) / CLOCK_RATE
        if self._keyframe_interval is None and (elapsed >= _MAX_TARGET or (keyframe and elapsed > 0.5)):
            self._keyframe_interval = min(elapsed, _MAX_TARGET)
        self._boundary = len(self._pending), self._allowed_end(ticks)
        next_would_fit = elapsed + (self._keyframe_interval or 0) < self.target + 0.01
        is_long_enough = self._boundary[1] - self._part_start >= self._shortest_part
        is_full = ticks - self._part_start + self._period > self._longest_part + 1
        if elapsed >= self.target + _KEYFRAME_WAIT or (keyframe and not next_would_fit):
            self._cut(*self._boundary)
            self._start_segment(time, keyframe)
        elif (is_long_enough and (keyframe or is_full)) or (keyframe and self._pending[0].keyframe):
            self._cut(*self._boundary)

    def _start_segment(self, time: float, keyframe: bool) -> None:
        self._segment_start = self._part_start
        self.has_independent_segments &= keyframe
        self.segments.append(Segment(self.segments[-1].number + 1, time))
        while self.seconds > _KEPT_TARGETS * self.target:
            self._on_expiry(self.segments.popleft())

    def _decode_times(self, pictures: list[_PendingPicture], end: int) -> list[int]:
        """One for each picture, and the end. They are the times of display in order, if those fit in the part."""
        times = [self._part_start, *sorted(picture.ticks for picture in pictures)[1:], end]
        if all(earlier < later for earlier, later in pairwise(times)):
            return times
        return [self._part_start + (end - self._part_start) * place // len(pictures) for place in range(len(times))]

    def _cut(self, count: int, end: int) -> None:
        pictures, self._pending, self._boundary = self._pending[:count], self._pending[count:], (0, end)
        samples = []
        for picture, (decoded, later) in zip(pictures, pairwise(self._decode_times(pictures, end)), strict=True):
            offset = max(picture.ticks - decoded, -CLOCK_RATE) if self._reordered else 0
            samples.append(mp4.Mp4Sample(picture.data, later - decoded, picture.keyframe, offset + self._reorder_delay))
        runs = [mp4.TrackRun(mp4.VIDEO, self._part_start, samples)]
        if self._audio and (audio := self._audio.take(self._origin, end / CLOCK_RATE)).samples:
            runs.append(audio)
        seconds = (end - self._part_start) / CLOCK_RATE
        part = Part(self.next_part, mp4.fragment(self.next_part + 1, runs), seconds, pictures[0].keyframe)
        self.segments[-1].parts.append(part)
        self.next_part += 1
        self._part_start = end


def _part_target(fps: float) -> float:
    """At a low frame rate no whole number of pictures may come near the usual one. Then it is just over the next."""
    if math.floor(_PART_SECONDS * fps) / fps >= _MIN_PART_SHARE * _PART_SECONDS:
        return _PART_SECONDS
    return round(1.1 * math.ceil(_PART_SECONDS * fps) / fps, 3)


class _AudioQueue:
    """The audio frames that are in no part yet.

    Browsers play frames back to back whatever their times, so gaps are filled and overlaps dropped.
    """

    def __init__(self, config: AacConfig, delay: float) -> None:
        self.waiting: deque[tuple[float, bytes]] = deque(maxlen=512)
        self._config = config
        self._delay_samples = round(delay * config.rate)
        self._count = 0

    def close_up(self, start: float, end: float) -> None:
        """Cut this span out: what came before it moves up to its end."""
        kept = [
            (time + end - start if time < start else time, frame)
            for time, frame in self.waiting
            if not start <= time < end
        ]
        self.waiting.clear()
        self.waiting += kept

    def take(self, origin: float, end: float) -> mp4.TrackRun:
        first, period = self._count, self._config.frame_seconds
        frames: list[bytes] = []
        while (due := (first + len(frames)) * period) < end:
            while self.waiting and self.waiting[0][0] - origin < due - 0.6 * period:
                self.waiting.popleft()
            if self.waiting and self.waiting[0][0] - origin < due + 0.6 * period:
                frames.append(self.waiting.popleft()[1])
            elif self.waiting or due < end - _MAX_AUDIO_WAIT:
                frames.append(silent_frame(self._config))
            else:
                break
        self._count += len(frames)
        samples = [mp4.Mp4Sample(frame[ADTS_HEADER_SIZE:], FRAME_SAMPLES, True) for frame in frames]
        return mp4.TrackRun(mp4.AUDIO, first * FRAME_SAMPLES + self._delay_samples, samples)
