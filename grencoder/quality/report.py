"""One picture of what an encoder saw, decided and made of a frame."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from grencoder.encoder import Analysis
from grencoder.frame import FAR, Frame
from grencoder.media.outputs import writing
from grencoder.media.scaling import to_video_frame
from grencoder.quality.metrics import jnd, psnr

_PANEL_INCHES = 3.6
_MODE_COLORS = ("#d9d9d9", "#0072b2", "#56b4e9", "#009e73", "#f0e442", "#e69f00", "#d55e00", "#cc79a7", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart, after a grey for the first mode, the skip."""


def draw_report(path: Path, source: Frame, analysis: Analysis, result: Frame, title: str) -> None:
    """Draw source, depth, weights, modes and result side by side."""
    height = _PANEL_INCHES * min(source.height / source.width, 2)
    figure = Figure(figsize=(5 * _PANEL_INCHES + 0.6, height + 1.6), dpi=120, layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(1, 5)
    draw_frame(panels[0], source, "Source")
    draw_depth(panels[1], source)
    draw_weights(panels[2], source, analysis.qp_offsets)
    _draw_modes(panels[3], source, analysis)
    whole, near = psnr([source], [result])
    draw_frame(panels[4], result, f"Result: {whole:.1f} dB" + ("" if near is None else f", near {near:.1f} dB"))
    panels[4].set_xlabel(f"JND quality {jnd([source], [result]):.3f}")
    for panel in panels:
        panel.set(xticks=[], yticks=[], xlim=(-0.5, source.width - 0.5), ylim=(source.height - 0.5, -0.5), aspect=1)
    save_figure(figure, path)


def draw_frame(panel: Axes, frame: Frame, title: str) -> None:
    panel.imshow(to_video_frame(frame).to_ndarray(format="rgb24"))
    panel.set(title=title, xticks=[], yticks=[])


def save_figure(figure: Figure, path: Path) -> None:
    with writing(path):
        figure.savefig(path, format="png")


def draw_depth(panel: Axes, source: Frame) -> None:
    panel.set_title("Depth")
    if source.depth is None:
        _say(panel, "the source has none")
        return
    # Raw depth crowds near the far plane, so it is drawn by rank.
    world = np.sort(source.depth[source.depth < FAR])
    rank = np.ma.masked_where(source.depth == FAR, 100 * np.searchsorted(world, source.depth) / max(world.size, 1))
    image = panel.imshow(rank, cmap=colormaps["gray_r"].with_extremes(bad="#27476e"), vmin=0, vmax=100)
    _add_scale(panel, image, "percentile, near to far; blue is the far plane")


def draw_weights(panel: Axes, source: Frame, offsets: np.ndarray) -> None:
    panel.set_title("Weights")
    limit = max(float(np.abs(offsets).max()), 1)
    image = _overlay(panel, source, offsets)
    image.set(cmap="RdBu", clim=(-limit, limit))
    _add_scale(panel, image, "quantiser offset: red gets more bits")


def _draw_modes(panel: Axes, source: Frame, analysis: Analysis) -> None:
    panel.set_title("Modes")
    if analysis.modes is None:
        _say(panel, "this encoder does not tell")
        return
    count = len(analysis.mode_names)
    colors = [_MODE_COLORS[mode % len(_MODE_COLORS)] for mode in range(count)]
    _overlay(panel, source, analysis.modes).set(cmap=ListedColormap(colors), clim=(-0.5, count - 0.5))
    keys = [
        Patch(color=colors[mode], label=f"{name} {np.mean(analysis.modes == mode):.0%}")
        for mode, name in enumerate(analysis.mode_names)
    ]
    panel.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize="small")


def _overlay(panel: Axes, source: Frame, macroblocks: np.ndarray) -> AxesImage:
    """Lay a value for each macroblock over the source's outlines."""
    rows, columns = macroblocks.shape
    panel.imshow(source.y, cmap="gray")
    extent = (-0.5, 16 * columns - 0.5, 16 * rows - 0.5, -0.5)
    return panel.imshow(macroblocks, extent=extent, alpha=0.8, interpolation="nearest")


def _add_scale(panel: Axes, image: AxesImage, label: str) -> None:
    panel.figure.colorbar(image, cax=panel.inset_axes((0.05, -0.08, 0.9, 0.04)), orientation="horizontal", label=label)


def _say(panel: Axes, text: str) -> None:
    panel.text(0.5, 0.5, text, ha="center", va="center", color="gray", transform=panel.transAxes)
