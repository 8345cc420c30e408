import json
from dataclasses import replace

from click.testing import CliRunner

from govem_demos import open_game
from govem_demos.examples.tours import free_camera
from multicast.free_camera.negotiator import Negotiator
from portal.cli.commands.encode import command
from portal.tools.bench.free_camera.scene import FixedResolution, StillScene
from tests.footage import scene, write_clip


def test_encode_reports_a_jnd_quality_that_follows_the_quantizer(tmp_path):
    clip, found = write_clip(tmp_path / "clip", scene(3)), {}
    for qp in (10, 45):
        words = [
            clip,
            "-o",
            tmp_path / "out.mkv",
            "--codec",
            "x264",
            "--qp",
            qp,
            "--jnd",
            "--stats",
            tmp_path / "s.json",
        ]
        assert "JND quality" in CliRunner().invoke(command, map(str, words), catch_exceptions=False).output
        found[qp] = json.loads((tmp_path / "s.json").read_text())["jnd"]
    assert found[10] > 0.99 > found[45] > 0.2


def test_the_benchs_mse_limit_guarantees_the_quality_and_negotiation_saves_bytes():
    with open_game("gloss") as game:
        game.advance(1)
        still = StillScene(game, replace(free_camera("gloss", game).course, size=(160, 120)), 20, {})
        reference_steps = still.steps_by_jnd(0.98)
        assert (
            min(still.qualities(reference_steps) + still.qualities(still.steps_by_mse(still.mse_limit(0.98)))) >= 0.98
        )
        full, negotiated = still.tour(reference_steps, FixedResolution(0)), still.tour(reference_steps, Negotiator(0.9))
    assert full.references <= len(reference_steps) + 1
    assert (negotiated.bytes < full.bytes, min(negotiated.qualities) > 0.9) == (True, True)
