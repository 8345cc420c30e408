import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multicast.emulation.profiles import PROFILES, Conditions, steady
from multicast.fec import reed_solomon
from multicast.fec.decoder import FecDecoder
from multicast.fec.encoder import protect, retransmission
from multicast.fec.parity import MAX_MEDIA_PAYLOAD, Parity, SourceRecord
from multicast.receiver.feedback import RtcpFeedback
from multicast.rtp import rtcp
from multicast.rtp.packet import HEADER_SIZE, PacketError, RtpPacket
from tests.multicast.simulation import World, session_of

MOBILE = PROFILES["3g"]


def times(a, b):
    """Long multiplication in GF(256)."""
    product = 0
    for bit in range(7, -1, -1):
        product = product << 1 ^ (0x11D if product & 0x80 else 0) ^ (a if b >> bit & 1 else 0)
    return product


def test_parity_follows_the_documented_formula():
    source = np.random.default_rng(1).integers(0, 256, (5, 8), np.uint8)
    for row, symbol in enumerate(reed_solomon.encode(source, 3)):
        weights = [next(c for c in range(256) if times(c, (255 - row) ^ j) == 255 ^ j) for j in range(5)]
        terms = [[times(weight, int(byte)) for byte in one] for weight, one in zip(weights, source, strict=True)]
        assert symbol.tolist() == np.bitwise_xor.reduce(terms).tolist()


@given(st.lists(st.integers(1, MAX_MEDIA_PAYLOAD), min_size=1, max_size=80), st.integers(0, 2**32))
def test_any_loss_within_the_parity_is_restored_across_wrap(sizes, seed):
    rng = random.Random(seed)
    records = {
        (65_500 + n) % 2**16: SourceRecord(n % 2 == 0, rng.getrandbits(32), rng.randbytes(size))
        for n, size in enumerate(sizes)
    }
    packets = protect(65_500, [record.serialize() for record in records.values()], 0.5)
    room, lost = sum(len(one.symbols) for one in packets) // packets[0].symbol_size, set()
    for sequence, span in rng.sample(list(zip(records, packets[0].spans, strict=True)), len(sizes)):
        if span <= room:
            room, lost = room - span, lost | {sequence}
    decoder, restored = FecDecoder(), {}
    for sequence in records.keys() - lost:
        decoder.add_media(sequence, records[sequence])
    for packet in rng.sample(packets, len(packets)):
        assert HEADER_SIZE + len(packet.serialize()) <= 1200
        restored |= decoder.add_parity(Parity.parse(packet.serialize()))
    assert restored == {sequence: records[sequence] for sequence in lost}


def test_the_largest_packet_can_be_sent_again_and_is_refused_when_cut():
    record = SourceRecord(True, 7, b"x" * MAX_MEDIA_PAYLOAD)
    wire = retransmission(9, record).serialize()
    assert HEADER_SIZE + len(wire) <= 1200
    assert FecDecoder().add_parity(Parity.parse(wire)) == {9: record}
    for length in range(len(wire)):
        with pytest.raises(PacketError):
            Parity.parse(wire[:length])


def test_frames_survive_a_mobile_link_that_ruins_plain_rtp():
    world = World(192_000)
    group, unicast, plain = (
        world.join_group(MOBILE),
        world.join_by_unicast(MOBILE),
        world.join_group(MOBILE, repair=False),
    )
    world.run(60)
    assert (group.intact, unicast.intact, group.receiver.stats.stalls) == (1, 1, 0)
    assert plain.intact < 0.97


@pytest.mark.parametrize("join", [World.join_group, World.join_by_unicast])
def test_a_tenth_lost_in_bursts_is_repaired_and_not_taken_for_congestion(join):
    world = World(192_000)
    observer = join(world, steady(replace(MOBILE.at(0), loss=0.1)))
    world.run(100)
    assert observer.intact >= 0.999
    assert sum(world.rates) / len(world.rates) > 175_000


def requests_after_losing(count, *, parity=0.38, delay=2.0, rtt=0.3):
    """When each of a burst of lost packets is asked for, after one loss that was repaired in `rtt`."""

    def packet(sequence):
        return RtpPacket(payload_type=96, sequence=sequence, timestamp=0, ssrc=2, payload=b"x")

    record = SourceRecord(True, 0, bytes(700))
    feedback = RtcpFeedback(packet(0), session_of(192_000).media[0], delay, -10.0, random.Random(1))
    feedback.note_arrival(packet(2), -10.0)
    feedback.poll(None, -9.9)
    feedback.note_parity(retransmission(1, record), -9.9 + rtt)
    feedback.note_repair(1)
    for second in range(-8, 1):
        for repair in protect(0, [record.serialize()] * 36, parity):
            feedback.note_parity(repair, second - 0.5)
    feedback.note_arrival(packet(3 + count), 0.0)
    asked = defaultdict(list)
    for now in np.arange(0, delay, 0.01):
        datagram = feedback.poll(None, now)
        nacks = [one for one in rtcp.parse_compound(datagram) if isinstance(one, rtcp.Nack)] if datagram else []
        for sequence in nacks[0].sequences if nacks else ():
            asked[sequence].append(now)
    return [asked[sequence] for sequence in range(3, 3 + count)]


def test_what_parity_is_likely_to_restore_is_asked_for_later_and_still_many_times():
    first_requests = [times[0] for times in requests_after_losing(20)]
    assert max(first_requests[:12]) < 0.1
    assert first_requests[-4:] == pytest.approx([0.8] * 4, abs=0.08)
    assert min(map(len, requests_after_losing(3))) >= 15


@pytest.mark.parametrize("link", [{"parity": 0.01}, {"delay": 1.0}, {"rtt": 0.7}])
def test_with_little_parity_a_short_buffer_or_a_long_path_all_is_asked_for_at_once(link):
    assert max(times[0] for times in requests_after_losing(3, **link)) < 0.1


def test_parity_alone_serves_a_link_with_no_back_channel():
    world = World(192_000)
    observer = world.join_group(replace(MOBILE, back_channel=False))
    world.run(60)
    assert observer.intact >= 0.99


def test_retransmission_alone_works_only_inside_the_buffer():
    world = World(192_000, redundancy=0)
    patient, hasty = (world.join_by_unicast(MOBILE, delay=delay) for delay in (2.0, 0.2))
    world.run(40)
    assert patient.intact > 0.995 > 0.97 > hasty.intact
    assert world.forced


def test_redundancy_follows_the_reported_loss():
    found = []
    for loss in (0.0, 0.02, 0.1):
        world = World(192_000)
        world.join_group(steady(Conditions(rate=10**7, loss=loss)))
        world.run(30)
        found.append(world.distributor.streams[0].fec.redundancy)
    assert found == pytest.approx([0.05, 0.17, 0.38], abs=0.06)


@pytest.mark.parametrize(("addresses", "share"), [(1, 0.125), (50, 0.25)])
def test_a_storm_of_requests_gets_its_share_and_no_more(addresses, share):
    world = World(192_000, redundancy=0)
    group = world.groups[0]

    def storm():
        ids = {"ssrc": world.rng.getrandbits(32), "media_ssrc": group.ssrc}
        nack = rtcp.Nack(**ids, sequences=tuple((group.cursor.next_sequence - n) % 2**16 for n in range(60, 0, -1)))
        datagram = rtcp.serialize_compound([rtcp.ReceiverReport(ssrc=ids["ssrc"]), nack, rtcp.Pli(**ids)])
        group.rtcp.receive(datagram, f"10.1.0.{world.rng.randrange(addresses)}", world.now)

    world.run(20, storm)
    assert 0.5 * share < world.repair_bytes / group.cursor.bytes_sent < 1.35 * share
    assert 1 <= len(world.forced) <= (2 if addresses == 1 else 7)


def test_a_crowds_reports_keep_to_their_share_of_the_bandwidth():
    world = World(64_000)
    crowd = [world.join_group(PROFILES["perfect"]) for _ in range(30)]
    world.run(30)
    sent = sum(observer.up.history[second].offered_bytes for observer in crowd for second in range(10, 30))
    assert 8 * sent / 20 == pytest.approx(0.0375 * 64_000, rel=0.3)


@given(st.binary(max_size=80), st.sampled_from([200, 201, 202, 203, 205, 206, 209]), st.integers(0, 31))
def test_nonsense_in_rtcp_and_repair_harms_nobody(body, kind, count):
    world = World(64_000)
    observer, body = world.join_by_unicast(PROFILES["perfect"], delay=0.05), body[: len(body) // 4 * 4]
    world.run(0.2)
    datagram = rtcp.ReceiverReport(ssrc=1).serialize() + bytes([0x80 | count, kind, 0, len(body) // 4]) + body
    observer.sender.rtcp.receive(datagram, observer.address, world.now)
    observer.receiver.receive_rtcp(datagram, world.now)
    observer.receiver.receive_rtp(b"\x80\x7d" + bytes(6) + (observer.sender.ssrc | 1).to_bytes(4) + body, world.now)
    world.run(0.3)
    assert observer.intact == 1
    assert len(observer.played) >= 10
