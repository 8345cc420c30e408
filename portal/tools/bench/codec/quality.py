"""Quality at equal bitrate."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from grencoder import GovemError
from portal.terminal.progress import show_progress
from portal.tools.bench.codec.comparisons import ALL, COMPARISONS, EDITS, Comparison
from portal.tools.bench.codec.curves import RdPoint, gains, measure
from portal.tools.harness.footage import Footage, LoadedClip
from portal.tools.harness.table import Table

log = logging.getLogger(__name__)

Gains = dict[str, float | None]


def run(footage: Footage, codecs: Sequence[str], match: str) -> list[Table]:
    chosen = [pair for pair in COMPARISONS if pair.candidate.codec in codecs and match in str(pair)]
    if not chosen:
        raise GovemError(f"no comparison of these codecs mentions {match!r}: try the likes of --match x264-baseline")
    found: dict[Comparison, dict[str, Gains]] = defaultdict(dict)
    for clip in footage.loaded_clips():
        for pair, gain in _compare(clip, [pair for pair in chosen if pair.footage == ALL or clip.has_camera]):
            found[pair][clip.name] = gain
    columns = {"encoder": "", "against": "", "footage": "", "clips": "d", "whole_dB": "+.2f", "near_dB": "+.2f"}
    table = Table("gains", "Luma PSNR gained at equal bitrate, mean over the clips", columns)
    for pair in chosen:
        clips = found[pair]
        means = {region: _mean([gain[region] for gain in clips.values()]) for region in ("whole_dB", "near_dB")}
        names = {"encoder": pair.candidate.name, "against": pair.anchor.name, "footage": pair.footage}
        table.add(**names, clips=len(clips), **means, by_clip=clips)
    return [table]


def _compare(clip: LoadedClip, pairs: list[Comparison]) -> Iterator[tuple[Comparison, Gains]]:
    curves: dict[tuple[str, str], list[RdPoint]] = {}
    for pair in show_progress(pairs, len(pairs), clip.name):
        edited = replace(clip, frames=EDITS[pair.footage](clip.frames))
        for encoder in (pair.anchor, pair.candidate):
            if (encoder.name, pair.footage) not in curves:
                curves[encoder.name, pair.footage] = measure(encoder, edited)
        try:
            yield pair, gains(curves[pair.anchor.name, pair.footage], curves[pair.candidate.name, pair.footage])
        except GovemError as error:
            log.warning("%s is left out of %s: %s", clip.name, pair, error)


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
