"""Rate-distortion optimised (RDO) mode decision by a Viterbi search along a row: minimise the sum of D + lambda_i * R.

Each macroblock offers a few candidates. A candidate's bits depend on the candidate to its left, and on a *carry*: what
the bitstream remembers from further back, such as the running quantiser. A node is a pair of candidate and carry, which
is all that the future depends on, so keeping the cheapest path to each node loses nothing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from grencoder.jit import inline, kernel

FORBIDDEN = np.inf
"""The cost of a link between candidates that cannot follow each other."""

MAX_NODES = 32

NODE = np.dtype([("cost", np.float64), ("candidate", np.int32), ("carry", np.int32), ("parent", np.int32)], align=True)

Propose = Callable[[Any, int, int, int], int]
"""(context, column, left candidate, carry) -> number of candidates. Left and carry are the cheapest path's."""

LinkCost = Callable[[Any, int, int, int, int], tuple[float, int]]
"""(context, column, candidate, left candidate, carry) -> the candidate's cost there, and the new carry."""


class Trellis(NamedTuple):
    """The Viterbi trellis for one row of macroblocks."""

    nodes: np.ndarray
    """Indexed [column + 1, node]. In each column the cheapest comes first."""
    widths: np.ndarray
    path: np.ndarray
    """For each column, the number of candidates and the chosen one."""
    beam: float
    """A node that costs this many bits more than the cheapest is dropped. Zero makes the decision greedy."""


def new_trellis(columns: int, beam: float) -> Trellis:
    widths, path = np.zeros((2, columns), np.int64)
    return Trellis(np.zeros((columns + 1, MAX_NODES), NODE), widths, path, beam)


@inline
def decide_row(
    trellis: Trellis, lambdas: np.ndarray, context: Any, carry: int, propose: Propose, link: LinkCost
) -> None:
    """Fill `trellis.path`."""
    start = trellis.nodes[0, 0]
    start.cost = 0.0
    start.candidate = 0
    start.carry = carry
    survivors = 1
    for column in range(len(trellis.path)):
        lefts = trellis.nodes[column]
        nodes = trellis.nodes[column + 1]
        count = 0
        trellis.widths[column] = propose(context, column, lefts[0].candidate, lefts[0].carry)
        for candidate in range(trellis.widths[column]):
            for parent in range(survivors):
                left = lefts[parent]
                cost, carry = link(context, column, candidate, left.candidate, left.carry)
                if cost < FORBIDDEN:
                    count = _offer(nodes, count, left.cost + cost, candidate, carry, parent)
        survivors = _prune(nodes, count, trellis.beam * lambdas[column])
    _trace_back(trellis)


@kernel
def _offer(nodes: np.ndarray, count: int, cost: float, candidate: int, carry: int, parent: int) -> int:
    """Keep a path if it is the cheapest to its node, and return the number of nodes. They stay sorted by cost."""
    place = 0
    while place < count and (nodes[place].candidate != candidate or nodes[place].carry != carry):
        place += 1
    if place == count and count < MAX_NODES:
        count += 1
    else:
        place = min(place, MAX_NODES - 1)
        if cost >= nodes[place].cost:
            return count
    while place and nodes[place - 1].cost > cost:
        nodes[place] = nodes[place - 1]
        place -= 1
    node = nodes[place]
    node.cost, node.candidate, node.carry, node.parent = cost, candidate, carry, parent
    return count


@inline
def _prune(nodes: np.ndarray, count: int, margin: float) -> int:
    while count > 1 and nodes[count - 1].cost >= nodes[0].cost + margin:
        count -= 1
    return count


@kernel
def _trace_back(trellis: Trellis) -> None:
    columns, index = len(trellis.path), 0
    for column in range(columns - 1, -1, -1):
        node = trellis.nodes[column + 1, index]
        trellis.path[column], index = node.candidate, node.parent
