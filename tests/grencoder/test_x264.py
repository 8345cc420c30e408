import io
import re
from dataclasses import replace

import av
import numpy as np
import pytest

from grencoder import EncoderSettings, create_encoder
from grencoder.quality.meter import EncoderMeter
from grencoder.roi import RoiWeighting, Weights
from grencoder.settings import PRESETS
from tests.footage import decode, encode, psnr, scene

FRAMES = scene(40)
CUTS = scene(300, cut_every=43)
IDR, SPS, PPS, AUD = 5, 7, 8, 9
every_preset = pytest.mark.parametrize("preset", PRESETS)


def x264(**settings):
    return create_encoder(EncoderSettings(**{"width": 176, "height": 144, "codec": "x264"} | settings))


def units(picture):
    return re.split(b"\x00?\x00\x00\x01", picture.data)[1:]


def nal_unit_types(picture):
    return [unit[0] & 31 for unit in units(picture)]


def opened(pictures):
    return av.open(io.BytesIO(b"".join(p.data for p in pictures)), format="h264")


def quantizers(pictures):
    """Each macroblock's QP in each picture, as the decoder reads it."""
    with opened(pictures) as file:
        file.streams[0].codec_context.options = {"export_side_data": "venc_params"}
        return np.array([video.side_data["VIDEO_ENC_PARAMS"].qp_map() for video in file.decode()])


def noise(count, size):
    """Frames in which every macroblock has a residual, and so a QP of its own."""
    random = np.random.default_rng(0)
    return [replace(frame, y=random.integers(60, 200, frame.y.shape, np.uint8)) for frame in scene(count, size)]


def impose(monkeypatch, maps):
    maps = iter(np.array(maps, np.float32))
    monkeypatch.setattr(RoiWeighting, "weigh", lambda self, frame: Weights(*[next(maps)] * 2))


@every_preset
def test_each_macroblock_of_each_picture_gets_exactly_its_offset(monkeypatch, preset):
    # Steps of two, since x264 saves the bits of a step of one. The size is no multiple of 16.
    maps = 2 * np.random.default_rng(1).integers(-4, 5, (8, 3, 5))
    impose(monkeypatch, maps)
    assert np.array_equal(quantizers(encode(noise(8, (72, 40)), codec="x264", preset=preset, qp=24)), 24 + maps)


@every_preset
def test_offsets_take_effect_under_rate_control(monkeypatch, preset):
    signs = np.array([1, -1] * 4)
    impose(monkeypatch, signs[:, None, None] * np.tile([-4, -4, 4, 4], (3, 1)))
    found = quantizers(encode(noise(8, (64, 48)), codec="x264", preset=preset, bitrate=400_000))
    # A macroblock with nothing to code shows its neighbour's QP, and rate control adds steps of its own.
    steps = signs * (found[:, :, 2:].mean((1, 2)) - found[:, :, :2].mean((1, 2)))
    assert steps.min() > 3
    assert np.median(steps) == pytest.approx(8, abs=1)


@every_preset
@pytest.mark.parametrize("rate", [{"qp": 32}, {"bitrate": 64_000}], ids=["qp", "bitrate"])
def test_depth_moves_quality_to_what_is_near(preset, rate):
    def lead_of_the_pillar(roi):
        results = decode(encode(FRAMES, codec="x264", preset=preset, roi=roi, **rate))
        return psnr(FRAMES, results, np.s_[:, 64:80]) - psnr(FRAMES, results, np.s_[48:, 144:])

    assert lead_of_the_pillar("depth") > lead_of_the_pillar("off") + 1


@pytest.mark.parametrize("qp", [0, 1, 51])
def test_the_ends_of_the_quantizer_range(qp):
    assert (quantizers(encode(FRAMES[:1], codec="x264", qp=qp, roi="off")) == qp).all()


@pytest.mark.parametrize("preset", ["fast", "live"])
@pytest.mark.parametrize("threads", [1, 2])
def test_live_presets_answer_each_frame_at_once_in_constrained_baseline(preset, threads):
    encoder = x264(preset=preset, threads=threads)
    answers = [encoder.encode(frame) for frame in FRAMES]
    assert [[picture.index for picture in answer] for answer in answers] == [[index] for index in range(40)]
    with opened([picture for (picture,) in answers]) as file:
        assert (file.streams[0].profile, file.streams[0].has_b_frames) == ("Constrained Baseline", False)


@pytest.mark.parametrize("threads", [1, 2])
def test_quality_is_high_profile_and_looks_ahead(threads):
    encoder = x264(preset="quality", threads=threads)
    early = [picture for frame in FRAMES for picture in encoder.encode(frame)]
    pictures = early + encoder.flush()
    assert len(early) < 20
    assert sorted(picture.index for picture in pictures) == list(range(40))
    assert encoder.flush() == []
    assert psnr(FRAMES, decode(pictures)) > 35
    with opened(pictures) as file:
        assert file.streams[0].profile == "High"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("settings", "profile"),
    [
        ({}, "High"),
        ({"profile": "baseline"}, "Constrained Baseline"),
        ({"profile": "main", "lookahead": 0.5}, "Main"),
        ({"lookahead": 0}, "High"),
        ({"preset": "live", "lookahead": 0.1}, "Constrained Baseline"),
    ],
)
def test_broadcast_is_late_by_just_its_lookahead_and_reorders_nothing(settings, profile, threads):
    encoder = x264(**{"preset": "broadcast", "threads": threads} | settings)
    delay = encoder.settings.lookahead_frames
    answers = [encoder.encode(frame) for frame in FRAMES]
    assert [[p.index for p in answer] for answer in answers] == [[]] * delay + [[n] for n in range(40 - delay)]
    assert encoder.analysis().index == 39 - delay
    with opened([picture for answer in answers for picture in answer]) as file:
        assert (file.streams[0].profile, file.streams[0].has_b_frames) == (profile, False)


@pytest.mark.parametrize(("preset", "bframes", "profile"), [("live", 1, "Main"), ("broadcast", 3, "High")])
def test_b_frames_come_when_asked_for(preset, bframes, profile):
    pictures = encode(FRAMES, codec="x264", preset=preset, bframes=bframes)
    assert 0 < max(place - picture.index for place, picture in enumerate(pictures)) <= min(bframes, 2)
    with opened(pictures) as file:
        assert file.streams[0].profile == profile


def test_the_stream_declares_its_colors():
    with opened(encode(FRAMES[:1], codec="x264")) as file:
        video = next(file.decode())
    assert (video.colorspace, video.color_range) == (6, 1)  # BT.601, limited


@every_preset
def test_keyframes_come_on_time_and_on_demand_and_stand_alone(preset):
    encoder = x264(preset=preset, keyint=20)
    frames = CUTS[:60]
    pictures = [p for index, frame in enumerate(frames) for p in encoder.encode(frame, keyframe=index in (7, 8))]
    pictures += encoder.flush()
    assert [picture.index for picture in pictures if picture.keyframe] == [0, 7, 8, 28, 48]
    assert all(nal_unit_types(p) == ([AUD, SPS, PPS, IDR] if p.keyframe else [AUD, 1]) for p in pictures)
    assert psnr(frames[28:], decode(pictures[28:])) > 30


@every_preset
def test_slices_fit_the_packet_size(preset):
    pictures = encode(FRAMES[:5], codec="x264", preset=preset, qp=24, packet_size=400)
    assert len(units(pictures[0])) > 8
    assert max(len(unit) for picture in pictures for unit in units(picture)) <= 400


@every_preset
@pytest.mark.parametrize(
    ("bitrate", "rate_buffer", "error"), [(48_000, 1, 0.03), (192_000, 1, 0.03), (128_000, 0.3, 0.15)]
)
def test_the_rate_and_the_buffer_hold_through_scene_cuts(preset, bitrate, rate_buffer, error):
    meter = EncoderMeter(x264(preset=preset, bitrate=bitrate, rate_buffer=rate_buffer))
    for frame in CUTS:
        meter.encode(frame)
    meter.flush()
    assert meter.kbps * 1000 == pytest.approx(bitrate, rel=error)
    assert meter.peak_buffer <= rate_buffer


@pytest.mark.parametrize("preset", ["live", "quality"])
@pytest.mark.parametrize(
    ("before", "after", "extra"), [(256_000, 64_000, []), (96_000, 160_000, []), (48_000, 200_000, [70])]
)
def test_the_bitrate_changes_between_frames(preset, before, after, extra):
    encoder = x264(preset=preset, bitrate=before)
    pictures = []
    for index, frame in enumerate(CUTS):
        if index == 70:
            encoder.set_bitrate(after)
            returned = len(pictures)
        pictures += encoder.encode(frame)
    pictures += encoder.flush()
    assert np.mean([len(picture.data) for picture in pictures[returned:]]) * 8 * 30 == pytest.approx(after, rel=0.08)
    assert [p.index for p in pictures if p.keyframe and p.index < 120] == [0, 60, *extra]
    assert psnr(CUTS, decode(pictures)) > 28


def test_two_keyframes_in_a_row_differ_even_when_the_rate_leaps():
    encoder = x264(bitrate=50_000, keyint=1)
    pictures = []
    for frame in FRAMES[:6]:
        pictures += encoder.encode(frame)
        encoder.set_bitrate(3 * encoder.settings.bitrate)
    # After the header byte: first_mb_in_slice (1 bit), slice_type (7), pic_parameter_set_id (1), frame_num (4).
    idr_pic_id_is_zero = [units(picture)[-1][2] >> 2 & 1 for picture in pictures]
    assert idr_pic_id_is_zero == [1, 0, 1, 0, 1, 0]
