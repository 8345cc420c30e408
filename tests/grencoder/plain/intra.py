"""Intra prediction (8.3). `p` maps (x, y) to a neighbouring sample, and lacks those that are not available."""

import numpy as np


def neighbors(plane, top, left, side, has_above, has_left, reach):
    """`reach` samples above are available. The last of them stands in for the rest, up to twice the side."""
    p = {}
    if has_above:
        p |= {(x, -1): int(plane[top - 1, left + min(x, reach - 1)]) for x in range(2 * side)}
    if has_left:
        p |= {(-1, y): int(plane[top + y, left - 1]) for y in range(side)}
    if has_above and has_left:
        p[-1, -1] = int(plane[top - 1, left - 1])
    return p


def smoothed(p):
    """8.3.2.2.1. A sample stands in for a neighbour of its own that is missing."""
    line = [(-1, y) for y in range(7, -1, -1)] + [(x, -1) for x in range(-1, 16)]
    padded = [None, *line, None]
    return {
        at: (p.get(before, p[at]) + 2 * p[at] + p.get(after, p[at]) + 2) >> 2
        for before, at, after in zip(padded, line, padded[2:], strict=False)
        if at in p
    }


def mean(samples):
    return (sum(samples) + len(samples) // 2) // len(samples) if samples else 128


def above_and_left(p, side, x=0, y=0):
    above = [p[x + step, -1] for step in range(side) if (0, -1) in p]
    return above, [p[-1, y + step] for step in range(side) if (-1, 0) in p]


def block(sample, side):
    """None if the mode needs a sample that is not available."""
    try:
        return np.array([[sample(x, y) for x in range(side)] for y in range(side)])
    except KeyError:
        return None


def predict_nxn(p, mode, side):
    def two(a, b):
        return (p[a] + p[b] + 1) >> 1

    def three(a, b, c):
        return (p[a] + 2 * p[b] + p[c] + 2) >> 2

    def down_left(x, y):
        return three((x + y, -1), (x + y + 1, -1), (min(x + y + 2, 2 * side - 1), -1))

    def down_right(x, y):
        if x > y:
            return three((x - y - 2, -1), (x - y - 1, -1), (x - y, -1))
        if x < y:
            return three((-1, y - x - 2), (-1, y - x - 1), (-1, y - x))
        return three((0, -1), (-1, -1), (-1, 0))

    def vertical_right(x, y, at=lambda x, y: (x, y)):
        z, start = 2 * x - y, x - (y >> 1)
        if z >= 0 and z % 2 == 0:
            return two(at(start - 1, -1), at(start, -1))
        if z >= 0:
            return three(at(start - 2, -1), at(start - 1, -1), at(start, -1))
        if z == -1:
            return three((-1, 0), (-1, -1), (0, -1))
        return three(at(-1, -z - 1), at(-1, -z - 2), at(-1, -z - 3))

    def vertical_left(x, y):
        start = x + (y >> 1)
        return three((start, -1), (start + 1, -1), (start + 2, -1)) if y % 2 else two((start, -1), (start + 1, -1))

    def horizontal_up(x, y):
        a, b, c = ((-1, min(y + (x >> 1) + step, side - 1)) for step in range(3))
        return three(a, b, c) if x % 2 else two(a, b)

    above, left = above_and_left(p, side)
    modes = (
        lambda x, y: p[x, -1],
        lambda x, y: p[-1, y],
        lambda x, y: mean(above + left),
        down_left,
        down_right,
        vertical_right,
        lambda x, y: vertical_right(y, x, lambda x, y: (y, x)),  # Horizontal_Down is its transpose.
        vertical_left,
        horizontal_up,
    )
    return block(modes[mode], side)


def predict_macroblock(p, mode, side):
    """Intra_16x16, or chroma where the side is 8. Modes are numbered as Intra16x16PredMode."""

    def chroma_dc(x, y):
        above, left = above_and_left(p, 4, x & 4, y & 4)
        if (x & 4) == (y & 4):
            return mean(above + left)
        return mean((above or left) if x & 4 else (left or above))

    def plane(x, y):
        half, gain = side // 2, 5 if side == 16 else 34
        h = sum((step + 1) * (p[half + step, -1] - p[half - 2 - step, -1]) for step in range(half))
        v = sum((step + 1) * (p[-1, half + step] - p[-1, half - 2 - step]) for step in range(half))
        a, b, c = 16 * (p[-1, side - 1] + p[side - 1, -1]), (gain * h + 32) >> 6, (gain * v + 32) >> 6
        return min(max((a + b * (x - half + 1) + c * (y - half + 1) + 16) >> 5, 0), 255)

    if mode < 2 or (mode == 2 and side == 16):
        return predict_nxn(p, mode, side)
    return block(chroma_dc if mode == 2 else plane, side)
