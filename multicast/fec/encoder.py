"""The FEC encoder: cuts a stream into blocks, and lets out each block's parity while the next one fills."""

import math
from collections import deque

import numpy as np

from multicast.fec import reed_solomon
from multicast.fec.parity import MAX_BODY_SIZE, Parity, SourceRecord

MAX_REDUNDANCY = 0.5

# A block's first packet, its last parity and some jitter fit into a buffer of two seconds.
_BLOCK_SECONDS = 1.15
_SPREAD = 0.55
"""Parity takes this share of its block's duration to leave."""
_MAX_PACKETS = 80
_MAX_SYMBOLS = int(reed_solomon.MAX_SYMBOLS / (1 + MAX_REDUNDANCY))


class FecEncoder:
    """The FEC encoder of one stream."""

    def __init__(self) -> None:
        self.redundancy = 0.0
        """Parity over media, in bytes."""
        self._records: list[bytes] = []
        self._first = 0
        self._opened_at = 0.0
        self._queue: deque[tuple[float, Parity]] = deque()

    @property
    def deadline(self) -> float:
        return min(self._queue[0][0] if self._queue else math.inf, self._closes_at)

    def add(self, index: int, record: SourceRecord, queued_at: float, now: float) -> None:
        """Take each packet as it leaves."""
        if not self._records:
            if not self.redundancy:
                return
            self._first, self._opened_at = index, queued_at
        self._records.append(record.serialize())
        if len(self._records) == _MAX_PACKETS:
            self._close(now)

    def poll(self, now: float) -> list[Parity]:
        if now >= self._closes_at:
            self._close(now)
        due = []
        while self._queue and self._queue[0][0] <= now:
            due.append(self._queue.popleft()[1])
        return due

    @property
    def _closes_at(self) -> float:
        return self._opened_at + _BLOCK_SECONDS if self._records else math.inf

    def _close(self, now: float) -> None:
        records, self._records = self._records, []
        packets = protect(self._first, records, self.redundancy) if self.redundancy else []
        spread = _SPREAD * min(now - self._opened_at, _BLOCK_SECONDS)
        self._queue += [(now + spread * place / len(packets), packet) for place, packet in enumerate(packets)]


def protect(first: int, records: list[bytes], redundancy: float) -> list[Parity]:
    """Symbols are as small as the code allows, so that a lost packet costs its own size and not the largest one's."""
    size = _whole_words(max(32, sum(map(len, records)) / _MAX_SYMBOLS))
    while sum(spans := [-(-len(record) // size) for record in records]) > _MAX_SYMBOLS:
        size += 8
    padded = b"".join(record.ljust(span * size, b"\0") for record, span in zip(records, spans, strict=True))
    source = np.frombuffer(padded, np.uint8).reshape(-1, size)
    parity = reed_solomon.encode(source, math.ceil(redundancy * len(source)))
    # Loss strikes packets, not bytes. Parity in packets far larger than the media's would be too easy to wipe out.
    step = min((MAX_BODY_SIZE - len(spans)) // size, math.ceil(1.5 * len(source) / len(spans)))
    rows = range(0, len(parity), step)
    return [Parity(first, bytes(spans), size, row, parity[row : row + step].tobytes()) for row in rows]


def retransmission(index: int, record: SourceRecord) -> Parity:
    """A retransmission (RTX) is the parity of a block of one symbol."""
    data = record.serialize()
    size = _whole_words(len(data))
    return Parity(index, b"\1", size, 0, data.ljust(size, b"\0"))


def _whole_words(size: float) -> int:
    return 8 * math.ceil(size / 8)
