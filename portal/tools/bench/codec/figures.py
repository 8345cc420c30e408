"""The pictures of the quality bench, from the first clip: by default the arena."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from grencoder.quality.metrics import psnr
from grencoder.quality.report import draw_frame, save_figure
from portal.terminal.progress import show_progress
from portal.tools.bench.codec.curves import measure
from portal.tools.bench.codec.encoders import (
    FFMPEG_H263P_BEST,
    KEYINT,
    X264_BASELINE,
    X264_MEDIUM,
    BenchEncoder,
    GovemEncoder,
)
from portal.tools.harness.footage import LoadedClip
from portal.tools.harness.table import Table

_PICTURE_BITRATE = 128_000
_AXES = {
    "near": "PSNR of the near region (dB)",
    "whole": "PSNR of the whole picture (dB)",
    "ssim": "SSIM",
    "vmaf": "VMAF",
}
_FAMILIES: dict[str, tuple[str, tuple[BenchEncoder, ...]]] = {
    "h264": ("#d55e00", (X264_BASELINE, GovemEncoder("h264", roi="off"), GovemEncoder("h264"))),
    "x264": (
        "#0072b2",
        (X264_MEDIUM, GovemEncoder("x264", preset="quality", roi="off"), GovemEncoder("x264", preset="quality")),
    ),
    "h263p": ("#009e73", (FFMPEG_H263P_BEST, GovemEncoder("h263p", roi="off"), GovemEncoder("h263p"))),
}
"""A colour for each codec, and in it FFmpeg's encoder, ours without depth, and ours."""
_STYLES = (":x", "--.", "-o")


def plot(clip: LoadedClip, codecs: Sequence[str], path: Path) -> Table:
    """Draw rate-distortion curves by four measures, and return their points."""
    columns = {"encoder": "", "kbps": ".1f", "near": ".2f", "whole": ".2f", "ssim": ".4f", "vmaf": ".1f"}
    table = Table("curves", f"Rate and quality on {clip.name}", columns)
    lines = [
        (encoder, color, style)
        for codec, (color, family) in _FAMILIES.items()
        if codec in codecs
        for encoder, style in zip(family, _STYLES, strict=True)
    ]
    figure = Figure(figsize=(11, 8.5), dpi=110, layout="constrained")
    panels = dict(zip(_AXES, figure.subplots(2, 2).flat, strict=True))
    for encoder, color, style in show_progress(lines, len(lines), "Plotting"):
        points = [dict.fromkeys(_AXES) | point for point in measure(encoder, clip, perceptual=True)]
        for point in points:
            table.add(encoder=encoder.name, **point)
        for score, panel in panels.items():
            panel.plot(*([point[key] for point in points] for key in ("kbps", score)), style, color=color)
    for score, panel in panels.items():
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter("{x:.0f}")
        panel.set(xlabel="kbit/s", ylabel=_AXES[score])
        panel.grid(alpha=0.3)
    names = [encoder.name for encoder, _, _ in lines]
    figure.legend(panels["whole"].lines, names, loc="outside lower center", ncols=len(lines) // 3, frameon=False)
    figure.suptitle(table.title, parse_math=False)
    save_figure(figure, path)
    return table


def picture(clip: LoadedClip, codecs: Sequence[str], path: Path) -> Table:
    """Draw one frame from x264 and from us at 128 kbit/s, each pixel doubled."""
    columns = {"encoder": "", "kbps": ".1f", "near": ".2f", "whole": ".2f"}
    index = min(KEYINT + KEYINT // 4, len(clip.frames) - 1)
    table = Table("picture", f"The runs that frame {index} of {clip.name} is drawn from", columns)
    height, width = clip.frames[0].y.shape
    gap, heading = 12, 60
    canvas = (4 * width + gap, 2 * height + heading)
    figure = Figure(figsize=(canvas[0] / 100, canvas[1] / 100), dpi=100)
    for side, encoder in enumerate((X264_BASELINE, GovemEncoder("h264" if "h264" in codecs else "x264"))):
        run = encoder.run(clip, _PICTURE_BITRATE)
        results = run.decode()
        table.add(encoder=encoder.name, kbps=run.kbps, **psnr(clip.frames, results)._asdict())
        left = side * (2 * width + gap)
        panel = figure.add_axes((left / canvas[0], 0, 2 * width / canvas[0], 2 * height / canvas[1]), frameon=False)
        draw_frame(panel, results[index], f"{encoder.name}, {run.kbps:.0f} kbit/s")
    save_figure(figure, path)
    return table
