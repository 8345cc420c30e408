"""The bench of what capture costs a game."""

import numpy as np
import pytest

from portal.tools.bench.capture import cost


def test_each_way_of_capturing_is_measured_against_the_game_alone(monkeypatch):
    monkeypatch.setattr(cost, "WINDOW", (400, 300))
    (table,) = cost.run(["gears"], frames=3)
    assert [row["stream"] for row in table.rows][:2] == ["no broadcaster", "352x288"]
    assert all(row["frame_ms"] > 0 for row in table.rows)
    assert all(row["broadcaster_ms"] > table.rows[0]["broadcaster_ms"] for row in table.rows[1:])
    assert all(set(table.columns) <= set(row) for row in table.rows)


def test_the_error_is_a_confidence_interval_of_the_paired_loss_whatever_the_load_does(monkeypatch):
    rng, frames, loss = np.random.default_rng(0), 200, 0.002

    def measure(game, frames):
        alone = rng.uniform(0.01, 0.05, (frames, 3))  # The machine's load falls on all copies alike.
        return [alone, *(alone + rng.normal(loss, 0.0005, alone.shape) for _ in range(4))]

    monkeypatch.setattr(cost, "_measure", measure)
    (table,) = cost.run(["gears"] * 100, frames)
    covered = [abs(row["lost"] - cost.FPS * loss) < row["error"] for row in table.rows]
    assert np.mean(covered) == pytest.approx(0.92, abs=0.05)  # McGill's notch is a little narrower than 95%.
