"""SIMD kernels against plain NumPy references, on random input.

H.264's deblocking, intra prediction, entropy coding and quantisation are in `test_h264_kernels`.
"""

import itertools

import numpy as np
import pytest

from grencoder.common import pixels, planes
from grencoder.common.motion import Vector, predict_luma
from grencoder.common.preanalysis import downscale
from grencoder.h263 import quantize, state, vectors
from grencoder.h263 import transform as dct
from grencoder.h263.block_layer import put_coefficients
from grencoder.h264 import golomb
from grencoder.h264 import transform as core
from grencoder.h264.inter import interpolate
from grencoder.jit import entry, load, load_packed, pin, store_packed

HADAMARD = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]])
DCT = np.array([[np.cos((2 * x + 1) * u * np.pi / 16) / (2 if u else 8**0.5) for x in range(8)] for u in range(8)])


@pytest.fixture
def random():
    """A generator for each test, so that no test's input depends on which ran before it."""
    return np.random.default_rng(1)


def blocks_of(area):
    return area.reshape(len(area) // 4, 4, -1, 4).swapaxes(1, 2).reshape(-1, 4, 4)


@entry
def metrics(first, second):
    a, b = load(first, 1, 3, 16, 16), load(second, 2, 1, 16, 16)
    tall = pixels.satd(load(first, 1, 3, 16, 8), load(second, 2, 1, 16, 8))
    return pixels.sad(a, b), pixels.ssd(a, b), pixels.satd(a, b), tall


@pytest.mark.parametrize("values", [range(256), [0, 255]])
def test_metrics(random, values):
    def satd(difference):
        return np.abs(HADAMARD @ blocks_of(difference) @ HADAMARD).sum() // 2

    for first, second in random.choice(np.array(values, np.uint8), (50, 2, 20, 20)):
        d = first[1:17, 3:19].astype(int) - second[2:18, 1:17]
        assert metrics(first, second) == (np.abs(d).sum(), (d * d).sum(), satd(d), satd(d[:, :8]))


@entry
def both_dcts(samples, spectrum, coefficients, restored):
    for block in range(len(samples)):
        store_packed(spectrum, block, dct.forward(load_packed(samples, block, 8, 8)))
        store_packed(restored, block, dct.inverse(load_packed(coefficients, block, 8, 8)))


@pytest.mark.parametrize("span", [5, 256, 300])
def test_the_dct_is_exact_and_its_inverse_meets_annex_a(random, span):
    samples = random.integers(-span, span, (10_000, 8, 8)).astype(np.int16)
    exact = DCT @ samples @ DCT.T
    coefficients = np.rint(exact).astype(np.int16)
    spectrum, restored = np.zeros(samples.shape, np.float32), np.zeros_like(samples)
    both_dcts(samples, spectrum, coefficients, restored)
    np.testing.assert_allclose(spectrum, exact, atol=1e-3)
    error = restored - np.rint(DCT.T @ coefficients @ DCT)
    assert np.abs(error).max() <= 1
    assert (error**2).mean(axis=0).max() <= 0.06
    assert (error**2).mean() <= 0.02
    assert np.abs(error.mean(axis=0)).max() <= 0.015
    assert abs(error.mean()) <= 0.0015


@entry
def both_core_transforms(residual, spectrum, coefficients, restored):
    store_packed(spectrum, 0, core.forward(load_packed(residual, 0, 8, 8)))
    store_packed(restored, 0, core.inverse(load_packed(coefficients, 0, 4, 16)))


def test_the_4x4_transform(random):
    def butterfly(d):
        e = d[..., 0] + d[..., 2], d[..., 0] - d[..., 2], (d[..., 1] >> 1) - d[..., 3], d[..., 1] + (d[..., 3] >> 1)
        return np.stack([e[0] + e[3], e[1] + e[2], e[1] - e[2], e[0] - e[3]], axis=1)

    matrix = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
    for _ in range(50):
        residual, scanned = random.integers(-255, 256, (8, 8), np.int16), random.integers(-999, 999, (4, 16), np.int16)
        spectrum, restored = np.zeros_like(scanned), np.zeros_like(residual)
        both_core_transforms(residual, spectrum, scanned, restored)
        assert (spectrum == (matrix @ blocks_of(residual) @ matrix.T).reshape(4, 16)[:, core.ZIGZAG]).all()
        coefficients = scanned[:, np.argsort(core.ZIGZAG)].reshape(4, 4, 4)
        assert (blocks_of(restored) == (butterfly(butterfly(coefficients)) + 32) >> 6).all()


@entry
def fetch(phases, across, down, out):
    store_packed(out, 0, predict_luma(phases, 32, 32, Vector(across, down), 8, 8))


@entry
def make_phases(picture, reference, sums):
    interpolate(picture, reference, sums)


EXTREMES = 255 * np.kron(np.ones((14, 14), int), np.equal.outer(*[[1, 0, 1, 1, 0, 1]] * 2))[:80, :80]
"""Where the signs of the samples match those of the taps, the diagonal filter's sums are at their largest."""


@pytest.mark.parametrize("luma", [np.random.default_rng(1).integers(0, 256, (80, 80)), EXTREMES, 255 - EXTREMES])
def test_quarter_sample_prediction_follows_figure_8_4(luma):
    picture, reference = planes.new_planes(1, 1), planes.new_reference(1, 1, 1).luma[0]
    picture.luma[:] = luma
    make_phases(picture, reference, np.empty((1, 80), np.int16))

    def taps(plane, axis):
        return sum(tap * np.roll(plane, 2 - place, axis) for place, tap in enumerate([1, -5, 20, 20, -5, 1]))

    whole = picture.luma.astype(int)
    b, h = (np.clip((taps(whole, axis) + 16) >> 5, 0, 255) for axis in (1, 0))
    j = np.clip((taps(taps(whole, 0), 1) + 512) >> 10, 0, 255)
    right, below, m, s = np.roll(whole, -1, 1), np.roll(whole, -1, 0), np.roll(h, -1, 1), np.roll(b, -1, 0)
    pairs = [
        [(whole, whole), (whole, b), (b, b), (right, b)],
        [(whole, h), (b, h), (b, j), (b, m)],
        [(h, h), (h, j), (j, j), (j, m)],
        [(below, h), (h, s), (j, s), (m, s)],
    ]
    out = np.zeros((8, 8), np.uint8)
    for down, across in itertools.product(range(-5, 5), repeat=2):
        fetch(reference, across, down, out)
        expected = (sum(pairs[down % 4][across % 4]) + 1) >> 1
        assert (out == expected[32 + down // 4 :, 32 + across // 4 :][:8, :8]).all()


@entry
def make_lowres(luma, phases):
    downscale(luma, phases)


def test_lowres_holds_the_mean_of_four_samples_at_each_position(random):
    luma, phases = random.integers(0, 256, (80, 112), np.uint8), np.zeros((4, 40, 56), np.uint8)
    make_lowres(luma, phases)
    means = np.lib.stride_tricks.sliding_window_view(luma, (2, 2)).mean(axis=(2, 3))
    for phase, (down, across) in enumerate(np.ndindex(2, 2)):
        assert np.abs(phases[phase, :39, :55] - means[down:78:2, across:110:2]).max() <= 1


def test_edges_are_extended(random):
    picture = planes.new_planes(2, 2)
    luma = random.integers(0, 256, (18, 26), np.uint8)
    planes.copy_in(pin(picture), planes.samples_of(planes.Frame(luma, luma[:9, :13], luma[9:, 13:])), 0, 0, 26, 18)
    assert (picture.luma == np.pad(luma, ((32, 46), (32, 38)), "edge")).all()
    assert (picture.chroma[1] == np.pad(luma[9:, 13:], ((16, 23), (16, 19)), "edge")).all()


@entry
def quantize_block(scratch, levels, quant, lambda_):
    quantize.rdoq_block(scratch, levels, 0, quantize.quantizer_for(quant, 0, True, False), lambda_)


@entry
def block_bits(levels):
    return put_coefficients(None, levels, 0, 0)


def test_h263_quantization_equals_exhaustive_search(random):
    """Over the coefficients that could pay for the shortest code, which here are those from 13 up.

    Each may take zero, its nearest level or the one below. A still lower level is not tried, though it can be
    cheaper where it avoids an ESCAPE.
    """
    scratch, quant, lambda_ = np.zeros(1, state.SCRATCH)[0], 7, 0.85 * 49

    def cost(levels):
        error = scratch["scanned"] - (14 * levels + 7 * np.sign(levels))
        return error @ error + lambda_ * (block_bits(levels) + levels.any())

    for _ in range(20):
        places = np.sort(random.choice(24, 5, replace=False))
        scratch["scanned"] = 0
        scratch["scanned"][places] = random.choice([-1, 1], 5) * (13 + random.exponential(20, 5))
        chosen, trial, costs = np.zeros(64, np.int16), np.zeros(64, np.int16), []
        quantize_block(scratch, chosen, quant, lambda_)
        nearest = np.maximum(np.abs(scratch["scanned"][places]) // 14, 1)
        for sizes in itertools.product(*({0, level - 1, level} for level in nearest)):
            trial[places] = np.sign(scratch["scanned"][places]) * sizes
            costs.append(cost(trial))
        assert cost(chosen) == pytest.approx(min(costs), rel=1e-5)


@entry
def vector_lengths(difference):
    vector, zero = Vector(difference, 0), Vector(0, 0)
    plain, plus = (
        vectors.put_vector_difference(None, vector, zero, False),
        vectors.put_vector_difference(None, vector, zero, True),
    )
    return plain - 1, plus - 1, golomb.put_se(None, difference)


def test_the_search_prices_vectors_as_the_writers_do():
    tables = vectors.vector_bits(False), vectors.vector_bits(True), golomb.vector_bits()
    for difference in range(-4000, 4000, 2):
        assert vector_lengths(difference) == tuple(table[abs(difference)] for table in tables)
