"""Repair packets and the Reed-Solomon decoder."""

import random
import zlib

from multicast.fec.decoder import FecDecoder
from multicast.fec.encoder import protect, retransmission
from multicast.fec.parity import MAX_MEDIA_PAYLOAD, Parity, SourceRecord
from multicast.rtp.packet import PacketError
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split

# A block is at most 256 symbols of about 1200 bytes, and the decoder holds eight multiples of it, twice.
BUDGET = Budget(memory=8_000_000)

_FIRST = 2**16 - 3
_ARRIVED = {(_FIRST + n) % 2**16: SourceRecord(n % 2 == 1, 3000 * n, bytes([n]) * (5 + 9 * n)) for n in range(8)}


def seeds():
    lost = SourceRecord(True, 7, b"the ninth packet")
    block = protect(_FIRST, [record.serialize() for record in (*_ARRIVED.values(), lost, lost)], 0.5)
    packets = [parity.serialize() for parity in (retransmission(5, lost), *block)]
    return [*packets, join(packets), join(packets[::-1])]


def check(data):
    _check_forged_parity(split(data))
    _check_restoring(split(data)[:80], random.Random(zlib.crc32(data)))


def _check_forged_parity(payloads):
    decoder = FecDecoder()
    for sequence, record in _ARRIVED.items():
        decoder.add_media(sequence, record)
    for payload in payloads:
        try:
            parity = Parity.parse(payload)
        except PacketError:
            continue
        assert parity.serialize() == payload
        restored = decoder.add_parity(parity)
        assert not restored.keys() & _ARRIVED.keys()
        assert sum(len(record.payload) for record in restored.values()) <= sum(map(len, payloads))


def _check_restoring(payloads, rng):
    """The input as media: packets come back exactly if no more symbols were lost than there is parity."""
    sent = [SourceRecord(n % 2 == 0, n, payload[:MAX_MEDIA_PAYLOAD]) for n, payload in enumerate(payloads)]
    block = protect(_FIRST, [record.serialize() for record in sent], rng.uniform(0.05, 0.5))
    decoder, lost, lost_symbols, restored = FecDecoder(), {}, 0, {}
    for n, record in enumerate(sent):
        if rng.random() < 0.25:
            lost[(_FIRST + n) % 2**16] = record
            lost_symbols += block[0].spans[n]
        else:
            decoder.add_media((_FIRST + n) % 2**16, record)
    for parity in rng.sample(block, len(block)):
        restored |= decoder.add_parity(Parity.parse(parity.serialize()))
    parity_symbols = sum(len(parity.symbols) // parity.symbol_size for parity in block)
    assert restored == (lost if lost_symbols <= parity_symbols else {})
