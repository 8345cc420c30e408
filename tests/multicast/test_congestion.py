import random
from itertools import groupby

import pytest

from multicast.congestion.paper import RttQpController
from multicast.emulation.link_model import LinkModel
from multicast.emulation.profiles import PROFILES, Conditions, Phase, Profile, changing, steady
from tests.multicast.simulation import World

CLEAN = Conditions(rate=384_000, delay=0.15, jitter=0.03)
LADDER = 384_000, 192_000, 64_000


def test_a_line_has_the_rate_delay_and_bursts_of_its_profile():
    line = LinkModel(PROFILES["3g"], random.Random(1))
    delays = [arrival and arrival - n / 10 for n in range(40_000) for arrival in [line.send(480, n / 10)]]
    bursts = [len(list(run)) for lost, run in groupby(delays, lambda delay: delay is None) if lost]
    assert (sum(bursts) / 40_000, sum(bursts) / len(bursts)) == pytest.approx((0.05, 3), rel=0.1)
    assert (min(filter(None, delays)), max(filter(None, delays))) == pytest.approx((0.13, 0.19), abs=0.001)


def test_delay_settles_when_the_rate_halves_and_the_rate_returns():
    world = World(256_000)
    observer = world.join_by_unicast(changing(CLEAN, 30, 40, rate=192_000))
    world.run(88)
    assert max(observer.down.history[second].queue_delay for second in range(30, 34)) > 0.3
    assert max(observer.down.history[second].queue_delay for second in range(40, 70)) < 0.2
    assert sum(world.rates[30 * 40 : 30 * 70]) / 900 > 0.65 * 192_000
    assert world.rates[-1] == 256_000


@pytest.mark.parametrize("delay", [0.04, 0.2])
def test_a_longer_path_is_learnt_and_costs_little(delay):
    world = World(384_000)
    observer = world.join_by_unicast(changing(Conditions(rate=5_000_000, delay=0.01), 10, 99, delay=delay))
    world.run(25)
    assert observer.sender.rtcp.members.paths[observer.address].estimator.base_delay == pytest.approx(
        2 * delay, abs=0.025
    )
    assert min(world.rates) > 0.4 * 384_000


def test_loss_alone_shows_a_shallow_queue_overflowing():
    world = World(384_000)
    world.join_by_unicast(steady(Conditions(rate=200_000, queue=0.05)))
    world.run(10)
    assert min(world.rates) < 200_000


@pytest.mark.parametrize(
    ("bad", "other", "dragged"), [(1, "reports", False), (1, "silent", False), (2, "reports", True)]
)
def test_one_bad_receiver_never_drags_a_group_down_however_many_sessions_it_opens(bad, other, dragged):
    world, slow = World(384_000), steady(Conditions(rate=200_000))
    if other == "reports":
        world.join_group(PROFILES["perfect"])
    for number in range(3):
        observer = world.join_by_unicast(slow)
        observer.address = world.distributor.adaptation._addresses[observer.sender] = f"10.9.9.{number % bad}"
    world.run(
        10, lambda: other == "silent" and world.distributor.adaptation.note_passive_viewer(0, "10.1.1.1", world.now)
    )
    assert (min(world.rates) < 384_000) == dragged


@pytest.mark.parametrize("join", [World.join_group, World.join_by_unicast])
def test_an_observer_moves_down_and_up_again_at_keyframes(join):
    wide = Conditions(rate=2_000_000, delay=0.05)
    world = World(*LADDER)
    observer = join(world, Profile((Phase(6, wide), Phase(20, Conditions(rate=130_000)), Phase(99, wide))))
    world.run(90)
    whole = [one for one in observer.played if one.data in world.sent]
    runs = [list(run) for _, run in groupby(whole, lambda one: world.sent[one.data][0])]
    assert (observer.tracks[0], max(observer.tracks), observer.tracks[-1]) == (0, 2, 0)
    assert all(run[0].keyframe for run in runs[-2:])
    ticks = [world.sent[one.data][1] for one in whole[-1200:]]
    assert ticks == list(range(ticks[0], ticks[0] + 1200))


@pytest.mark.parametrize("join", [World.join_group, World.join_by_unicast])
@pytest.mark.parametrize(("link", "least"), [("3g", 150_000), ("edge", 75_000)])
def test_a_slow_link_starts_undamaged_on_a_ladder_and_costs_a_good_one_nothing(join, link, least):
    world = World(384_000, 280_000, 176_000, 112_000)
    good = world.join_by_unicast(PROFILES["perfect"])
    world.run(2.1)
    slow = join(world, PROFILES[link], delay=2.5)
    world.run(30)
    assert slow.intact > 0.98
    assert sum(8 * len(one.data) for one in slow.played[-300:]) / 10 > least
    assert (set(good.tracks), min(world.rates)) == ({0}, 384_000)


def test_slow_links_in_the_majority_leave_the_best_rendition_alone():
    world = World(384_000, 280_000)
    world.join_by_unicast(PROFILES["perfect"])
    slow = [world.join_by_unicast(steady(Conditions(rate=370_000, delay=0.02))) for _ in range(3)]
    world.run(14)
    assert min(world.rates) == 384_000
    assert all(1 in observer.tracks for observer in slow)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_parity_that_others_need_does_not_flood_a_slower_link(seed):
    """Flooded, the queue stands at its limit of 1 s. Otherwise it is about half that, and varies by seed."""
    world = World(112_000, redundancy=0.45, seed=seed)
    world.join_by_unicast(PROFILES["3g"])
    slow = world.join_by_unicast(PROFILES["edge"], delay=2.5)
    world.run(40)
    assert sum(slow.down.history[second].queue_delay for second in range(10, 40)) / 30 < 0.75
    assert slow.intact > 0.995


def test_a_queue_that_is_full_before_the_first_report_is_drained():
    world = World(128_000)
    observer = world.join_group(PROFILES["edge"])
    observer.reports = False
    world.run(8)
    observer.reports = True
    world.run(25)
    assert observer.down.history[7].queue_delay > 0.8
    assert max(observer.down.history[second].queue_delay for second in range(27, 32)) < 0.3


def test_the_published_algorithm_spends_levels_before_the_base():
    controller = RttQpController()
    controller.update(0.02, 0)
    controller.update(0.04, 1)
    assert (controller.base, controller.levels) == pytest.approx((20, 2))
    for second in range(2, 5):
        controller.update(2.0, second)
    assert (controller.base, controller.levels) == pytest.approx((21, 22 * 1.198**3 - 21))
    controller.update(0.01, 5)
    assert (controller.base, controller.levels) == pytest.approx((21, 0.9 * 22 * 1.198**3 - 21))


def test_the_published_algorithm_controls_the_quantizer():
    world, asked = World(384_000, adapt="paper"), []
    world.join_by_unicast(steady(Conditions(rate=200_000, delay=0.01, queue=5)))
    world.run(8, lambda: asked.append(world.distributor.adaptation.bitrate_controllers[0]._asked))
    assert (asked[0].qp, asked[0].levels) == (20, 0)
    assert asked[-1].qp + asked[-1].levels >= 35
