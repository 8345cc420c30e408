"""Rate-distortion (RD) curves, and the gain in PSNR of one over another at equal bitrate."""

from collections.abc import Sequence

from grencoder.quality import metrics
from portal.tools.bench.codec.encoders import OPERATING_POINTS, BenchEncoder
from portal.tools.harness.footage import LoadedClip

RdPoint = dict[str, float]
"""kbps, whole and, where there is depth, near; on request also ssim and vmaf."""


def measure(encoder: BenchEncoder, clip: LoadedClip, *, perceptual: bool = False) -> list[RdPoint]:
    curve = []
    for point in OPERATING_POINTS[encoder.bitstream]:
        run = encoder.run(clip, point)
        results = run.decode()
        scores = {"kbps": run.kbps, **metrics.psnr(clip.frames, results)._asdict()}
        if perceptual:
            scores |= {"ssim": metrics.ssim(clip.frames, results), "vmaf": metrics.vmaf(clip.frames, results)}
        curve.append({name: score for name, score in scores.items() if score is not None})
    return curve


def gains(anchor: Sequence[RdPoint], candidate: Sequence[RdPoint]) -> dict[str, float | None]:
    """In dB at equal bitrate, over the whole picture and over the near region."""

    def gain(region: str) -> float | None:
        if region not in anchor[0]:
            return None
        return metrics.gain(*([(point["kbps"], point[region]) for point in curve] for curve in (anchor, candidate)))

    return {"whole_dB": gain("whole"), "near_dB": gain("near")}
