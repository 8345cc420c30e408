from dataclasses import replace

import numpy as np
import pytest

from grencoder import CodedPicture, Encoder, EncoderSettings, GovemError
from grencoder.frame import FAR
from grencoder.quality import meter, metrics
from tests.footage import decode, encode_with_ffmpeg, scene

FRAMES = scene(4, (64, 48))


def test_near_is_the_nearest_quarter_of_the_world():
    depth = np.array([[FAR] * 8, range(8)], np.uint16)
    assert np.argwhere(metrics.near_region(depth)).tolist() == [[1, 0], [1, 1]]
    assert not metrics.near_region(depth[:1]).any()


def test_psnr_comes_from_the_mean_error_of_all_frames():
    depth = np.tile(np.arange(64, dtype=np.uint16), (48, 1))
    source = replace(FRAMES[0], y=np.full((48, 64), 100, np.uint8), depth=depth)
    spoilt = replace(source, y=np.where(depth < 16, 90, 100).astype(np.uint8))
    assert metrics.psnr([source, source], [source, spoilt]) == pytest.approx((37.162, 31.141), abs=0.001)
    assert metrics.psnr([replace(source, depth=None)], [source]) == (np.inf, None)


def test_chroma_psnr_pools_both_planes_and_ignores_luma():
    source = replace(FRAMES[0], u=np.full((24, 32), 100, np.uint8))
    spoilt = replace(source, y=255 - source.y, u=source.u + 10)
    assert metrics.chroma_psnr([source], [spoilt]) == pytest.approx(10 * np.log10(255**2 / 50))


def test_vmaf_may_score_only_some_frames():
    results = [FRAMES[0], replace(FRAMES[1], y=FRAMES[1].y // 2), *FRAMES[2:]]
    assert (
        metrics.vmaf(FRAMES, results, every=3) == metrics.vmaf(FRAMES, FRAMES, every=3) > metrics.vmaf(FRAMES, results)
    )


@pytest.mark.parametrize(("metric", "perfect"), [(metrics.ssim, 1), (metrics.vmaf, 97)])
def test_scores_fall_with_quality(metric, perfect):
    fine, coarse = (decode(encode_with_ffmpeg(FRAMES, "libx264", qp=qp)) for qp in ("28", "45"))
    assert metric(FRAMES, FRAMES) >= perfect
    assert metric(FRAMES, FRAMES) > metric(FRAMES, fine) > metric(FRAMES, coarse) > 0


def test_vmaf_takes_its_smallest_size_and_refuses_less():
    assert metrics.vmaf(*[scene(2, (32, 32))] * 2) > 0
    with pytest.raises(GovemError, match="32 pixels a side"):
        metrics.vmaf(*[scene(2, (32, 16))] * 2)


@pytest.mark.parametrize("results", [FRAMES[:3], FRAMES * 2, scene(4, (32, 32))], ids=["fewer", "more", "smaller"])
def test_unlike_footage_is_refused(results):
    with pytest.raises(GovemError, match="like with like"):
        metrics.psnr(FRAMES, results)


def test_gain_is_taken_at_equal_bitrate():
    anchor = [(100, 30), (400, 36), (200, 33), (800, 39)]
    assert metrics.gain(anchor, [(rate / 2, quality) for rate, quality in anchor]) == pytest.approx(3)
    assert metrics.gain(anchor, [(rate * 2, quality + 3) for rate, quality in anchor]) == pytest.approx(0)
    with pytest.raises(GovemError, match="less than an octave"):
        metrics.gain(anchor, [(500, 30), (2000, 40)])


def test_the_meter_counts_time_inside_the_encoder_and_fills_a_leaky_bucket(monkeypatch):
    clock = [0.0]
    sizes = iter([100, 100, 3000, 2000])

    class Scripted(Encoder):
        analysis = None

        def _encode(self, frame, keyframe):
            clock[0] += 0.01
            return [CodedPicture(data=bytes(next(sizes)), index=0, keyframe=False)]

    monkeypatch.setattr(meter, "perf_counter", lambda: clock[0])
    measured = meter.EncoderMeter(Scripted(EncoderSettings(width=64, height=48, fps=10, bitrate=80_000)))
    for frame in FRAMES:
        clock[0] += 5
        measured.encode(frame)
    assert (measured.encode_fps, measured.kbps, measured.peak_buffer) == pytest.approx((100, 104, 0.4))
