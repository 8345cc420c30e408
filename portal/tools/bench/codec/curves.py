"""Rate-distortion curves, and the gain of one over another."""

from collections.abc import Sequence

from grencoder.quality import metrics
from portal.tools.bench.codec.contenders import POINTS, Contender
from portal.tools.bench.harness.footage import Take

Point = dict[str, float]
"""kbps, whole and, where there is depth, near; on request also ssim and vmaf."""


def measure(contender: Contender, take: Take, *, perceptual: bool = False) -> list[Point]:
    curve = []
    for point in POINTS[contender.bitstream]:
        run = contender.run(take, point)
        results = run.decode()
        scores = {"kbps": run.kbps, **metrics.psnr(take.frames, results)._asdict()}
        if perceptual:
            scores |= {"ssim": metrics.ssim(take.frames, results), "vmaf": metrics.vmaf(take.frames, results)}
        curve.append({name: score for name, score in scores.items() if score is not None})
    return curve


def gains(anchor: Sequence[Point], candidate: Sequence[Point]) -> dict[str, float | None]:
    """In dB at equal bitrate, over the whole picture and over the near region."""

    def gain(region: str) -> float | None:
        if region not in anchor[0]:
            return None
        return metrics.gain(*([(point["kbps"], point[region]) for point in curve] for curve in (anchor, candidate)))

    return {"whole_dB": gain("whole"), "near_dB": gain("near")}
