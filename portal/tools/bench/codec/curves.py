"""Rate-distortion (RD) curves, and the gain of one over another at equal bitrate."""

import math
from collections.abc import Collection, Sequence

from grencoder.quality import metrics
from portal.tools.bench.codec.encoders import OPERATING_POINTS, BenchEncoder, EncodeResult
from portal.tools.harness.footage import LoadedClip

RdPoint = dict[str, float]
"""kbps, whole, chroma and, where there is depth, near; on request also ssim and vmaf."""
Gains = dict[str, float | None]

GAIN_COLUMNS = {"whole": "whole_dB", "near": "near_dB", "chroma": "chroma_dB", "vmaf": "VMAF"}
"""The name in a table of the gain in each score."""

_MAX_PSNR = 10 * math.log10(255**2 / 0.1)
"""58 dB. Or a plane without error, such as the chroma of a grey clip, would outweigh all else."""
_VMAF_EVERY = 3


def score(run: EncodeResult, clip: LoadedClip, extras: Collection[str] = ()) -> RdPoint:
    """`extras` names the slower scores that are wanted: "ssim" and "vmaf"."""
    results = run.decode()
    psnrs = {**metrics.psnr(clip.frames, results)._asdict(), "chroma": metrics.chroma_psnr(clip.frames, results)}
    point = {"kbps": run.kbps} | {name: min(psnr, _MAX_PSNR) for name, psnr in psnrs.items() if psnr is not None}
    if "ssim" in extras:
        point["ssim"] = metrics.ssim(clip.frames, results)
    if "vmaf" in extras:
        point["vmaf"] = metrics.vmaf(clip.frames, results, every=_VMAF_EVERY)
    return point


def measure(encoder: BenchEncoder, clip: LoadedClip, extras: Collection[str] = ()) -> list[RdPoint]:
    return [score(encoder.run(clip, point), clip, extras) for point in OPERATING_POINTS[encoder.bitstream]]


def gains(anchor: Sequence[RdPoint], candidate: Sequence[RdPoint]) -> Gains:
    """At equal bitrate, by the names of `GAIN_COLUMNS`. A score that the curves lack gives None."""

    def gain(name: str) -> float | None:
        if name not in anchor[0]:
            return None
        return metrics.gain(*([(point["kbps"], point[name]) for point in curve] for curve in (anchor, candidate)))

    return {column: gain(name) for name, column in GAIN_COLUMNS.items()}
