"""A channel's playlists and media, by name. A name never means two things, so caches may keep media for ever.

Beside segments and parts there are chunks, for the page's player. Every segment has two for each second of the target
duration: a part each, or nothing if it has too few, and in the last all that remain. So a player can name those to
come, and knows where it may change rendition, without reading a playlist.
"""

import re
from collections.abc import Callable
from functools import partial

from multicast.hls import playlists
from multicast.hls.rewind import RewindBudget, RewindWindow
from multicast.hls.segmenter import Reordering, Segment, Segmenter
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription

MASTER = "index.m3u8"
REWIND_MASTER = "rewind.m3u8"

_CHUNKS_PER_SECOND = 2
_MAX_SEGMENTS_AHEAD = 8
_PLAYLIST = re.compile(r"(?P<track>[0-9])(?P<rewind>-rewind)?\.m3u8")
_MEDIA = re.compile(
    r"(?P<track>[0-9])-(?P<run>[0-9a-f]+)-"
    r"(?:init\.mp4|(?:p(?P<part>[0-9]{1,15})|s(?P<segment>[0-9]{1,15})(?:c(?P<chunk>[0-9]{1,3}))?)\.m4s)"
)


class NotYetError(Exception):
    """A request for what is about to exist: ask again when `waiting` is called."""


class TooFarAheadError(Exception):
    """A blocking reload for a segment that is not the next."""


class Presentation:
    """The HLS presentation of a session's H.264 renditions. `epoch` is the Unix time of the samples' zero."""

    def __init__(
        self, session: SessionDescription, epoch: float, now: float, budget: RewindBudget | None = None
    ) -> None:
        self._audio_bitrate = (session.audio and session.audio.bitrate) or 0
        self._audio_track = len(session.renditions)
        self._epoch = epoch
        # Both come from the clock, so that names differ and numbers go on rising after a restart of the server.
        self._run = f"{int((epoch + now) * 1000):x}"
        first_number = max(0, int(epoch + now) - 1_700_000_000)
        aac = session.audio.aac if session.audio else None
        interval, reordering = session.keyframe_interval, Reordering.of(session.renditions)
        self.renditions = {
            track: Segmenter(media, aac, interval, first_number, partial(self._keep, track), reordering)
            for track, media in enumerate(session.renditions)
            if media.encoding == "H264"
        }
        self.rewind = RewindWindow(self.renditions, budget or RewindBudget())
        self.waiting: set[Callable[[], object]] = set()
        """Called whenever there is a new part, and at the end."""
        self._has_ended = False

    @property
    def rewind_seconds(self) -> float:
        """How far back the rendition reaches that reaches furthest."""
        return max((self.rewind.seconds[track] + one.seconds for track, one in self.renditions.items()), default=0.0)

    def write(self, sample: Sample) -> None:
        if self._has_ended:
            return
        if sample.track == self._audio_track:
            for segmenter in self.renditions.values():
                segmenter.write_audio(sample.data, sample.time)
        elif rendition := self.renditions.get(sample.track):
            before = rendition.next_part
            rendition.write_picture(sample.data, sample.time, sample.keyframe)
            if rendition.next_part != before:
                self._wake()

    def end(self) -> None:
        """End the playlists. That cannot be taken back."""
        if not self._has_ended:
            self._has_ended = True
            for segmenter in self.renditions.values():
                segmenter.close()
            self._wake()

    def track_of(self, name: str) -> int | None:
        found = _PLAYLIST.fullmatch(name) or _MEDIA.fullmatch(name)
        return int(found["track"]) if found and int(found["track"]) in self.renditions else None

    def get(self, name: str, query: str = "", awaited: tuple[int, int | None] | None = None) -> bytes | None:
        """`query` is appended to every URI. `awaited` is a segment, or a part of it, that a playlist must hold."""
        try:
            return self._get(name, query, awaited)
        except NotYetError:
            if self._has_ended:
                return None
            raise

    def _get(self, name: str, query: str, awaited: tuple[int, int | None] | None) -> bytes | None:
        if name in (MASTER, REWIND_MASTER) and self.renditions:
            if not all(segmenter.is_ready for segmenter in self.renditions.values()):
                raise NotYetError
            suffix = ".m3u8" if name == MASTER else "-rewind.m3u8"
            return playlists.master(self.renditions, self._audio_bitrate, suffix + query)
        if (track := self.track_of(name)) is None:
            return None
        if found := _MEDIA.fullmatch(name):
            return self._media(track, found) if found["run"] == self._run else None
        segmenter = self.renditions[track]
        stem = f"{track}-{self._run}"
        _wait_for(segmenter, None if self._has_ended else awaited)
        if name.endswith("-rewind.m3u8"):
            return playlists.rewind(segmenter, self.rewind.segments[track], stem, self._epoch, query)
        return playlists.live(self.renditions, track, stem, self._epoch, query)

    def _media(self, track: int, name: re.Match[str]) -> bytes | None:
        segmenter = self.renditions[track]
        if name["part"]:
            return _part(segmenter, int(name["part"]))
        if not name["segment"]:
            return segmenter.initialization
        if not segmenter.segments:
            return None
        number = int(name["segment"])
        if name["chunk"]:
            return self._chunk(track, number, int(name["chunk"]))
        segment = self._segment(track, number) if number < segmenter.segments[-1].number else None
        return b"".join(part.data for part in segment.parts) if segment else None

    def _chunk(self, track: int, number: int, index: int) -> bytes | None:
        segmenter = self.renditions[track]
        growing = segmenter.segments[-1]
        last = _CHUNKS_PER_SECOND * segmenter.target - 1
        if not segmenter.is_ready or index > last or number > growing.number + _MAX_SEGMENTS_AHEAD:
            return None
        if number > growing.number or (number == growing.number and index >= min(last, len(growing.parts))):
            raise NotYetError
        if (segment := self._segment(track, number)) is None:
            return None
        return b"".join(part.data for part in segment.parts[index : None if index == last else index + 1])

    def _segment(self, track: int, number: int) -> Segment | None:
        for kept in (self.renditions[track].segments, self.rewind.segments[track]):
            if kept and kept[0].number <= number <= kept[-1].number:
                return kept[number - kept[0].number]
        return None

    def _keep(self, track: int, segment: Segment) -> None:
        self.rewind.add(track, segment, self.renditions[track].seconds)

    def _wake(self) -> None:
        for wake in tuple(self.waiting):
            wake()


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


def _part(segmenter: Segmenter, number: int) -> bytes | None:
    if number == segmenter.next_part:
        raise NotYetError
    return next((part.data for segment in segmenter.segments for part in segment.parts if part.number == number), None)
