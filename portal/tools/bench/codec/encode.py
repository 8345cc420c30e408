"""Encoding speed, beside a peer in the same run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from statistics import median

from portal.terminal.progress import show_progress
from portal.tools.bench.codec.comparisons import ALL, PEERS, PRESETS, WITH_CAMERA, Comparison, choose
from portal.tools.bench.codec.encoders import OPERATING_POINTS, X264_BASELINE, BenchEncoder, GovemEncoder
from portal.tools.harness.footage import Footage, LoadedClip
from portal.tools.harness.table import Table

_HD = (1280, 720)
_HD_FOOTAGE = "1280x720"
_HD_RATE_FACTOR = 4
_WARM_UP_FRAMES = 8

_SEARCHING, _WARPING = (GovemEncoder("h264", preset="fast", warp=warp) for warp in (False, True))
_GROUPS = {
    "peers": PEERS,
    "presets": PRESETS,
    "cameras": [Comparison("fast-warp", _SEARCHING, _WARPING, WITH_CAMERA)],
    "hd": [
        Comparison(f"{codec}-hd-{count}", X264_BASELINE, GovemEncoder(codec, preset="fast", threads=count), _HD_FOOTAGE)
        for codec in ("h264", "x264")
        for count in (1, 2)
    ],
}


def run(footage: Footage, names: Sequence[str], codecs: Sequence[str], repeat: int) -> list[Table]:
    """`names` are those of rows or their groups, and by default the peers."""
    columns = {"row": "", "footage": "", "encoder": "", "fps": ".0f", "slowest_fps": ".0f", "ratio": ".2f"}
    title = f"Encoding speed over four operating points, median of {repeat}; the ratio is to the peer above"
    table = Table("speed", title, columns)
    by_peer: dict[tuple[BenchEncoder, str], dict[str, BenchEncoder]] = {}
    for row in choose(_GROUPS, names or ["peers"], codecs):
        by_peer.setdefault((row.anchor, row.footage), {"peer": row.anchor})[row.name] = row.candidate
    for (_, kind), encoders in by_peer.items():
        if kind == _HD_FOOTAGE:
            _time_group(table, kind, islice(footage.loaded_clips(_HD), 1), encoders, _HD_RATE_FACTOR, repeat)
        else:
            loaded_clips = (clip for clip in footage.loaded_clips() if kind == ALL or clip.has_camera)
            _time_group(table, "CIF" if kind == ALL else f"CIF {kind}", loaded_clips, encoders, 1, repeat)
    return [table]


def _time_group(
    table: Table,
    label: str,
    loaded_clips: Iterable[LoadedClip],
    encoders: dict[str, BenchEncoder],
    rate_factor: int,
    repeat: int,
) -> None:
    """Encoders take turns at each point, so that a slow spell of the machine falls on all alike."""
    frames: list[int] = []
    seconds: dict[str, list[float]] = defaultdict(list)
    points = [point * rate_factor for point in OPERATING_POINTS[encoders["peer"].bitstream]]
    for clip in loaded_clips:
        if not frames:  # What an encoder loads at its first use is start-up, which has a bench of its own.
            for encoder in encoders.values():
                encoder.run(replace(clip, frames=clip.frames[:_WARM_UP_FRAMES]), points[0])
        for point in show_progress(points, len(points), f"{label}: {clip.name}"):
            rounds = [[encoder.run(clip, point).seconds for encoder in encoders.values()] for _ in range(repeat)]
            frames.append(len(clip.frames))
            for name, times in zip(encoders, zip(*rounds, strict=True), strict=True):
                seconds[name].append(median(times))
    for name, spent in seconds.items():
        table.add(
            row=name,
            footage=label,
            encoder=encoders[name].name,
            fps=sum(frames) / sum(spent),
            slowest_fps=min(count / time for count, time in zip(frames, spent, strict=True)),
            ratio=sum(seconds["peer"]) / sum(spent),
        )
