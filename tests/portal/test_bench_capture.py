from portal.tools.bench.capture import cost as capture


def test_each_way_of_capturing_is_measured_against_the_game_alone(monkeypatch):
    monkeypatch.setattr(capture, "WINDOW", (400, 300))
    (table,) = capture.run(["gears"], frames=3)
    assert [row["stream"] for row in table.rows][:2] == ["no broadcaster", "352x288"]
    assert all(row["frame_ms"] > 0 and row["error"] >= 0 for row in table.rows)
    assert all(set(table.columns) <= set(row) for row in table.rows)
