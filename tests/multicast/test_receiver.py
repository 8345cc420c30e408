import random
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from multicast.receiver import jitter_buffer
from multicast.receiver.playout import PlayoutClock
from multicast.receiver.rtp_receiver import RtpReceiver
from multicast.rtp.packet import RtpPacket
from multicast.rtp.payloads import FORMATS
from portal.player.decoder import Decoder
from tests.multicast.link import FPS, KEYINT, Datagram, NearWrap, expected, media_of, pictures, receive, rtp_only, send

both = pytest.mark.parametrize("bitstream", FORMATS)


def data(played):
    return [picture.data for _, picture in played]


def rewrite(sent, **changes):
    return [(time, Datagram(replace(RtpPacket.parse(one.data), **changes).serialize(), False)) for time, one in sent]


def places_of_picture(sent, index):
    stamps = [RtpPacket.parse(datagram.data).timestamp for _, datagram in sent]
    return [place for place, stamp in enumerate(stamps) if stamp == (stamps[0] + 3000 * index) % 2**32]


@both
@pytest.mark.parametrize("delay", [0.2, 3.0])
def test_pictures_are_held_for_the_chosen_delay(bitstream, delay):
    coded = pictures(bitstream)
    receiver, played = receive(send(coded, bitstream), bitstream, delay=delay)
    assert data(played) == expected(coded, bitstream)
    assert [time for time, _ in played] == pytest.approx([delay + n / FPS for n in range(60)])
    assert [picture.time for _, picture in played] == pytest.approx([n / FPS for n in range(60)])
    assert all(picture.intact for _, picture in played)
    assert (receiver.stats.lost, receiver.stats.stalls, receiver.stats.ignored) == (0, 0, 0)


@both
@given(st.integers(0, 2**32))
def test_nothing_is_lost_to_reordering_and_duplicates_across_both_wraps(bitstream, seed):
    rng, coded = random.Random(seed), pictures(bitstream)
    sent = rtp_only(send(coded, bitstream, rng=NearWrap()))
    twice = rng.sample(sent, 20)
    receiver, played = receive([(time + rng.uniform(0, 0.3), one) for time, one in sent + twice], bitstream)
    assert data(played) == expected(coded, bitstream)
    assert [picture.time for _, picture in played] == pytest.approx([n / FPS for n in range(60)])
    assert (receiver.stats.packets, receiver.stats.lost, receiver.stats.duplicates) == (len(sent), 0, 20)
    assert receiver.stats.reordered > 0


@both
def test_with_no_buffer_a_paced_keyframe_is_late_but_whole(bitstream):
    coded = pictures(bitstream)
    _, played = receive(send(coded, bitstream, bitrate=500_000), bitstream, delay=0)
    assert data(played) == expected(coded, bitstream)


@both
def test_a_newcomer_starts_at_the_next_keyframe(bitstream):
    coded = pictures(bitstream)
    receiver, played = receive(rtp_only(send(coded, bitstream))[3:], bitstream)
    assert data(played) == expected(coded, bitstream)[KEYINT:]
    assert (played[0][1].time, receiver.stats.lost, receiver.stats.damaged_pictures) == (0, 0, 0)


@both
@pytest.mark.parametrize("which", [0, 2, -1])
def test_a_loss_damages_its_own_picture_alone(bitstream, which):
    sent = rtp_only(send(pictures(bitstream), bitstream))
    places = places_of_picture(sent, KEYINT)
    del sent[places[which or bitstream == "h264"]]  # The first packet of H.264 holds only parameter sets.
    receiver, played = receive(sent, bitstream)
    assert [round(one.time * FPS) for _, one in played if one.intact] == [n for n in range(60) if n != KEYINT]
    assert (receiver.stats.lost, receiver.stats.damaged_pictures) == (1, 1)


def test_a_packet_that_misses_its_picture_is_lost_and_late():
    sent = rtp_only(send(pictures("h264"), "h264"))
    sent[30] = sent[30][0] + 0.8, sent[30][1]
    short, long = (receive(sent, "h264", delay=delay)[0].stats for delay in (0.5, 1.0))
    assert (short.lost, short.late, short.duplicates, short.loss) == (1, 1, 0, 1 / len(sent))
    assert (long.lost, long.late, long.reordered) == (0, 0, 1)


@both
def test_the_decoder_plays_on_through_heavy_loss(bitstream):
    rng = random.Random(5)
    sent = rtp_only(send(pictures(bitstream), bitstream))
    receiver, played = receive(sent[:20] + [one for one in sent[20:] if rng.random() > 0.1], bitstream)
    decoder = Decoder(bitstream)
    frames = [frame for picture in data(played) for frame in decoder.decode(picture)] + decoder.flush()
    assert receiver.stats.lost > 5
    assert len(frames) >= 45


def test_a_sender_that_sets_no_markers_is_understood():
    coded = pictures("h264")
    _, played = receive(rewrite(rtp_only(send(coded, "h264")), marker=False), "h264")
    assert data(played) == expected(coded, "h264")
    assert all(picture.intact for _, picture in played[:-1])


def test_reordered_pictures_leave_in_decoding_order_at_an_even_pace():
    coded = pictures("h264", reordered=True)
    assert [picture.index for picture in coded] != list(range(60))
    _, played = receive(send(coded, "h264"), "h264")
    assert [round(picture.time * FPS) for _, picture in played] == [picture.index for picture in coded]
    assert [b - a for (a, _), (b, _) in pairwise(played)] == pytest.approx([1 / FPS] * 59, abs=0.011)


@pytest.mark.parametrize(("delay", "stalls"), [(0.1, 1), (1.0, 0)])
def test_a_hold_up_is_a_stall_only_if_it_outlasts_the_buffer(delay, stalls):
    sent = [(max(time, 1.6) if time > 0.99 else time, one) for time, one in send(pictures("h264"), "h264")]
    receiver, played = receive(sent, "h264", delay=delay)
    assert (len(played), receiver.stats.stalls) == (60, stalls)
    assert receiver.stats.stall_seconds == pytest.approx(0.5 * stalls, abs=0.01)


@pytest.mark.parametrize(("goodbye", "pause", "same_ssrc"), [(True, 0.3, False), (False, 0.3, False), (False, 9, True)])
def test_a_restarted_sender_is_followed_from_its_first_picture(goodbye, pause, same_ssrc):
    coded = pictures("h263")
    before = send(coded, "h263", goodbye=goodbye)
    after = rtp_only(send(coded, "h263", start=2 + pause, rng=random.Random(2)))
    if same_ssrc:
        after = rewrite(after, ssrc=RtpPacket.parse(before[0][1].data).ssrc)
    receiver, played = receive(before + after, "h263")
    assert data(played) == 2 * expected(coded, "h263")
    assert played[60][1].time == pytest.approx(2 + pause, abs=0.03)
    assert (receiver.stats.restarts, receiver.stats.lost, receiver.stats.ignored) == (1, 0, 0)
    assert not receiver.has_ended(100)


def test_a_second_sender_strays_and_noise_disturb_nothing():
    coded, rng = pictures("h264"), random.Random(3)
    ours = send(coded, "h264", start=1, goodbye=False)
    noise = [(rng.uniform(0, 3), Datagram(rng.randbytes(size), False)) for size in range(100)]
    rival = rtp_only(send(coded[::-1], "h264", start=1.1, rng=rng))
    strays = [(0.5, rival[0][1]), *rewrite([ours[40]], timestamp=12345), *rewrite([ours[50]], payload_type=97)]
    receiver, played = receive(ours + noise + rival + strays, "h264")
    assert data(played) == expected(coded, "h264")
    assert receiver.stats.ignored == len(noise + rival + strays)


def test_the_stream_ends_once_its_own_goodbye_has_come_and_the_buffer_is_empty():
    *sent, (left_at, goodbye) = send(pictures("h264"), "h264")
    receiver = RtpReceiver(media_of("h264"), 5.0)
    for time, datagram in rtp_only(sent):
        receiver.receive_rtp(datagram.data, time)
    receiver.receive_rtcp(goodbye.data, left_at)
    assert not receiver.has_ended(4.0)
    assert len(list(iter(lambda: receiver.next_picture(8.0), None))) == 60
    assert receiver.has_ended(8.0)
    strangers_goodbye = send(pictures("h264"), "h264", rng=random.Random(9))[-1]
    assert not receive([*sent, strangers_goodbye], "h264")[0].has_ended(8.0)


@pytest.mark.parametrize(("size", "step", "pictures_apart"), [(1, 1, 0), (1, 1, 1), (50_000, 1, 1), (1, 500, 1)])
def test_memory_is_bounded_even_if_nobody_plays(monkeypatch, size, step, pictures_apart):
    monkeypatch.setattr(jitter_buffer, "MAX_PACKETS", 200)
    monkeypatch.setattr(jitter_buffer, "MAX_BYTES", 500_000)
    receiver = RtpReceiver(media_of("h264"), 30.0)
    tracemalloc.start()
    for n in range(6000 // min(step, 10)):
        sequence = (n if n < 2 else n * step) % 2**16
        packet = RtpPacket(
            payload_type=96, sequence=sequence, timestamp=n * pictures_apart, ssrc=1, payload=bytes(size)
        )
        receiver.receive_rtp(packet.serialize(), 0.0)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert receiver.stats.ignored == 0
    assert held < 1_000_000


@pytest.mark.parametrize("drift", [-500e-6, 500e-6])
def test_the_delay_holds_for_an_hour_while_the_clocks_drift(drift):
    clock = PlayoutClock(0.5, 0.0, 0.0)
    for tenth in range(36_000):
        clock.observe(tenth / 10, now := tenth / 10 * (1 + drift))
    assert clock.due(tenth / 10) - now == pytest.approx(0.5, abs=0.01)


def test_the_buffer_fills_again_after_the_path_has_grown_longer():
    clock = PlayoutClock(0.5, 0.0, 0.0)
    for tenth in range(100):
        clock.observe(tenth / 10, tenth / 10 + (3 if tenth > 40 else 0))
    assert clock.due(10) == pytest.approx(13.5)


def test_a_slow_first_packet_adds_no_lasting_delay():
    clock = PlayoutClock(0.2, 0.0, 0.7)
    clock.observe(1.0, 1.0)
    assert clock.due(1.0) == pytest.approx(1.2)
