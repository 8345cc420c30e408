"""The picture of an inspection: four panels over the report."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from grencoder import EncoderSettings, Frame
from grencoder.quality.report import draw_depth, draw_frame, draw_weights, save_figure
from grencoder.roi import RoiWeighting
from portal.broadcast.encoder_options import nearest_size
from portal.tools.inspection.report import InspectionReport

_PANEL_INCHES, _LINE_INCHES = 3.6, 0.2


def draw_inspection(path: Path, title: str, frame: Frame, report: InspectionReport) -> None:
    text = str(report)
    heights = _PANEL_INCHES * min(frame.height / frame.width, 2) + 1.3, _LINE_INCHES * (text.count("\n") + 2)
    figure = Figure(figsize=(4 * _PANEL_INCHES + 0.5, sum(heights)), dpi=110, layout="constrained")
    figure.suptitle(textwrap.shorten(title.encode(errors="replace").decode(), 140), parse_math=False)
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    pictures, words = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    panels = pictures.subplots(1, 4)
    draw_frame(panels[0], frame, "Colour")
    draw_depth(panels[1], frame)
    _draw_hud(panels[2], frame)
    draw_weights(panels[3], frame, _weights(frame))
    for panel in panels:
        panel.set(xticks=[], yticks=[], xlim=(-0.5, frame.width - 0.5), ylim=(frame.height - 0.5, -0.5), aspect=1)
    words.text(0.01, 0.97, text, family="monospace", fontsize=11, va="top", parse_math=False)
    save_figure(figure, path)


def _draw_hud(panel: Axes, frame: Frame) -> None:
    panel.set_title("HUD mask")
    panel.imshow(frame.y, cmap="gray", vmin=0, vmax=600)
    if frame.hud is not None:
        panel.imshow(np.ma.masked_equal(frame.hud, False), cmap=ListedColormap(["#f0e442"]), interpolation="nearest")


def _weights(frame: Frame) -> np.ndarray:
    width, height = nearest_size((frame.width, frame.height), "h264")
    return RoiWeighting(EncoderSettings(width=width, height=height, codec="h264")).weigh(frame).lambda_offsets
