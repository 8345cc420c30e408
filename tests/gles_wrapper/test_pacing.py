"""The shim's schedule and the reader's cadence, together, on a simulated clock."""

import ctypes
import itertools
import random
from collections import Counter

import pytest

from gles_wrapper.cadence import Cadence
from gles_wrapper.library import shim_path
from tests.gles_wrapper.conftest import LIBRARY

FPS = 30
SECONDS = 60


@pytest.fixture
def stream(build):
    """Turn the times of a game's swaps into the numbers of the swaps that the stream shows."""
    library = ctypes.CDLL(build(shim_path().with_name("shim") / "schedule.c", *LIBRARY))
    library.schedule_is_due.restype = ctypes.c_bool

    def stream(swap_times):
        schedule = ctypes.byref(ctypes.c_int64())
        shown, cadence = [], Cadence(FPS, swap_times[0])
        for number, now in enumerate(swap_times):
            while cadence.is_late(now):
                shown.append(shown[-1])
                cadence.count_frame(0)
            nanoseconds = ctypes.c_int64(round((now + 1000) * 1e9))
            if library.schedule_is_due(schedule, nanoseconds):
                library.schedule_advance(schedule, nanoseconds, ctypes.c_int64(round(1e9 / FPS)))
                shown.append(number)
                cadence.count_frame(now)
        return shown

    return stream


def swaps(rate, jitter, start=0):
    chance = random.Random(1)
    return [start + number / rate + chance.uniform(0, jitter) for number in range(round(SECONDS * rate))]


def steps(shown):
    return Counter(after - before for before, after in itertools.pairwise(shown))


@pytest.mark.parametrize(("rate", "jitter"), [(30, 0.008), (60, 0.008)])
def test_a_game_at_a_multiple_of_the_rate_is_sampled_evenly(stream, rate, jitter):
    assert set(steps(stream(swaps(rate, jitter)))) == {rate // FPS}


@pytest.mark.parametrize("rate", [30, 31, 40, 59.94, 75, 144, 1000])
def test_a_fast_game_fills_the_stream_with_no_repeat_however_it_jitters(stream, rate):
    shown = stream(swaps(rate, jitter=0.95 / rate))
    assert len(shown) == pytest.approx(SECONDS * FPS, abs=2)
    assert steps(shown)[0] == 0


@pytest.mark.parametrize("rate", [1, 12, 25, 29])
def test_a_slow_game_loses_no_frame_and_is_filled_up(stream, rate):
    times = swaps(rate, jitter=0.004)
    shown = stream(times)
    assert set(shown) == set(range(len(times)))
    assert len(shown) == pytest.approx(times[-1] * FPS, abs=4)


def test_a_stall_is_filled_and_then_forgotten(stream):
    before = swaps(60, 0.004)
    shown = stream(before + swaps(60, 0.004, start=SECONDS + 2))
    assert len(shown) == pytest.approx((2 * SECONDS + 2) * FPS, abs=4)
    assert set(steps(shown[shown.index(len(before)) + 3 :])) == {2}


def test_a_consumer_that_paused_gets_a_second_of_repeats_at_most():
    cadence = Cadence(FPS, 0)
    repeats = 0
    while cadence.is_late(100):
        cadence.count_frame(100)
        repeats += 1
    assert repeats == pytest.approx(FPS, abs=2)
