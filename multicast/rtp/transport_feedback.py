"""Transport-wide congestion control feedback (TWCC): when each packet arrived, or that it did not.

The format is section 3.1 of draft-holmer-rmcat-transport-wide-cc-extensions-01, which all browsers send.
"""

import struct
from typing import NamedTuple, Self

FORMAT = 15
"""Of RTCP's transport-layer feedback."""

_FIXED = struct.Struct("!IIHHI")
_TICK = 0.000_25
_TICKS_PER_REFERENCE = 256
_NOT_RECEIVED, _SMALL_DELTA, _LARGE_DELTA = range(3)
_STATUS_VECTOR, _TWO_BIT_SYMBOLS = 0x8000, 0x4000
_MAX_STATUSES = 1024
"""A run of losses takes two bytes however long it is, so without a limit a few bytes could cost much work."""


class TransportFeedback(NamedTuple):
    """A report on consecutive transport-wide sequence numbers."""

    ssrc: int
    media_ssrc: int
    base_sequence: int
    arrivals: list[float | None]
    """Seconds by the receiver's clock, or None for a packet that has not come."""

    @classmethod
    def parse(cls, body: bytes) -> Self:
        """Raises struct.error if it is cut short."""
        ssrc, media_ssrc, base_sequence, count, reference = _FIXED.unpack_from(body)
        if count > _MAX_STATUSES:
            raise struct.error("too many statuses")
        symbols: list[int] = []
        at = _FIXED.size
        while len(symbols) < count:
            symbols += _chunk_symbols(struct.unpack_from("!H", body, at)[0], count - len(symbols))
            at += 2
        ticks = (reference >> 8) * _TICKS_PER_REFERENCE
        arrivals: list[float | None] = []
        for symbol in symbols[:count]:
            if symbol in (_SMALL_DELTA, _LARGE_DELTA):
                ticks += struct.unpack_from("B" if symbol == _SMALL_DELTA else "!h", body, at)[0]
                at += symbol
                arrivals.append(ticks * _TICK)
            else:
                arrivals.append(None)
        return cls(ssrc, media_ssrc, base_sequence, arrivals)

    def body(self) -> bytes:
        """In two-bit status vectors, which can say anything."""
        first = next((arrival for arrival in self.arrivals if arrival is not None), 0.0)
        reference = round(first / _TICK) // _TICKS_PER_REFERENCE
        ticks = reference * _TICKS_PER_REFERENCE
        symbols, deltas = [], b""
        for arrival in self.arrivals:
            if arrival is None:
                symbols.append(_NOT_RECEIVED)
                continue
            delta = max(-(2**15), min(round(arrival / _TICK) - ticks, 2**15 - 1))
            ticks += delta
            symbols.append(_SMALL_DELTA if 0 <= delta < 256 else _LARGE_DELTA)
            deltas += struct.pack("B" if symbols[-1] == _SMALL_DELTA else "!h", delta)
        chunks = b""
        for start in range(0, len(symbols), 7):
            vector = sum(symbol << 12 - 2 * place for place, symbol in enumerate(symbols[start : start + 7]))
            chunks += (_STATUS_VECTOR | _TWO_BIT_SYMBOLS | vector).to_bytes(2)
        fixed = _FIXED.pack(self.ssrc, self.media_ssrc, self.base_sequence, len(symbols), reference % 2**24 << 8)
        return fixed + chunks + deltas


def _chunk_symbols(chunk: int, wanted: int) -> list[int]:
    if not chunk & _STATUS_VECTOR:
        return [chunk >> 13] * min(chunk & 0x1FFF, wanted)
    if chunk & _TWO_BIT_SYMBOLS:
        return [chunk >> shift & 3 for shift in range(12, -1, -2)]
    return [chunk >> shift & 1 for shift in range(13, -1, -1)]
