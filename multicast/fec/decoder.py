"""The FEC decoder: restores one source's lost packets, as soon as enough of their block has come."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from multicast.fec import reed_solomon
from multicast.fec.parity import Parity, SourceRecord

_KEPT_PACKETS = 1024
_KEPT_BLOCKS = 8


class _Block(NamedTuple):
    """What names an FEC block."""

    first: int
    spans: bytes
    symbol_size: int


class FecDecoder:
    """The FEC decoder of one source."""

    def __init__(self) -> None:
        self._records: dict[int, SourceRecord] = {}
        self._blocks: dict[_Block, dict[int, reed_solomon.Symbols]] = {}

    def add_media(self, sequence: int, record: SourceRecord) -> None:
        self._records[sequence] = record
        if len(self._records) > _KEPT_PACKETS:
            del self._records[next(iter(self._records))]

    def add_parity(self, parity: Parity) -> dict[int, SourceRecord]:
        """Return what could be restored, by sequence number."""
        block = _Block(parity.first, parity.spans, parity.symbol_size)
        symbols = np.frombuffer(parity.symbols, np.uint8).reshape(-1, parity.symbol_size)
        self._blocks.setdefault(block, {}).update(enumerate(symbols, parity.row))
        restored: dict[int, SourceRecord] = {}
        for waiting in reversed(list(self._blocks)):  # A retransmission may be all that an older block lacked.
            restored |= self._solve(waiting)
        if len(self._blocks) > _KEPT_BLOCKS:
            del self._blocks[next(iter(self._blocks))]
        return restored

    def _solve(self, block: _Block) -> dict[int, SourceRecord]:
        edges = pairwise(accumulate(block.spans, initial=0))
        places = {(block.first + n) % 2**16: range(*edge) for n, edge in enumerate(edges)}
        missing = {sequence: place for sequence, place in places.items() if sequence not in self._records}
        lost = [symbol for place in missing.values() for symbol in place]
        if len(lost) > len(self._blocks[block]):
            return {}
        parity = self._blocks.pop(block)
        if not lost:
            return {}
        source = np.zeros((sum(block.spans), block.symbol_size), np.uint8)
        for sequence in places.keys() - missing.keys():
            room = source[places[sequence].start : places[sequence].stop].reshape(-1)
            data = self._records[sequence].serialize()[: len(room)]
            room[: len(data)] = np.frombuffer(data, np.uint8)
        source[lost] = reed_solomon.decode(source, lost, parity)
        restored = {sequence: SourceRecord.parse(source[place].tobytes()) for sequence, place in missing.items()}
        for sequence, record in restored.items():
            self.add_media(sequence, record)
        return restored
