"""Quality at equal bitrate."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from grencoder import GovemError
from portal.terminal.progress import show_progress
from portal.tools.bench.codec.comparisons import ALL, EDITS, GROUPS, Comparison, choose
from portal.tools.bench.codec.curves import GAIN_COLUMNS, Gains, RdPoint, gains, measure
from portal.tools.harness.footage import Footage, LoadedClip
from portal.tools.harness.table import Table

log = logging.getLogger(__name__)


def choose_rows(names: Sequence[str], codecs: Sequence[str], match: str) -> list[Comparison]:
    """Without names, `match` searches all rows, and without either they are the peers."""
    rows = choose(GROUPS, names or ["all" if match else "peers"], codecs)
    if chosen := [row for row in rows if match in str(row)]:
        return chosen
    raise GovemError(f"no comparison of these codecs mentions {match!r}: try the likes of --match x264-baseline")


def run(footage: Footage, rows: Sequence[Comparison]) -> list[Table]:
    found: dict[Comparison, dict[str, Gains]] = defaultdict(dict)
    for clip in footage.loaded_clips():
        for row, gain in _compare(clip, [row for row in rows if row.footage == ALL or clip.has_camera]):
            found[row][clip.name] = gain
    columns = {"row": "", "encoder": "", "against": "", "footage": "", "clips": "d"}
    title = "PSNR and VMAF gained at equal bitrate, mean over the clips"
    table = Table("gains", title, columns | dict.fromkeys(GAIN_COLUMNS.values(), "+.2f"))
    for row in rows:
        clips = found[row]
        means = {column: _mean([gain[column] for gain in clips.values()]) for column in GAIN_COLUMNS.values()}
        names = {"row": row.name, "encoder": row.candidate.name, "against": row.anchor.name, "footage": row.footage}
        table.add(**names, clips=len(clips), **means, by_clip=clips)
    return [table]


def _compare(clip: LoadedClip, pairs: list[Comparison]) -> Iterator[tuple[Comparison, Gains]]:
    curves: dict[tuple[str, str], list[RdPoint]] = {}
    for pair in show_progress(pairs, len(pairs), clip.name):
        edited = replace(clip, frames=EDITS[pair.footage](clip.frames))
        for encoder in (pair.anchor, pair.candidate):
            if (encoder.name, pair.footage) not in curves:
                curves[encoder.name, pair.footage] = measure(encoder, edited, ["vmaf"])
        try:
            yield pair, gains(curves[pair.anchor.name, pair.footage], curves[pair.candidate.name, pair.footage])
        except GovemError as error:
            log.warning("%s is left out of %s: %s", clip.name, pair, error)


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
