"""The text of playlists. `query` is appended to every URI."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from multicast.hls.segmenter import Segment, Segmenter

_LISTED_TARGETS = 6
"""The least that Apple's HLS Authoring Specification allows in a live playlist."""
_TARGETS_WITH_PARTS = 3
_MP4_OVERHEAD = 12_000
"""Bits a second."""
_PEAK = 1.3


def master(renditions: Mapping[int, Segmenter], audio_bitrate: int, suffix: str) -> bytes:
    """A rendition's playlist is named by its track and `suffix`."""
    lines = _header(*renditions.values())
    for track, segmenter in renditions.items():
        video = segmenter.video
        done = list(segmenter.segments)[:-1]
        measured = 8 * sum(segment.size for segment in done) / sum(segment.seconds for segment in done)
        rate = video.bitrate + audio_bitrate + _MP4_OVERHEAD if video.bitrate else measured
        size = "RESOLUTION={}x{}".format(*video.size or ())
        fps = f",FRAME-RATE={float(video.fps):.3f}" if video.fps else ""
        rates = f"BANDWIDTH={round(_PEAK * rate)},AVERAGE-BANDWIDTH={round(rate)}"
        lines += [f'#EXT-X-STREAM-INF:{rates},CODECS="{segmenter.codecs}",{size}{fps}', f"{track}{suffix}"]
    return _join(lines)


def live(renditions: Mapping[int, Segmenter], track: int, stem: str, epoch: float, query: str) -> bytes:
    """The latest segments, with their parts."""
    segmenter = renditions[track]
    listed = _latest(segmenter, _LISTED_TARGETS)
    with_parts = _latest(segmenter, _TARGETS_WITH_PARTS)[0].number
    lines = [
        *_header(segmenter),
        f"#EXT-X-TARGETDURATION:{segmenter.target}",
        f"#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK={3 * segmenter.part_target:.5f}",
        f"#EXT-X-PART-INF:PART-TARGET={segmenter.part_target:.5f}",
        *_start(listed[0], stem, query),
    ]
    for segment in listed:
        if segment.parts:
            lines.append(_date(segment, epoch))
        for part in segment.parts if segment.number >= with_parts else ():
            independent = ",INDEPENDENT=YES" if part.independent else ""
            lines.append(f'#EXT-X-PART:DURATION={part.seconds:.5f},URI="{stem}-p{part.number}.m4s{query}"{independent}')
        if segment is not listed[-1]:
            lines += _entry(segment, stem, query)
    if segmenter.is_closed:
        return _join([*lines, "#EXT-X-ENDLIST"])
    lines.append(f'#EXT-X-PRELOAD-HINT:TYPE=PART,URI="{stem}-p{segmenter.next_part}.m4s{query}"')
    for number, other in renditions.items():
        if number != track and other.is_ready:
            last = other.segments[-1 if other.segments[-1].parts else -2]
            position = f"LAST-MSN={last.number},LAST-PART={len(last.parts) - 1}"
            lines.append(f'#EXT-X-RENDITION-REPORT:URI="{number}.m3u8{query}",{position}')
    return _join(lines)


def rewind(segmenter: Segmenter, past: Sequence[Segment], stem: str, epoch: float, query: str) -> bytes:
    """All the whole segments that are kept. One date is enough, and keeps it small."""
    listed = [*past, *segmenter.segments][:-1]
    lines = [*_header(segmenter), f"#EXT-X-TARGETDURATION:{segmenter.target}", *_start(listed[0], stem, query)]
    for segment in listed:
        if segment is listed[-1]:
            lines.append(_date(segment, epoch))
        lines += _entry(segment, stem, query)
    return _join([*lines, "#EXT-X-ENDLIST"] if segmenter.is_closed else lines)


def _header(*segmenters: Segmenter) -> list[str]:
    independent = all(segmenter.has_independent_segments for segmenter in segmenters)
    return ["#EXTM3U", "#EXT-X-VERSION:6", *(["#EXT-X-INDEPENDENT-SEGMENTS"] if independent else [])]


def _start(first: Segment, stem: str, query: str) -> list[str]:
    return [f"#EXT-X-MEDIA-SEQUENCE:{first.number}", f'#EXT-X-MAP:URI="{stem}-init.mp4{query}"']


def _date(segment: Segment, epoch: float) -> str:
    date = datetime.fromtimestamp(epoch + segment.captured_at, UTC)
    return f"#EXT-X-PROGRAM-DATE-TIME:{date.isoformat(timespec='milliseconds')}"


def _entry(segment: Segment, stem: str, query: str) -> list[str]:
    return [f"#EXTINF:{segment.seconds:.5f},", f"{stem}-s{segment.number}.m4s{query}"]


def _latest(segmenter: Segmenter, targets: int) -> list[Segment]:
    """The growing segment, and before it the fewest that last so many target durations."""
    segments = list(segmenter.segments)
    while sum(segment.seconds for segment in segments[1:-1]) >= targets * segmenter.target:
        del segments[0]
    return segments


def _join(lines: list[str]) -> bytes:
    return "\n".join([*lines, ""]).encode()
