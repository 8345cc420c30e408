from itertools import pairwise

import pytest

from multicast.congestion.playout_delay import PlayoutDelay

RTT, TICK = 0.05, 0.2


def delays_for(jitters):
    """At each tick, on a short path without loss, where twice the jitter is part of the delay."""
    playout = PlayoutDelay(RTT, 0.0)
    playout.is_playing = True
    delays = []
    for tick, jitter in enumerate(jitters, 1):
        playout.update(RTT, jitter, 0.0, 0.0, tick * TICK)
        delays.append(playout.seconds)
    return delays


def test_a_need_that_wavers_within_the_deadband_leaves_the_delay_alone():
    delays = delays_for([0.05] * 10 + [0.035, 0.05, 0.031, 0.04] * 25)
    assert set(delays[9:]) == {delays[9]}


def test_a_smaller_need_is_followed_slowly_as_far_as_the_deadband_and_a_greater_one_at_once():
    delays = delays_for([0.1] * 10 + [0.0] * 100 + [0.03])
    needed = delays[9] - 0.2
    assert max(before - after for before, after in pairwise(delays)) == pytest.approx(0.02 * TICK)
    assert delays[-2] == pytest.approx(needed + 0.04, abs=0.005)
    assert delays[-1] == pytest.approx(needed + 0.06)
