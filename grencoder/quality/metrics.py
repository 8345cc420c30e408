"""Picture quality (PSNR, SSIM, VMAF and JND), and one encoder's gain over another at equal bitrate (BD-PSNR)."""

import gc
import json
import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from numpy.typing import NDArray

from grencoder.errors import GovemError
from grencoder.frame import FAR, Frame
from grencoder.media.scaling import to_video_frame

Curve = Sequence[tuple[float, float]]
"""Operating points of an encoder, as (bitrate, quality)."""

_MIN_VMAF_SIDE = 32  # Its filters run at four scales, and libvmaf crashes where the last one has too few pixels.


class Psnr(NamedTuple):
    """Luma PSNR in dB, from the mean error over all frames. `near` is None where no depth shows a world."""

    whole: float
    near: float | None


def near_region(depth: NDArray[np.uint16]) -> NDArray[np.bool_]:
    """The nearest quarter of the pixels that are not at the far plane."""
    world = depth[depth < FAR]
    return depth <= np.quantile(world, 0.25) if world.size else np.zeros(depth.shape, bool)


def psnr(sources: Iterable[Frame], results: Iterable[Frame]) -> Psnr:
    whole_error = whole_pixels = near_error = near_pixels = 0
    for source, result in _pairs(sources, results):
        error = np.square(source.y.astype(np.int32) - result.y)
        whole_error += int(error.sum())
        whole_pixels += error.size
        if source.depth is not None:
            near = error[near_region(source.depth)]
            near_error += int(near.sum())
            near_pixels += near.size
    return Psnr(_decibels(whole_error / whole_pixels), _decibels(near_error / near_pixels) if near_pixels else None)


def chroma_psnr(sources: Iterable[Frame], results: Iterable[Frame]) -> float:
    """PSNR in dB of the two chroma planes together, from the mean error over all frames."""
    errors = [
        np.square(plane.astype(np.int32) - other).mean()
        for source, result in _pairs(sources, results)
        for plane, other in ((source.u, result.u), (source.v, result.v))
    ]
    return _decibels(float(np.mean(errors)))


def jnd(sources: Iterable[Frame], results: Iterable[Frame]) -> float:
    """The mean share of luma samples whose error nobody notices."""
    from grencoder.free_camera.jnd import jnd_quality  # Numba takes a while to load.

    shares = [
        jnd_quality(source.y, result.y, None if source.depth is None else (FAR - source.depth).astype(np.float32))
        for source, result in _pairs(sources, results)
    ]
    return float(np.mean(shares))


def ssim(sources: Iterable[Frame], results: Iterable[Frame]) -> float:
    """Mean structural similarity of luma, by FFmpeg's filter."""
    return float(np.mean([float(video.metadata["lavfi.ssim.Y"]) for video in _compare(sources, results, "ssim")]))


def vmaf(sources: Iterable[Frame], results: Iterable[Frame], *, every: int = 1) -> float:
    """Mean VMAF by libvmaf's default model, at the frames' own size.

    One frame in `every` is scored. The model still sees them all, so its measure of motion is true.
    """
    if "libvmaf" not in av.filter.filters_available:
        raise GovemError("this PyAV was built without libvmaf: install PyAV's wheel to measure VMAF")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "vmaf.json"
        for _ in _compare(sources, results, "libvmaf", log_path=str(log), log_fmt="json", n_subsample=str(every)):
            pass
        gc.collect()  # The log is written when the graph is freed, and PyAV's graph is a reference cycle.
        return json.loads(log.read_text())["pooled_metrics"]["vmaf"]["mean"]


def gain(anchor: Curve, candidate: Curve) -> float:
    """The candidate's mean lead in quality over the log bitrates that both cover (Bjontegaard, piecewise linear)."""
    curves = [(np.log(rates), qualities) for rates, qualities in (np.array(sorted(c)).T for c in (anchor, candidate))]
    low = max(rates[0] for rates, _ in curves)
    high = min(rates[-1] for rates, _ in curves)
    if high - low < math.log(2):
        raise GovemError("the two curves share less than an octave of bitrate: measure on longer or busier footage")
    samples = np.linspace(low, high, 100)
    return float(np.mean(np.interp(samples, *curves[1]) - np.interp(samples, *curves[0])))


def _decibels(mean_error: float) -> float:
    return 10 * math.log10(255**2 / mean_error) if mean_error else math.inf


def _pairs(sources: Iterable[Frame], results: Iterable[Frame]) -> Iterator[tuple[Frame, Frame]]:
    others = iter(results)
    source = None
    for source in sources:
        result = next(others, None)
        if result is None or result.y.shape != source.y.shape:
            raise GovemError("the results are fewer than the sources or of another size: compare like with like")
        yield source, result
    if source is None or next(others, None) is not None:
        raise GovemError("the sources are none, or fewer than the results: compare like with like")


def _compare(sources: Iterable[Frame], results: Iterable[Frame], name: str, **options: str) -> Iterator[av.VideoFrame]:
    """Run a filter whose first input is the result and whose second is the source."""
    graph = av.filter.Graph()
    graph.threads = 1
    inputs: list[av.filter.context.FilterContext] = []
    for index, (source, result) in enumerate(_pairs(sources, results)):
        if not inputs:
            if name == "libvmaf" and min(source.y.shape) < _MIN_VMAF_SIDE:
                raise GovemError(f"VMAF needs {_MIN_VMAF_SIDE} pixels a side: measure at a larger size")
            metric = graph.add(name, **options)
            for pad in range(2):
                inputs.append(graph.add_buffer(None, source.width, source.height, "yuv420p", time_base=Fraction(1)))
                inputs[pad].link_to(metric, 0, pad)
            graph.link_nodes(metric, graph.add("buffersink")).configure()
        for entry, frame in zip(inputs, (result, source), strict=True):
            video = to_video_frame(frame)
            video.pts = index
            entry.push(video)
        yield from _ready(graph)
    graph.push(None)
    yield from _ready(graph)


def _ready(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    try:
        while True:
            yield graph.vpull()
    except (BlockingIOError, EOFError):
        return
