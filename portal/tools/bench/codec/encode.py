"""Encoding speed, beside one of FFmpeg's encoders in the same run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from statistics import median

from portal.terminal.progress import show_progress
from portal.tools.bench.codec.encoders import (
    FFMPEG_H263P_BEST,
    OPERATING_POINTS,
    X264_BASELINE,
    BenchEncoder,
    GovemEncoder,
)
from portal.tools.harness.footage import Footage, LoadedClip
from portal.tools.harness.table import Table

_HD = (1280, 720)
_HD_RATE_FACTOR = 4


def run(footage: Footage, codecs: Sequence[str], repeat: int) -> list[Table]:
    columns = {"footage": "", "encoder": "", "fps": ".0f", "slowest_fps": ".0f", "ratio": ".2f"}
    title = f"Encoding speed over four operating points, median of {repeat}; the ratio is to the first of each group"
    table = Table("speed", title, columns)

    def time_group(
        label: str, loaded_clips: Iterable[LoadedClip], encoders: list[BenchEncoder], rate_factor: int = 1
    ) -> None:
        if chosen := [encoder for encoder in encoders[1:] if encoder.codec in codecs]:
            _time_group(table, label, loaded_clips, [encoders[0], *chosen], rate_factor, repeat)

    time_group("CIF", footage.loaded_clips(), [FFMPEG_H263P_BEST, GovemEncoder("h263p")])
    presets = [
        GovemEncoder("h264", preset="fast"),
        GovemEncoder("h264"),
        GovemEncoder("h264", preset="quality"),
        GovemEncoder("x264"),
    ]
    time_group("CIF", footage.loaded_clips(), [X264_BASELINE, *presets])
    warps: list[BenchEncoder] = [GovemEncoder("h264", preset="fast", warp=warp) for warp in (False, True)]
    time_group("CIF with camera", (clip for clip in footage.loaded_clips() if clip.has_camera), warps)
    threads = [GovemEncoder(codec, preset="fast", threads=count) for codec in ("h264", "x264") for count in (1, 2)]
    time_group("1280x720", islice(footage.loaded_clips(_HD), 1), [X264_BASELINE, *threads], _HD_RATE_FACTOR)
    return [table]


def _time_group(
    table: Table,
    label: str,
    loaded_clips: Iterable[LoadedClip],
    encoders: list[BenchEncoder],
    rate_factor: int,
    repeat: int,
) -> None:
    """Encoders take turns at each point, so that a slow spell of the machine falls on all alike."""
    frames: list[int] = []
    seconds: dict[str, list[float]] = defaultdict(list)
    points = OPERATING_POINTS[encoders[0].bitstream]
    for clip in loaded_clips:
        for point in show_progress(points, len(points), f"{label}: {clip.name}"):
            rounds = [[encoder.run(clip, point * rate_factor).seconds for encoder in encoders] for _ in range(repeat)]
            frames.append(len(clip.frames))
            for encoder, times in zip(encoders, zip(*rounds, strict=True), strict=True):
                seconds[encoder.name].append(median(times))
    for name, spent in seconds.items():
        table.add(
            footage=label,
            encoder=name,
            fps=sum(frames) / sum(spent),
            slowest_fps=min(count / time for count, time in zip(frames, spent, strict=True)),
            ratio=sum(seconds[encoders[0].name]) / sum(spent),
        )
