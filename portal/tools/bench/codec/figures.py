"""The pictures of the quality bench: rate-distortion curves, and decoded frames side by side."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from grencoder import Frame
from grencoder.quality.report import draw_frame, save_figure
from portal.terminal.progress import show_progress
from portal.tools.bench.codec.comparisons import DEFAULT, PEERS, X264, X264_FLAT, Comparison
from portal.tools.bench.codec.curves import measure, score
from portal.tools.bench.codec.encoders import (
    FFMPEG_H263P_BEST,
    KEYINT,
    X264_MEDIUM,
    X264_MEDIUM_PSNR,
    BenchEncoder,
    EncodeResult,
    GovemEncoder,
)
from portal.tools.harness.footage import LoadedClip
from portal.tools.harness.table import Table

_PICTURE_BITRATE = 256_000
_DPI = 128
"""A power of two, so that a size in inches is a whole number of pixels."""
_AXES = {
    "near": "PSNR of the near region (dB)",
    "whole": "PSNR of the whole picture (dB)",
    "ssim": "SSIM",
    "vmaf": "VMAF",
}
_FAMILIES: dict[str, tuple[str, tuple[BenchEncoder, ...]]] = {
    "h264": ("#d55e00", (X264_MEDIUM, GovemEncoder("h264", preset="broadcast", roi="off"), DEFAULT)),
    "x264": ("#0072b2", (X264_MEDIUM_PSNR, X264_FLAT, X264)),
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
        points = [dict.fromkeys(_AXES) | point for point in measure(encoder, clip, ["ssim", "vmaf"])]
        for point in points:
            table.add(encoder=encoder.name, **point)
        for name, panel in panels.items():
            panel.plot(*([point[key] for point in points] for key in ("kbps", name)), style, color=color)
    for name, panel in panels.items():
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter("{x:.0f}")
        panel.set(xlabel="kbit/s", ylabel=_AXES[name])
        panel.grid(alpha=0.3)
    names = [encoder.name for encoder, _, _ in lines]
    figure.legend(panels["whole"].lines, names, loc="outside lower center", ncols=len(lines) // 3, frameon=False)
    figure.suptitle(table.title, parse_math=False)
    save_figure(figure, path)
    return table


def picture(loaded_clips: Iterable[LoadedClip], rows: Sequence[Comparison], path: Path) -> Table:
    """Draw a frame of each clip, with each pixel doubled: the source, and from the first H.264 row's two encoders."""
    row = next((row for row in rows if row.candidate.bitstream == "h264"), PEERS[0])
    columns = {"clip": "", "frame": "d", "encoder": "", "kbps": ".1f"}
    scores = {"whole": ".2f", "near": ".2f", "chroma": ".2f", "vmaf": ".1f"}
    table = Table("picture", "The runs that the frames are drawn from", columns | scores)
    strips = []
    for clip in loaded_clips:
        index = min(KEYINT + KEYINT // 4, len(clip.frames) - 1)
        strips.append([(clip.frames[index], f"{clip.name}, frame {index}")])
        for encoder in show_progress((row.anchor, row.candidate), 2, clip.name):
            run = _run_at_bitrate(encoder, clip, _PICTURE_BITRATE)
            point = dict.fromkeys(scores) | score(run, clip, ["vmaf"])
            table.add(clip=clip.name, frame=index, encoder=encoder.name, **point)
            strips[-1].append((run.decode()[index], f"{encoder.name}, {run.kbps:.0f} kbit/s"))
    save_figure(_grid(strips), path)
    return table


def _run_at_bitrate(encoder: BenchEncoder, clip: LoadedClip, bitrate: int) -> EncodeResult:
    """Rate control misses on a short clip, so a second run corrects the target by the first one's error."""
    correction = bitrate / (1000 * encoder.run(clip, bitrate).kbps)
    return encoder.run(clip, round(bitrate * min(max(correction, 0.5), 2)))


def _grid(strips: list[list[tuple[Frame, str]]]) -> Figure:
    """Lay out titled frames of one size, on whole pixels of the figure."""
    first = strips[0][0][0]
    width, height = 2 * first.width, 2 * first.height
    gap, heading = 12, 36
    canvas_width = len(strips[0]) * (width + gap) - gap
    canvas_height = len(strips) * (height + heading)
    figure = Figure(figsize=(canvas_width / _DPI, canvas_height / _DPI), dpi=_DPI)
    for line, strip in enumerate(reversed(strips)):
        for column, (frame, title) in enumerate(strip):
            left = column * (width + gap) / canvas_width
            bottom = line * (height + heading) / canvas_height
            panel = figure.add_axes((left, bottom, width / canvas_width, height / canvas_height), frameon=False)
            draw_frame(panel, frame, "")
            panel.images[0].set_interpolation("nearest")
            panel.set_title(title, fontsize=9, parse_math=False)
    return figure
