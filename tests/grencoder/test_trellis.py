"""The trellis against exhaustive search, on the candidates that the encoders really propose for a short row."""

import itertools

import numpy as np
import pytest

from grencoder import EncoderSettings, create_encoder
from grencoder.common import bit_writer
from grencoder.h263 import decision as h263
from grencoder.h264 import decision as h264
from grencoder.jit import entry, kernel
from tests.grencoder.coded import jumble


@kernel
def walk(context, path, carry, link, commit, estimated, written):
    """Code a row along a path, noting each link's cost and the bits that really went out."""
    progress = context.worker.writer.progress
    for column in range(len(path)):
        estimated[column] = link(context, column, path[column], path[column - 1] if column else 0, carry)[0]
        if estimated[column] == np.inf:
            return
        before = 8 * progress.bytes + progress.pending_bits
        carry = commit(context, column, path[column], carry)
        written[column] = 8 * progress.bytes + progress.pending_bits - before


@entry
def walk_h263(context, path, carry, estimated, written):
    walk(context, path, carry, h263.link, h263.commit, estimated, written)


@entry
def walk_h264(context, path, carry, estimated, written):
    walk(context, path, carry, h264.link, h264.commit, estimated, written)


class Row:
    """The last row that an encoder decided, in a picture two rows high."""

    def __init__(self, seed, size=(80, 32), **settings):
        encoder = create_encoder(EncoderSettings(width=size[0], height=size[1], preset="quality", **settings))
        for frame in jumble(2 + seed % 2, size, seed):
            encoder.encode(frame)
        self.context = encoder._coder.bands[0].context
        self.chosen = self.context.worker.trellis.path.copy()
        self._walk = walk_h264 if settings["codec"] == "h264" else walk_h263
        self._carry = int(self.context.worker.trellis.nodes[0, 0]["carry"])
        self.context.worker.cursor["row"] -= 1

    def paths(self):
        return map(np.array, itertools.product(*map(range, self.context.worker.trellis.widths)))

    def costs(self, path):
        """D + lambda * R, first as the trellis counts it and then with the bits that were written."""
        estimated, written = np.zeros((2, len(path)))
        bit_writer.begin(self.context.worker.writer, bit_writer.BitString())
        self._walk(self.context, path, self._carry, estimated, written)
        if np.isinf(estimated).any():
            return np.inf, np.inf
        distortion = self.context.candidates["distortion"][1 + np.arange(len(path)), path]
        return estimated.sum(), np.sum(distortion + self.context.picture.lambda_map[-1, : len(path)] * written)


@pytest.mark.parametrize("codec", ["h263p", "h263"])
@pytest.mark.parametrize("seed", range(8))
def test_h263_finds_the_path_with_the_least_real_cost(codec, seed):
    if codec == "h263":
        # The smallest baseline picture is too wide to search, so search every run of four columns.
        row = Row(seed, (128, 96), codec=codec, qp=4 + 3 * seed)
        widths = row.context.worker.trellis.widths
        runs = ((start, run) for start in range(5) for run in itertools.product(*map(range, widths[start : start + 4])))
        paths = [np.r_[row.chosen[:start], run, row.chosen[start + 4 :]] for start, run in runs]
    else:
        row = Row(seed, codec=codec, qp=4 + 3 * seed)
        paths = list(row.paths())
    estimated, real = np.array([row.costs(path) for path in paths]).T
    assert np.isfinite(real).sum() > 10
    np.testing.assert_allclose(estimated, real, rtol=1e-9)
    assert row.costs(row.chosen)[1] == pytest.approx(real.min(), rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_h264_finds_the_path_with_the_least_cost_and_its_estimates_are_close(seed):
    row = Row(seed, codec="h264", qp=20 + 3 * seed)
    costs = np.array([row.costs(path) for path in row.paths()])
    estimated, real = costs[np.isfinite(costs[:, 0])].T
    assert len(estimated) > 10
    assert row.costs(row.chosen)[0] == pytest.approx(estimated.min(), rel=1e-9)
    np.testing.assert_allclose(estimated, real, rtol=0.02)


def test_greedy_takes_the_cheapest_next_step_and_sometimes_pays_for_it():
    regrets = []
    for seed in range(80):
        row = Row(seed, (64, 32), codec="h263p", qp=5 + seed // 4, decision="greedy")
        for column in range(4):
            steps = [np.r_[row.chosen[:column], index] for index in range(row.context.worker.trellis.widths[column])]
            assert row.costs(row.chosen[: column + 1])[0] == min(row.costs(step)[0] for step in steps)
        regrets.append(row.costs(row.chosen)[1] - min(row.costs(path)[1] for path in row.paths()))
    assert max(regrets) > 1
