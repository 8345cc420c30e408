"""Speed, beside a peer in the same run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from statistics import median

from portal.cli.progress import show_progress
from portal.tools.bench.codec.contenders import FFMPEG_H263P_BEST, POINTS, X264_BASELINE, Contender, Govem
from portal.tools.bench.harness.footage import Footage, Take
from portal.tools.bench.harness.table import Table

_HD = (1280, 720)
_HD_RATE_FACTOR = 4


def run(footage: Footage, codecs: Sequence[str], repeat: int) -> list[Table]:
    columns = {"footage": "", "encoder": "", "fps": ".0f", "slowest_fps": ".0f", "ratio": ".2f"}
    title = f"Encoding speed over four operating points, median of {repeat}; the ratio is to the first of each group"
    table = Table("speed", title, columns)

    def race(label: str, takes: Iterable[Take], entrants: list[Contender], rate_factor: int = 1) -> None:
        if chosen := [entrant for entrant in entrants[1:] if entrant.codec in codecs]:
            _race(table, label, takes, [entrants[0], *chosen], rate_factor, repeat)

    race("CIF", footage.takes(), [FFMPEG_H263P_BEST, Govem("h263p")])
    presets = [Govem("h264", preset="fast"), Govem("h264"), Govem("h264", preset="quality"), Govem("x264")]
    race("CIF", footage.takes(), [X264_BASELINE, *presets])
    warps: list[Contender] = [Govem("h264", preset="fast", warp=warp) for warp in (False, True)]
    race("CIF with camera", (take for take in footage.takes() if take.has_camera), warps)
    threads = [Govem(codec, preset="fast", threads=count) for codec in ("h264", "x264") for count in (1, 2)]
    race("1280x720", islice(footage.takes(_HD), 1), [X264_BASELINE, *threads], _HD_RATE_FACTOR)
    return [table]


def _race(
    table: Table, label: str, takes: Iterable[Take], entrants: list[Contender], rate_factor: int, repeat: int
) -> None:
    """Entrants take turns at each point, so that a slow spell of the machine falls on all alike."""
    frames: list[int] = []
    seconds: dict[str, list[float]] = defaultdict(list)
    points = POINTS[entrants[0].bitstream]
    for take in takes:
        for point in show_progress(points, len(points), f"{label}: {take.name}"):
            rounds = [[entrant.run(take, point * rate_factor).seconds for entrant in entrants] for _ in range(repeat)]
            frames.append(len(take.frames))
            for entrant, times in zip(entrants, zip(*rounds, strict=True), strict=True):
                seconds[entrant.name].append(median(times))
    for name, spent in seconds.items():
        table.add(
            footage=label,
            encoder=name,
            fps=sum(frames) / sum(spent),
            slowest_fps=min(count / time for count, time in zip(frames, spent, strict=True)),
            ratio=sum(seconds[entrants[0].name]) / sum(spent),
        )
