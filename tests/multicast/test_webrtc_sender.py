"""A WebRTC sender against a model of a browser, on a simulated clock."""

from dataclasses import replace
from itertools import pairwise

import pytest

from multicast.emulation.profiles import Conditions, changing, steady
from multicast.rtp.packet import RtpPacket
from multicast.webrtc.packet_writer import LOWER_OVERHEAD
from tests.multicast.simulation import KEYINT
from tests.multicast.webrtc_simulation import DESCRIPTOR, LADDER, VIDEO, WebRtcWorld, extensions_of

LAN = Conditions(rate=100_000_000)
MOBILE = Conditions(rate=384_000, delay=0.15, jitter=0.03, loss=0.05, burst=3)
EDGE = Conditions(rate=160_000, delay=0.3, jitter=0.05, loss=0.01, burst=2)
PLAIN = VIDEO._replace(transport_cc_id=None, dependency_descriptor_id=None, rtx_payload_type=None)


def watch(profile, seconds, **options):
    world = WebRtcWorld()
    browser = world.join(profile, **options)
    world.run(seconds)
    return world, browser


def skips(world, browser):
    return [
        (earlier, later) for (_, earlier), (_, later) in pairwise(world.pictures_of(browser)) if later != earlier + 1
    ]


@pytest.mark.parametrize("seed", range(4))
def test_a_newcomer_starts_from_the_cached_gop_and_is_live_from_the_next_keyframe(seed):
    world = WebRtcWorld(seed=seed)
    browser = world.join(steady(LAN))
    world.run(6)
    assert browser.shown[0][0] - browser.started_at < 0.1
    assert all(later % KEYINT == 0 for _, later in skips(world, browser))
    assert len(skips(world, browser)) <= 1
    assert world.now - world.pictures_of(browser)[-1][1] / 30 < 0.4
    assert browser.frozen() == 0
    assert browser.share_on(0) == 1


@pytest.mark.parametrize(
    ("link", "rendition", "in_order"),
    [
        (MOBILE, 1, True),
        (MOBILE, 1, False),
        (replace(MOBILE, queue=0.05), 1, True),
        (replace(MOBILE, rate=256_000, loss=0.02), 2, True),
        (replace(MOBILE, rate=1_000_000, loss=0.15, burst=1.2), 0, True),
        (EDGE, 3, True),
    ],
    ids=["3g", "reordering", "shallow queue", "256k", "random loss is no congestion", "edge"],
)
def test_every_picture_comes_in_time_on_the_best_rendition_that_fits(link, rendition, in_order):
    world, browser = watch(steady(link), 40, in_order=in_order)
    assert browser.frozen(since=10) == 0
    assert all(later < 10 * 30 for _, later in skips(world, browser))
    assert browser.share_on(rendition, since=20) > 0.9
    if link.queue > 0.5:  # A shallow one loses packets of its own.
        assert browser.sender.control.estimator.loss == pytest.approx(link.loss, abs=0.05)
    assert max(map(len, browser.datagrams)) + LOWER_OVERHEAD - 28 <= 1200


def test_the_playout_delay_follows_the_link():
    world = WebRtcWorld()
    lan, mobile, edge = (world.join(steady(link)) for link in (LAN, MOBILE, EDGE))
    world.run(25)
    assert lan.delay(since=20) < 0.35 < 1.5 < mobile.delay(since=20) < 3 < edge.delay(since=20) < 4
    assert (lan.share_on(0), edge.share_on(3)) == (1, 1)


@pytest.mark.parametrize("queue", [1.0, 0.05])
def test_it_moves_down_at_a_keyframe_when_the_rate_halves_and_up_when_it_returns(queue):
    world, browser = watch(changing(replace(MOBILE, loss=0.01, queue=queue), 25, 20, rate=192_000), 70)
    assert {track for time, track in browser.renditions if 32 < time < 45} == {3}
    assert browser.share_on(1, since=67) == 1
    assert browser.frozen(since=10) < 1.5
    switches = [frame for (before, _), (after, frame) in pairwise(world.pictures_of(browser)) if before != after]
    assert all(frame % KEYINT == 0 for frame in switches)


def test_below_the_lowest_rendition_only_disposable_pictures_are_left_out_and_numbers_stay_whole():
    world = WebRtcWorld(disposable_share=0.25)
    slow, edge, mobile = (world.join(steady(link)) for link in (replace(EDGE, rate=120_000), EDGE, MOBILE))
    world.run(35)
    assert slow.frozen(since=12) == 0
    assert 15 <= slow.fps(15, 35) < 26
    assert min(edge.fps(15, 35), mobile.fps(15, 35)) > 29
    left_out = [range(earlier + 1, later) for earlier, later in skips(world, slow) if later > 10 * 30]
    assert all(len(frames) == 1 and frames[0] % 2 for frames in left_out)
    packets = (RtpPacket.parse(datagram) for datagram in slow.datagrams)
    sequences = [packet.sequence for packet in packets if packet.ssrc == VIDEO.ssrc]
    assert sequences == list(range(sequences[0], sequences[-1] + 1))


@pytest.mark.parametrize("disposable_share", [0.25, 0])
def test_a_shrinking_link_halves_the_frame_rate_until_the_step_down_if_the_stream_allows(disposable_share):
    world = WebRtcWorld(disposable_share=disposable_share)
    browser = world.join(changing(replace(MOBILE, loss=0), 20.1, 99, rate=170_000))
    world.run(32)
    left_out = [earlier + 1 for earlier, later in skips(world, browser) if later > 10 * 30]
    assert bool(left_out) == bool(disposable_share)
    assert all(18 * 30 < frame < 26 * 30 for frame in left_out)


def test_a_longer_path_is_learnt_and_is_no_queue():
    _, browser = watch(changing(replace(MOBILE, delay=0.05, loss=0), 20, 99, delay=0.3), 40)
    assert browser.share_on(1, since=30) == 1
    assert browser.frozen(since=10) == 0
    assert browser.sender.control.estimator.base_rtt > 0.5


def test_the_buffer_hides_a_handover_and_after_a_long_outage_the_picture_goes_on_from_live():
    world = WebRtcWorld()
    link = replace(MOBILE, loss=0.005)
    short, long = (world.join(changing(link, 20, seconds, loss=1.0)) for seconds in (0.8, 8))
    world.run(36)
    assert short.frozen(since=10) == 0
    assert 5 < long.frozen(since=10) < 8.5
    assert world.now - world.pictures_of(long)[-1][1] / 30 < 3.5
    assert sum(long.down.history[second].offered_bytes for second in range(23, 28)) < 5 * 15_000


def test_when_the_very_first_packet_is_lost_all_after_it_is_sent_again():
    world = WebRtcWorld()
    browser = world.join(steady(replace(MOBILE, loss=0)))
    browser.drops = lambda datagram: len(browser.datagrams) == 1
    world.run(3)
    assert browser.shown[0][0] - browser.started_at < 1.2
    assert world.pictures_of(browser)[1][1] == world.pictures_of(browser)[0][1] + 1


def test_only_the_first_keyframe_is_described_as_independent():
    _, browser = watch(steady(LAN), 7)
    descriptors = [extensions_of(datagram)[DESCRIPTOR] for datagram in browser.datagrams]
    assert descriptors[0] == bytes.fromhex("800001 80003a4000")
    assert {len(descriptor) for descriptor in descriptors[1:]} == {3}
    assert sum(descriptor[0] >> 7 for descriptor in descriptors) > 3 * KEYINT


def test_a_retransmission_has_its_own_ssrc_and_names_the_packet_that_it_repeats():
    world = WebRtcWorld()
    browser = world.join(steady(LAN))
    browser.drops = lambda datagram: len(browser.datagrams) == 30
    world.run(1.5)
    lost, packets = RtpPacket.parse(browser.datagrams[29]), [RtpPacket.parse(data) for data in browser.datagrams]
    (again,) = (packet for packet in packets if packet.payload == lost.sequence.to_bytes(2) + lost.payload)
    assert (again.ssrc, again.payload_type, again.timestamp) == (VIDEO.rtx_ssrc, VIDEO.rtx_payload_type, lost.timestamp)


def test_a_player_with_nack_and_reports_alone_is_repaired_and_adapted_too():
    _, browser = watch(steady(replace(MOBILE, loss=0.02)), 40, track=PLAIN)
    assert browser.frozen(since=10) < 1
    assert browser.share_on(3, since=20) < 0.3
    assert browser.share_on(0, since=20) < 0.5


@pytest.mark.parametrize(("bitrates", "asks"), [(LADDER, False), (LADDER[:1], True)])
def test_only_an_observer_with_no_lower_rendition_asks_the_encoder_for_less(bitrates, asks):
    world = WebRtcWorld(bitrates)
    browser = world.join(steady(replace(MOBILE, rate=256_000, loss=0)))
    world.run(15)
    limit = browser.sender.control.bitrate_limit
    assert 150_000 < limit < 220_000 if asks else limit > LADDER[0]
