"""The deblocking filter (8.7), on planes without margins."""

import numpy as np

from grencoder.h264.deblock_samples import _ALPHA, _BETA, _TC0
from grencoder.h264.quantize import CHROMA_QP
from grencoder.h264.state import BLOCK_AT, I_16X16


def deblock(luma, chroma, macroblocks, chroma_qp_offset):
    for row, column in np.ndindex(macroblocks.shape):
        for vertical in (True, False):
            for plane in (luma, *chroma):
                _filter_edges(plane, plane is luma, macroblocks, row, column, vertical, chroma_qp_offset)


def _filter_edges(plane, is_luma, macroblocks, row, column, vertical, chroma_qp_offset):
    scale = 1 if is_luma else 2
    side = 16 // scale
    lines = plane if vertical else plane.T
    first_line, first_edge = (side * row, side * column) if vertical else (side * column, side * row)
    step = 8 if is_luma and macroblocks[row, column]["transform_8x8"] else 4
    for edge in range(first_edge or step, first_edge + side, step):
        for line in range(first_line, first_line + side):
            places = [(scale * line, scale * edge - back)[:: 1 if vertical else -1] for back in (1, 0)]
            qps = [int(macroblocks[y // 16, x // 16]["qp"]) for y, x in places]
            if not is_luma:
                qps = [CHROMA_QP[max(qp + chroma_qp_offset, 0)] for qp in qps]
            strength = _strength(macroblocks, *places)
            _filter_line(lines[line, edge - 4 : edge + 4], strength, (sum(qps) + 1) >> 1, is_luma)


def _strength(macroblocks, *places):
    """8.7.2.1, between two luma samples."""
    p, q = ((macroblocks[y // 16, x // 16], BLOCK_AT[y % 16 // 4, x % 16 // 4]) for y, x in places)
    if max(p[0]["mode"], q[0]["mode"]) >= I_16X16:
        return 3 if np.array_equal(*np.array(places) // 16) else 4
    if any(macroblock["total_coeff"][block] for macroblock, block in (p, q)):
        return 2

    def change(field):
        first, second = (macroblock[field][block // 4 :: 4].astype(int) for macroblock, block in (p, q))
        return np.abs(first - second).max()

    return int(change("ref_idx") > 0 or change("vector_x") >= 4 or change("vector_y") >= 4)


def _filter_line(samples, strength, qp, is_luma):
    p, q = samples[3::-1].tolist(), samples[4:].tolist()
    alpha, beta = int(_ALPHA[qp]), int(_BETA[qp])
    if not (strength and abs(p[0] - q[0]) < alpha and abs(p[1] - p[0]) < beta and abs(q[1] - q[0]) < beta):
        return
    is_flat = [is_luma and abs(own[2] - own[0]) < beta for own in (p, q)]
    for own, other, flat, out, sign in ((p, q, is_flat[0], samples[3::-1], 1), (q, p, is_flat[1], samples[4:], -1)):
        if strength < 4:
            tc0 = int(_TC0[strength - 1, qp])
            tc = tc0 + (sum(is_flat) if is_luma else 1)
            delta = min(max((4 * (q[0] - p[0]) + p[1] - q[1] + 4) >> 3, -tc), tc)
            out[0] = min(max(own[0] + sign * delta, 0), 255)
            if flat:
                out[1] = own[1] + min(max((own[2] + ((p[0] + q[0] + 1) >> 1) - 2 * own[1]) >> 1, -tc0), tc0)
        elif flat and abs(p[0] - q[0]) < (alpha >> 2) + 2:
            out[0] = (own[2] + 2 * own[1] + 2 * own[0] + 2 * other[0] + other[1] + 4) >> 3
            out[1] = (own[2] + own[1] + own[0] + other[0] + 2) >> 2
            out[2] = (2 * own[3] + 3 * own[2] + own[1] + own[0] + other[0] + 4) >> 3
        else:
            out[0] = (2 * own[1] + own[0] + other[1] + 2) >> 2
