"""H.264's deblocking, intra prediction, entropy coding and quantisation against their plain twins, on random input."""

import itertools

import numpy as np
import pytest

from grencoder.common import bit_writer, planes
from grencoder.h264 import cabac, cabac_residual, cabac_tables, cavlc, intra, intra_nxn, quantize, state
from grencoder.h264.cabac_rdoq import rdoq_cabac, tabulate_significance
from grencoder.h264.cavlc_rdoq import rdoq_cavlc
from grencoder.h264.deblock import deblock
from grencoder.h264.residual import reconstruct_8x8
from grencoder.h264.transform8x8 import BASIS_8X8, ZIGZAG_8X8, forward_8x8
from grencoder.jit import entry, load_packed, pin, store_packed
from tests.grencoder.plain import deblock as plain_deblock
from tests.grencoder.plain import entropy as plain_entropy
from tests.grencoder.plain import intra as plain_intra

BLOCK_OF_CATEGORY = (state.LUMA_DC, 0, 0, state.CHROMA_DC, 16, 0)


@pytest.fixture
def random():
    return np.random.default_rng(2)


def record(dtype):
    return np.zeros(1, dtype)[0]


@entry
def run_deblock(picture, macroblocks, chroma_qp_offset, strengths):
    deblock(picture, macroblocks, chroma_qp_offset, strengths)


@pytest.mark.parametrize("seed", range(6))
def test_deblocking(seed):
    random = np.random.default_rng(seed)
    bordered = np.zeros((4, 5), state.MACROBLOCK)
    state.mark_outside(bordered)
    inner = bordered[1:, 1:-1]
    inner["mode"] = random.choice([state.P_8X8, state.I_16X16], (3, 3), p=[0.7, 0.3])
    inner["qp"] = random.integers(14, 52, (3, 3))
    inner["transform_8x8"] = random.integers(0, 2, (3, 3))
    inner["total_coeff"] = random.random((3, 3, 32)) < 0.15
    inner["ref_idx"] = random.random((3, 3, 8)) < 0.1
    inner["vector_x"], inner["vector_y"] = random.choice([0, 1, 3, 4], (2, 3, 3, 8), p=[0.4, 0.3, 0.2, 0.1])
    picture = planes.new_planes(3, 3)
    for plane in (picture.luma, *picture.chroma):
        blocks = np.kron(random.normal(0, 6, [side // 4 for side in plane.shape]), np.ones((4, 4)))
        plane[:] = ((5, 128, 250)[seed % 3] + blocks + random.normal(0, 2, plane.shape)).clip(0, 255)
    before, expected = (planes.copy_out(picture, 48, 48) for _ in range(2))
    plain_deblock.deblock(expected.y, (expected.u, expected.v), inner, -seed)
    run_deblock(pin(picture), bordered, -seed, np.zeros((4, 4), np.int16))
    filtered = planes.copy_out(picture, 48, 48)
    for name in "yuv":
        assert np.array_equal(getattr(filtered, name), getattr(expected, name))
        assert not np.array_equal(getattr(filtered, name), getattr(before, name))


@entry
def predict_blocks(samples, has_above, has_left, has_above_right, small, large):
    store_packed(small, 0, intra_nxn.predict_4x4(samples, 0, 0, has_above, has_left, has_above_right))
    store_packed(large, 0, intra_nxn.predict_8x8(samples, 0, 0, has_above, has_left, has_above_right))


@pytest.mark.parametrize(("has_above", "has_left", "has_above_right"), list(itertools.product([True, False], repeat=3)))
def test_intra_4x4_and_8x8_prediction(random, has_above, has_left, has_above_right):
    small, large = np.zeros((16, 16), np.uint8), np.zeros((9, 64), np.uint8)
    for samples in random.integers(0, 256, (5, 17, 32), np.uint8):
        predict_blocks(samples, has_above, has_left, has_above_right, small, large)
        for side, predictions in ((4, small.T), (8, large)):
            p = plain_intra.neighbors(samples, 1, 1, side, has_above, has_left, side * (1 + has_above_right))
            expected = [plain_intra.predict_nxn(plain_intra.smoothed(p) if side == 8 else p, m, side) for m in range(9)]
            available = [mode for mode in range(9) if expected[mode] is not None]
            assert available == [m for m in range(16) if not intra_nxn._barred_modes(has_above, has_left) >> m & 1]
            assert all(np.array_equal(predictions[mode], expected[mode].ravel()) for mode in available)


@entry
def predict_macroblock(scratch, candidate, left, above):
    neighbors = state.Neighbors(left, above, above, above)
    intra.predict_luma_16x16(scratch, candidate, neighbors, 0.0)
    intra.predict_chroma(scratch, candidate, neighbors, 0.0)


@pytest.mark.parametrize(("has_above", "has_left"), list(itertools.product([True, False], repeat=2)))
def test_intra_16x16_and_chroma_prediction(random, has_above, has_left):
    """A source that equals one mode's prediction must get that mode, and so that prediction."""
    scratch, candidate = record(state.SCRATCH), record(state.CANDIDATE)
    left, above = record(state.MACROBLOCK), record(state.MACROBLOCK)
    left["mode"], above["mode"] = (state.SKIP if has else state.OUTSIDE for has in (has_left, has_above))
    tried = 0
    for mode in [0, 1, 2, 3] * 3:
        scratch["intra_buffer"] = random.integers(0, 256, (3, 17, 32))
        luma, cb, cr = (
            plain_intra.predict_macroblock(
                plain_intra.neighbors(plane, 1, 1, side, has_above, has_left, side), mode, side
            )
            for plane, side in zip(scratch["intra_buffer"], (16, 8, 8), strict=True)
        )
        if luma is not None:
            scratch["source"] = [*luma.reshape(2, 8, 2, 8).swapaxes(1, 2).reshape(4, 8, 8), cb, cr]
            predict_macroblock(scratch, candidate, left, above)
            assert np.array_equal(candidate["pixels"], scratch["source"])
            assert candidate["macroblock"]["luma_mode"] == mode
            tried += 1
    assert tried == 3 * (1 + has_above + has_left + (has_above and has_left))


def random_levels(random, count):
    magnitudes = np.ceil(random.exponential(random.choice([0.5, 3, 150]), count))
    levels = (magnitudes * random.choice([-1, 1], count)).astype(int).clip(-cavlc.MAX_LEVEL, cavlc.MAX_LEVEL)
    return (levels * (random.random(count) < random.random() * 1.2)).tolist()


def positions_of(category):
    """Where a block's coefficients lie, in a candidate's flattened levels."""
    start = 16 * BLOCK_OF_CATEGORY[category]
    return np.s_[start + state.FIRST_POSITION[category] : start + state.END_POSITION[category]]


def new_writer():
    writer = pin(bit_writer.new_bit_writer(1 << 16))
    bit_writer.begin(writer, bit_writer.BitString())
    return writer


def assert_written(writer, bits):
    assert "".join(f"{byte:08b}" for byte in bit_writer.finish(writer)) == bits + "0" * (-len(bits) % 8)


@entry
def write_cavlc(writer, levels, first, nC):
    return cavlc.put_block(None, levels, first, nC), cavlc.put_block(writer, levels, first, nC)


def test_cavlc(random):
    writer, expected = new_writer(), ""
    for count, first in [(16, 0), (15, 1), (4, 0)] * 200:
        levels, nC = random_levels(random, count), -1 if count == 4 else int(random.integers(0, 17))
        bits = plain_entropy.cavlc_block(levels, nC)
        padded = np.array([0] * first + levels + [0] * (16 - first - count), np.int16)
        assert write_cavlc(writer, padded, first, nC) == (len(bits), len(bits))
        expected += bits
    assert_written(writer, expected)


@entry
def start_cabac(writer, scratch, is_intra, qp):
    cabac.start_slice(writer, scratch.cabac, is_intra, qp)
    tabulate_significance(scratch)


@entry
def write_cabac(writer, scratch, candidate, neighbor, block, category, is_last):
    """Return the bits that were expected before the contexts adapted."""
    neighbors = state.Neighbors(neighbor, neighbor, neighbor, neighbor)
    bits = cabac_residual.put_block(None, scratch.cabac, candidate, neighbors, block, category)
    cabac_residual.put_block(writer, scratch.cabac, candidate, neighbors, block, category)
    if is_last:
        cabac.put_terminate(writer, scratch.cabac, True)
    return bits


def price(encoder, bins):
    """The information in bins at an encoder's present states, by the probabilities that the states stand for."""
    bits = 0.0
    for context, value in bins:
        index, most_probable = (0, 0) if context is None else encoder.contexts[context]
        least_probable = 0.5 * (0.01875 / 0.5) ** (index / 63)
        bits -= np.log2(1 - least_probable if value == most_probable else least_probable)
    return bits


@pytest.mark.parametrize(("is_intra", "qp"), [(True, 0), (True, 30), (False, 22), (False, 51)])
def test_cabac(random, is_intra, qp):
    writer, scratch, candidate = new_writer(), record(state.SCRATCH), record(state.CANDIDATE)
    twin = plain_entropy.ArithmeticEncoder(cabac_tables.INIT_I if is_intra else cabac_tables.INIT_P_AND_B, qp)
    start_cabac(writer, scratch, is_intra, qp)
    neighbor = record(state.MACROBLOCK)
    for index in range(300):
        category = index % 6
        levels = random_levels(random, state.END_POSITION[category] - state.FIRST_POSITION[category])
        candidate["levels"] = 0
        candidate["levels"].ravel()[positions_of(category)] = levels
        neighbor["total_coeff"] = is_coded = random.integers(0, 2)
        bins = list(plain_entropy.cabac_bins(levels, category, 3 * is_coded))
        counted = write_cabac(writer, scratch, candidate, neighbor, BLOCK_OF_CATEGORY[category], category, index == 299)
        assert counted == pytest.approx(price(twin, bins), rel=1e-5)
        for context, value in bins:
            twin.encode(context, value)
    assert_written(writer, twin.finish())


@entry
def run_rdoq(scratch, candidate, neighbor, block, category, bit_cost, is_cabac):
    neighbors, quantizer = state.Neighbors(neighbor, neighbor, neighbor, neighbor), quantize.Quantizer(30, bit_cost)
    if is_cabac:
        rd_cost = rdoq_cabac(scratch, candidate, neighbors, block, category, quantizer)
    else:
        rd_cost = rdoq_cavlc(scratch, candidate, neighbors, block, category, quantizer)
    return rd_cost.bits, rd_cost.gain


@pytest.mark.parametrize(("is_cabac", "category"), [*((True, kind) for kind in range(6)), (False, 1), (False, 2)])
def test_quantization_tells_its_true_cost_and_comes_close_to_exhaustive_search(random, is_cabac, category):
    scratch, candidate, neighbor = record(state.SCRATCH), record(state.CANDIDATE), record(state.MACROBLOCK)
    start_cabac(new_writer(), scratch, False, 30)
    twin = plain_entropy.ArithmeticEncoder(cabac_tables.INIT_P_AND_B, 30)
    values, chosen = (array.ravel()[positions_of(category)] for array in (scratch["scaled"], candidate["levels"]))
    bit_cost = 0.12

    def bits_of(levels):
        if is_cabac:
            return price(twin, plain_entropy.cabac_bins(levels.tolist(), category))
        return len(plain_entropy.cavlc_block(levels.tolist(), 0))

    def cost_of(levels):
        return np.sum((values - levels) ** 2) + bit_cost * bits_of(levels)

    costs = []
    for _ in range(25):
        places = random.choice(len(values), 4, replace=False)
        values[:] = 0
        values[places] = random.choice([-1, 1], 4) * (0.5 + random.exponential(0.9, 4))
        bits, gain = run_rdoq(scratch, candidate, neighbor, BLOCK_OF_CATEGORY[category], category, bit_cost, is_cabac)
        assert bits == pytest.approx(bits_of(chosen), abs=1e-3)
        assert gain == pytest.approx(np.sum(values**2 - (values - chosen) ** 2), abs=1e-3)
        nearest = np.rint(values).astype(int)
        trials = np.zeros((81, len(values)), int)
        trials[:, places] = list(itertools.product(*([0, level - np.sign(level), level] for level in nearest[places])))
        costs.append((cost_of(chosen), min(map(cost_of, trials)), cost_of(nearest)))
    ours, best, rounded = np.sum(costs, axis=0)
    assert best - 1e-3 <= ours <= (1.01 if is_cabac else 1.03) * best < rounded


@entry
def scale_and_restore(residual, qp, scaled, candidate):
    store_packed(scaled, 0, forward_8x8(load_packed(residual, 0, 8, 8)) * load_packed(quantize.SCALE_8X8, qp, 4, 16))
    reconstruct_8x8(candidate, 0, qp)


@pytest.mark.parametrize("qp", range(0, 52, 5))
def test_the_8x8_transform_and_its_scaling(random, qp):
    """Scaled coefficients are the orthonormal ones in steps of 2^((QP - 4) / 6), and levels are restored from such."""
    basis = BASIS_8X8 / np.linalg.norm(BASIS_8X8, axis=1, keepdims=True)
    residual, step = random.integers(-60, 61, (8, 8), np.int16), 2 ** ((qp - 4) / 6)
    scaled, candidate = np.zeros(64, np.float32), record(state.CANDIDATE)
    scale_and_restore(residual, qp, scaled, candidate)
    np.testing.assert_allclose(scaled * step, (basis @ residual @ basis.T).ravel()[ZIGZAG_8X8], rtol=0.08, atol=1e-3)
    candidate["pixels"], candidate["levels"][:4].flat = 128, np.rint(scaled)
    scale_and_restore(residual, qp, scaled, candidate)
    rounding_error = step**2 * np.mean((scaled - np.rint(scaled)) ** 2)
    error = np.mean((candidate["pixels"][0].astype(int) - 128 - residual) ** 2)
    assert error == pytest.approx(rounding_error, rel=0.12, abs=0.2)
