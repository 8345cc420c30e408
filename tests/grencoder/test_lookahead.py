import numpy as np
import pytest

from grencoder import EncoderSettings, Frame, create_encoder
from grencoder.common import mbtree
from grencoder.common.picture import MB_COST
from grencoder.jit import pin
from tests import footage
from tests.grencoder.coded import code, pan


@pytest.mark.parametrize("codec", ["h264", "h263p"])
def test_pictures_wait_for_the_lookahead_and_flush_gives_the_rest(codec):
    encoder = create_encoder(EncoderSettings(width=176, height=144, codec=codec, lookahead=0.1))
    frames = footage.scene(8)
    returned = [encoder.encode(frame, keyframe=index == 4) for index, frame in enumerate(frames[:6])]
    assert [len(pictures) for pictures in returned] == [0, 0, 0, 1, 1, 1]
    assert encoder.analysis().index == 2
    assert [(picture.index, picture.keyframe) for picture in encoder.flush()] == [(3, False), (4, True), (5, False)]
    assert encoder.flush() == []
    assert [picture.index for picture in encoder.encode(frames[6]) + encoder.flush()] == [6]


def test_the_caller_may_overwrite_a_frame_that_still_waits():
    frames = footage.scene(8)
    encoder = create_encoder(EncoderSettings(width=176, height=144, preset="broadcast"))
    pictures = []
    for frame in frames:
        planes = [plane.copy() for plane in (frame.y, frame.u, frame.v, frame.depth)]
        pictures += encoder.encode(Frame(*planes[:3], depth=planes[3], camera=frame.camera, hud=frame.hud))
        for plane in planes:
            plane.fill(0)
    assert pictures + encoder.flush() == code(frames, preset="broadcast").pictures


def test_what_stays_is_coded_finer_than_what_is_about_to_go():
    textures = [pan(1, (128, 64), 0, 0, seed)[0] for seed in range(8)]
    first = textures[0]
    frames = [Frame(np.hstack([first.y[:, :64], other.y[:, 64:]]), first.u, first.v) for other in textures]

    def lead(lookahead):
        shown = code(frames, bitrate=60_000, lookahead=lookahead, roi="off").reconstructions[:1]
        return footage.psnr(shown, frames[:1], np.s_[:, :64]) - footage.psnr(shown, frames[:1], np.s_[:, 64:])

    assert lead(0.2) > lead(0) + 3


def test_total_weights_follow_the_vectors_sample_by_sample():
    random = np.random.default_rng(0)
    tree = pin(mbtree.new_mbtree(np.zeros((4, 3, 5), MB_COST)))
    vectors = random.integers(-24, 24, (2, 4, 3, 5))
    tree.mb_costs["vector"]["x"], tree.mb_costs["vector"]["y"] = 4 * vectors
    tree.weights[:], tree.inherited[:] = random.random((2, 4, 3, 5))
    mbtree.propagate(tree, 2, 4, 0)
    expected = tree.weights[1]
    for place in (1, 0, 3):
        samples = np.zeros((48 + 48, 80 + 48))
        for row, column in np.ndindex(3, 5):
            x, y = 24 + 16 * np.array([column, row]) + vectors[:, place, row, column]
            samples[y : y + 16, x : x + 16] += expected[row, column] * tree.inherited[place, row, column]
        expected = tree.weights[place - 1] + samples[24:-24, 24:-24].reshape(3, 16, 5, 16).mean(axis=(1, 3))
        np.testing.assert_allclose(tree.totals[place - 1], expected, rtol=1e-5)
