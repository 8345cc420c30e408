"""Code rows of macroblocks until a packet is full. A slice (in H.263, a group of blocks) starts at a row's start."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from grencoder.common.bit_writer import BitWriter
from grencoder.common.trellis import LinkCost, Propose, Trellis, decide_row
from grencoder.jit import Record, inline

CURSOR = np.dtype([("row", np.int64), ("first_row", np.int64), ("keyframe", np.bool_)], align=True)

Commit = Callable[[Any, int, int, int], int]
"""(context, column, candidate, carry) -> the new carry. Writes and reconstructs the macroblock."""


class SliceWorker(NamedTuple):
    """One slice thread's own state, whatever the codec."""

    cursor: Record
    trellis: Trellis
    writer: BitWriter
    packet_size: int
    slice_unit: int
    """A slice may start only at a multiple of this many rows."""


@inline
def code_rows(
    context: Any, first: int, end: int, keyframe: bool, carry: int, propose: Propose, link: LinkCost, commit: Commit
) -> int:
    """Leave the cursor at the first row not coded, and return the carry."""
    worker = context.worker
    cursor = worker.cursor
    progress = worker.writer.progress
    cursor.row = first
    cursor.first_row = first
    cursor.keyframe = keyframe
    before = 0
    while cursor.row < end:
        decide_row(worker.trellis, context.picture.lambda_map[cursor.row], context, carry, propose, link)
        for column in range(len(worker.trellis.path)):
            carry = commit(context, column, worker.trellis.path[column], carry)
        cursor.row += 1
        if cursor.row % worker.slice_unit == 0:
            # Expect the next rows to be a little larger than the last.
            if progress.bytes + (progress.bytes - before) * 5 // 4 > worker.packet_size:
                break
            before = progress.bytes
    return carry


@inline
def row_above(cursor: Record) -> int:
    """Index an array of macroblocks that has a border. Its row 0 stands for all that is outside the slice."""
    return cursor.row if cursor.row > cursor.first_row else 0
