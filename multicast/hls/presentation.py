"""A channel's playlists and media, by name. A name never means two things, so caches may keep media for ever."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

from multicast.hls.segmenter import Segment, Segmenter
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription

MASTER = "index.m3u8"

_LISTED_TARGETS = 5
_TARGETS_WITH_PARTS = 3
_MP4_OVERHEAD = 12_000
"""Bits a second."""
_PEAK = 1.3
_NAME = re.compile(r"([0-9])(?:\.m3u8|-([0-9a-f]+)-(?:init\.mp4|([sp])([0-9]{1,15})\.m4s))")


class NotYetError(Exception):
    """A request for what is about to exist: ask again when `waiting` is called."""


class TooFarAheadError(Exception):
    """A blocking reload for a segment that is not the next."""


class Presentation:
    """The HLS presentation of a session's H.264 renditions. `epoch` is the Unix time of the samples' zero."""

    def __init__(self, session: SessionDescription, epoch: float, now: float) -> None:
        self._audio = session.audio
        self._audio_track = len(session.renditions)
        self._epoch = epoch
        # Both come from the clock, so that names differ and numbers go on rising after a restart of the server.
        self._run, first_number = f"{int((epoch + now) * 1000):x}", int(epoch + now) - 1_700_000_000
        aac = session.audio.aac if session.audio else None
        self.renditions = {
            track: Segmenter(media, aac, session.keyframe_interval, max(0, first_number))
            for track, media in enumerate(session.renditions)
            if media.encoding == "H264"
        }
        self.waiting: set[Callable[[], object]] = set()
        """Called whenever there is a new part."""

    def write(self, sample: Sample) -> None:
        if sample.track == self._audio_track:
            for segmenter in self.renditions.values():
                segmenter.write_audio(sample.data, sample.time)
        elif rendition := self.renditions.get(sample.track):
            before = rendition.next_part
            rendition.write_picture(sample.data, sample.time, sample.keyframe)
            for wake in tuple(self.waiting) if rendition.next_part != before else ():
                wake()

    def track_of(self, name: str) -> int | None:
        found = _NAME.fullmatch(name)
        return int(found[1]) if found and int(found[1]) in self.renditions else None

    def get(self, name: str, query: str = "", awaited: tuple[int, int | None] | None = None) -> bytes | None:
        """`query` is appended to every URI. `awaited` is a segment, or a part of it, that a playlist must hold."""
        if name == MASTER and self.renditions:
            if not all(segmenter.is_ready for segmenter in self.renditions.values()):
                raise NotYetError
            return self._master(query)
        found, track = _NAME.fullmatch(name), self.track_of(name)
        if found is None or track is None or found[2] not in (None, self._run):
            return None
        segmenter = self.renditions[track]
        if found[2] is None:
            _wait_for(segmenter, awaited)
            return self._playlist(track, query)
        return _media(segmenter, found[3], int(found[4])) if found[3] else segmenter.initialization

    def _master(self, query: str) -> bytes:
        lines = ["#EXT-X-VERSION:6"]
        for track, segmenter in self.renditions.items():
            video, done = segmenter.video, list(segmenter.segments)[:-1]
            stated = (video.bitrate or 0) + ((self._audio and self._audio.bitrate) or 0) + _MP4_OVERHEAD
            measured = (
                8
                * sum(len(part.data) for segment in done for part in segment.parts)
                / sum(segment.seconds for segment in done)
            )
            rate = stated if video.bitrate else measured
            size = "RESOLUTION={}x{}".format(*video.size or ())
            fps = f",FRAME-RATE={float(video.fps):.3f}" if video.fps else ""
            rates = f"BANDWIDTH={round(_PEAK * rate)},AVERAGE-BANDWIDTH={round(rate)}"
            lines += [f'#EXT-X-STREAM-INF:{rates},CODECS="{segmenter.codecs}",{size}{fps}', f"{track}.m3u8{query}"]
        return _join(lines)

    def _playlist(self, track: int, query: str) -> bytes:
        segmenter, stem = self.renditions[track], f"{track}-{self._run}"
        listed = _latest(segmenter, _LISTED_TARGETS)
        with_parts = _latest(segmenter, _TARGETS_WITH_PARTS)[0].number
        lines = [
            "#EXT-X-VERSION:6",
            f"#EXT-X-TARGETDURATION:{segmenter.target}",
            f"#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK={3 * segmenter.part_target:.3f}",
            f"#EXT-X-PART-INF:PART-TARGET={segmenter.part_target:.5f}",
            f"#EXT-X-MEDIA-SEQUENCE:{listed[0].number}",
            f'#EXT-X-MAP:URI="{stem}-init.mp4{query}"',
        ]
        for segment in listed:
            if segment.parts:
                date = datetime.fromtimestamp(self._epoch + segment.captured_at, UTC)
                lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{date.isoformat(timespec='milliseconds')}")
            for part in segment.parts if segment.number >= with_parts else ():
                independent = ",INDEPENDENT=YES" if part.independent else ""
                uri = f"{stem}-p{part.number}.m4s{query}"
                lines.append(f'#EXT-X-PART:DURATION={part.seconds:.5f},URI="{uri}"{independent}')
            if segment is not listed[-1]:
                lines += [f"#EXTINF:{segment.seconds:.5f},", f"{stem}-s{segment.number}.m4s{query}"]
        lines.append(f'#EXT-X-PRELOAD-HINT:TYPE=PART,URI="{stem}-p{segmenter.next_part}.m4s{query}"')
        for number, other in self.renditions.items():
            if number != track and other.is_ready:
                last = other.segments[-1 if other.segments[-1].parts else -2]
                position = f"LAST-MSN={last.number},LAST-PART={len(last.parts) - 1}"
                lines.append(f'#EXT-X-RENDITION-REPORT:URI="{number}.m3u8{query}",{position}')
        return _join(lines)


def _wait_for(segmenter: Segmenter, awaited: tuple[int, int | None] | None) -> None:
    """Blocking playlist reload. A part past its segment's last means the first of the next."""
    if not segmenter.is_ready:
        raise NotYetError
    if awaited is None:
        return
    (number, part), (*_, done, growing) = awaited, segmenter.segments
    if number > growing.number + 1:
        raise TooFarAheadError
    if number == done.number and part is not None and part >= len(done.parts):
        number, part = growing.number, 0
    if number > growing.number or (number == growing.number and (part is None or part >= len(growing.parts))):
        raise NotYetError


def _media(segmenter: Segmenter, kind: str, number: int) -> bytes | None:
    if kind == "s":
        done = (segment for segment in list(segmenter.segments)[:-1] if segment.number == number)
        return next((b"".join(part.data for part in segment.parts) for segment in done), None)
    if number == segmenter.next_part:
        raise NotYetError
    return next((part.data for segment in segmenter.segments for part in segment.parts if part.number == number), None)


def _latest(segmenter: Segmenter, targets: int) -> list[Segment]:
    """The growing segment, and before it the fewest that last so many target durations."""
    segments = list(segmenter.segments)
    while sum(segment.seconds for segment in segments[1:-1]) >= targets * segmenter.target - 0.05:
        del segments[0]
    return segments


def _join(lines: list[str]) -> bytes:
    return "\n".join(["#EXTM3U", *lines, ""]).encode()
