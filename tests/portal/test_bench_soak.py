"""A soak that is made up, to see that its faults would show."""

import math

import pytest

from portal.tools.bench.soak.observers import WATCH_MODES
from portal.tools.bench.soak.report import KillRound, ResourceSample, SoakReport, waits_after


def pictures(captured_at, ways=WATCH_MODES):
    return [{"stayer": way, "captured_at": captured_at, "at": captured_at + 2} for way in ways]


def test_a_leak_shows_in_the_longest_life_and_filling_caches_do_not():
    short = [ResourceSample("server", 1, second, 500.0, 9, 9) for second in range(50)]
    leaking = [
        ResourceSample("server", 2, second, 100 + second / 360, 10 + second // 100, 3) for second in range(50, 1050)
    ]
    filling = [ResourceSample("game", 3, second, min(200, 100 + second), 4, 7) for second in range(1000)]
    server, game = SoakReport([], short + leaking + filling, [], "").growth().rows
    assert [server["MB_an_hour"], game["MB_an_hour"]] == pytest.approx([10, 0])
    assert [server["descriptors"], server["threads"], game["MB"]] == ["13 to 19", "3 to 3", "200.0 to 200.0"]


def test_pictures_from_the_buffer_are_no_recovery():
    events = pictures(99.5) + pictures(105, ["udp"]) + pictures(106, ["udp", "tcp"])
    waits = waits_after(100, [1, 104], events)
    assert waits == {"publisher": 4, "udp": 7, "tcp": 8, "multicast": math.inf, "zoom": math.inf}


def test_each_kind_of_fault_is_counted():
    back = waits_after(0, [1], pictures(2))
    kills = [KillRound("game", 0, 30, back, 1, 1), KillRound("game", 30, 60, back | {"tcp": math.inf}, 2, 3)]
    visits = [{"visitor": "hls", "count": 1, "served": False, "started_at": at, "at": at + 2} for at in (1, 20, 29)]
    *_, visited, faults = SoakReport(kills, [], [*visits, {"ended": "udp"}], "Traceback").tables()
    assert visited.rows == [{"way": "hls", "served": 0, "calm": 1, "calm_but_failed": 1}]
    assert [faults.rows[0][name] for name in faults.columns] == [2, 1, 1, 1, 1, 1]
