from dataclasses import replace

import numpy as np
from matplotlib.legend import Legend

from grencoder import Analysis
from grencoder.quality import report
from tests.footage import scene

(FRAME,) = scene(1, (72, 40))
OFFSETS = np.linspace(-4, 4, 15, dtype=np.float32).reshape(3, 5)


def panels(monkeypatch, frame, analysis):
    figures = []
    monkeypatch.setattr(report, "save_figure", lambda figure, path: figures.append(figure))
    report.draw_report(None, frame, analysis, replace(frame, y=frame.y + 1), r"a $\title$")
    figures[0].draw_without_rendering()
    return {axes.get_title(): axes for axes in figures[0].axes}


def test_five_panels_show_the_analysis(monkeypatch):
    modes = np.array([[0] * 5, [0] * 5, [2] * 5], np.uint8)
    drawn = panels(monkeypatch, FRAME, Analysis(qp_offsets=OFFSETS, modes=modes, mode_names=("SKIP", "INTER", "INTRA")))
    assert list(drawn) == ["Source", "Depth", "Weights", "Modes", "Result: 48.1 dB, near 48.1 dB"]
    assert np.array_equal(drawn["Weights"].images[-1].get_array(), OFFSETS)
    legend, image = drawn["Modes"].findobj(Legend)[0], drawn["Modes"].images[-1]
    assert [text.get_text() for text in legend.texts] == ["SKIP 67%", "INTER 0%", "INTRA 33%"]
    assert [patch.get_facecolor()[:3] for patch in legend.get_patches()] == [image.to_rgba(m)[:3] for m in range(3)]


def test_what_is_unknown_is_said(monkeypatch):
    drawn = panels(monkeypatch, replace(FRAME, depth=None), Analysis(qp_offsets=0 * OFFSETS))
    assert drawn["Depth"].texts[0].get_text() == "the source has none"
    assert drawn["Modes"].texts[0].get_text() == "this encoder does not tell"
