"""Layouts, viewports, and both tile modes against FFmpeg's decoder."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grencoder import EncoderSettings, Frame, GovemError, fit_frame
from grencoder.common.depth_mv import DepthMvPredictor
from grencoder.common.planes import samples_of
from grencoder.frame import FAR
from grencoder.zoom import Layout, Navigator, Rect, Viewport
from grencoder.zoom.codec import TileCodec, reference_picture
from grencoder.zoom.cost import CostModel, fetched_length, wire_bits
from grencoder.zoom.encoder import TileEncoder
from grencoder.zoom.focus import FocusFinder
from grencoder.zoom.pictures import crop, upsample
from portal.zoom.compositor import Compositor
from tests.footage import decode_file, psnr, scene

# The last column is 8 wide at level 2, and the last row 4 high at level 1.
LAYOUT = Layout((82, 50), ((64, 48), (64, 64)))
SETTINGS = EncoderSettings(width=82, height=50, qp=24, keyint=30)
FRAMES = scene(8, (328, 200))
PAIRS = [(frame, fit_frame(frame, (82, 50))) for frame in FRAMES]
CLOSE = Viewport(0.4, 0.6, 4)


def decoded(data):
    return decode_file(io.BytesIO(data), "h264")


def is_same(one, other):
    return all(np.array_equal(getattr(one, plane), getattr(other, plane)) for plane in "yuv")


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (((82, 50), ()), "--zoom-levels 1"),
        (((81, 50), ((64, 64),)), "multiples of 4"),
        (((2000, 50), ((64, 64),) * 2), "--size 8000x200"),
        (((82, 50), ((60, 64),)), "--tile-size 60x64"),
        (((480, 272), ((32, 32),) * 2), "a larger --tile-size"),
        (((82, 50), ((64, 64),), "slow"), "--tile-mode"),
    ],
)
def test_an_impossible_layout_names_the_option(arguments, phrase):
    with pytest.raises(GovemError, match=phrase):
        Layout(*arguments)


@settings(derandomize=True, deadline=None)
@given(st.floats(), st.floats(), st.floats() | st.floats(1, 8), st.tuples(st.floats(), st.floats()))
def test_any_viewport_lies_inside_and_is_covered_by_few_tiles(x, y, zoom, lead):
    viewport = Viewport(x, y, zoom).clamped(LAYOUT)
    zoom_level, area, numbers = (
        viewport.zoom_level(LAYOUT),
        viewport.area(LAYOUT),
        Viewport(x, y, zoom).tiles(LAYOUT, lead),
    )
    covered = np.full(LAYOUT.size_of(zoom_level)[::-1], zoom_level == 0)
    for tile_zoom_level, place in (LAYOUT.tiles[number] for number in numbers):
        assert tile_zoom_level == zoom_level
        covered[place.top : place.bottom, place.left : place.right] = True
    assert covered[area.top : area.bottom, area.left : area.right].sum() == area.width * area.height > 0
    assert len(numbers) <= 16


def test_tiles_are_fetched_ahead_of_a_pan_and_not_of_a_jump():
    layout = Layout((480, 272), ((64, 64),) * 2)
    navigator = Navigator(layout, Viewport(0.3, 0.5, 4))
    for _ in range(10):
        navigator.drag(-0.04, 0)
        navigator.advance(1 / 30, (0.5, 0.5))
    here = navigator.viewport
    ahead = here.tiles(layout, navigator.lead()) - here.tiles(layout)
    assert ahead
    assert all(layout.tiles[number].area.left >= here.area(layout).right for number in ahead)
    resting = Navigator(layout, here)
    resting.jump_to((0.8, 0.2))
    resting.advance(1 / 30, (0.5, 0.5))
    assert resting.lead() == (0, 0)


def test_zoom_keeps_the_point_under_the_pointer():
    navigator = Navigator(LAYOUT, Viewport())
    navigator.magnify(4, about=(0.25, 0.75))
    x, y, zoom = navigator.viewport
    assert (x - 0.25 / zoom, y + 0.25 / zoom, zoom) == pytest.approx((0.25, 0.75, 4))


def test_following_goes_to_the_near_thing_and_not_to_the_hud_until_a_drag():
    layout, noise = Layout((160, 96), ((64, 64),) * 2), np.random.default_rng(1).integers(16, 235, (384, 640), np.uint8)
    depth, hud = np.full(noise.shape, FAR, np.uint16), np.zeros(noise.shape, bool)
    depth[:128, 384:512] = 30_000
    hud[256:, 128:256], depth[256:, 128:256] = True, 10
    frame = Frame(noise, noise[::2, ::2], noise[::2, ::2], depth=depth, hud=hud)
    focus, navigator = FocusFinder(layout), Navigator(layout, Viewport())
    navigator.toggle_following()
    for _ in range(20):
        navigator.advance(0.1, focus.find(frame))
    assert navigator.viewport == pytest.approx((0.7, 0.2, 4), abs=0.08)
    navigator.drag(0.1, 0)
    assert not navigator.is_following


def test_a_part_is_upsampled_as_the_whole_is():
    overview, area = PAIRS[0][1], Rect(64, 192 - 10, 100, 18)
    whole = upsample(samples_of(overview), 2, Rect(0, 0, 328, 200))
    assert is_same(upsample(samples_of(overview), 2, area), crop(whole, area))
    assert psnr([whole], [fit_frame(overview, (328, 200))]) > 42


@pytest.mark.parametrize("area", [Rect(64, 64, 64, 64), Rect(304, 176, 24, 24), Rect(312, 184, 16, 16)])
def test_ffmpeg_decodes_an_instant_tile_as_the_encoder_meant_it(area):
    codec = TileCodec(SETTINGS, area.size, DepthMvPredictor(328, 200).warp)
    for frame, overview in PAIRS[:2]:
        prediction = upsample(samples_of(overview), 2, area)
        data = codec.code_from(prediction, samples_of(frame), area)
        reference, tile = decoded(reference_picture(prediction) + data)
        codec.coder.keep_as_reference()  # The encoder itself has no use for the deblocked picture.
        assert is_same(reference, prediction)
        assert is_same(tile, codec.coder.reconstruction())


def test_an_efficient_tile_is_a_plain_h264_stream():
    area, data, meant = Rect(64, 64, 64, 40), b"", []
    codec = TileCodec(SETTINGS, area.size, DepthMvPredictor(328, 200).warp)
    for index, frame in enumerate(FRAMES):
        data += codec.code_over_time(samples_of(frame), area, keyframe=index in (0, 4, 5))
        meant.append(codec.coder.reconstruction())
    assert all(is_same(*pair) for pair in zip(decoded(data), meant, strict=True))


def test_a_hurry_is_the_fast_preset_and_passes():
    def coded(preset, *hurries):
        encoder = TileEncoder(LAYOUT, replace(SETTINGS, preset=preset, decision="greedy"))
        return [encoder.encode(*PAIRS[index], {20, 21}, hurry=hurry) for index, hurry in enumerate(hurries)]

    assert coded("live", True, True) == coded("fast", False, False) != coded("live", False, False)
    assert coded("live", True, False)[1] != coded("live", True, True)[1]


def test_only_wanted_tiles_are_coded_and_each_starts_with_a_keyframe():
    encoder = TileEncoder(LAYOUT, replace(SETTINGS, keyint=4))
    script = [({20}, ()), ({20, 21}, ()), ({20, 21}, {21, 22}), ({20}, ()), ({20, 21}, ()), (set(), ())]
    coded = [encoder.encode(*pair, *wishes) for pair, wishes in zip(PAIRS, script, strict=False)]
    assert [{tile.number: tile.keyframe for tile in tiles} for tiles in coded] == [
        {20: True},
        {20: False, 21: True},
        {20: False, 21: True},
        {20: False},
        {20: True, 21: True},
        {},
    ]


def test_threads_change_no_byte():
    wanted = range(LAYOUT.tile_count)
    one, two = (TileEncoder(LAYOUT, replace(SETTINGS, threads=threads)) for threads in (1, 2))
    assert all(one.encode(*pair, wanted) == two.encode(*pair, wanted) for pair in PAIRS[:3])


def test_the_zoom_levels_warp_finds_a_tiles_motion():
    def size(warp):
        encoder = TileEncoder(Layout((164, 100), ((96, 96),)), replace(SETTINGS, warp=warp, preset="fast"))
        return sum(len(encoder.encode(frame, frame, {5})[0].data) for frame in FRAMES[::5])

    assert size(warp=True) < 0.97 * size(warp=False)


@pytest.mark.parametrize("mode", ["efficient", "instant"])
@pytest.mark.parametrize("viewport", [CLOSE, Viewport(1, 1, 4), Viewport(1, 1, 2)])
def test_the_view_is_the_sources_crop(mode, viewport):
    layout, viewport = replace(LAYOUT, mode=mode), viewport.clamped(LAYOUT)
    encoder, compositor = TileEncoder(layout, SETTINGS), Compositor(layout)
    for frame, overview in PAIRS[:4]:
        compositor.show(overview, encoder.encode(frame, overview, viewport.tiles(layout)))
        source = crop(fit_frame(frame, layout.size_of(viewport.zoom_level(layout))), viewport.area(layout))
        assert psnr([compositor.view(viewport)], [source]) > 36


def test_a_late_tile_shows_the_overview_and_still_serves_the_next():
    encoder, compositor, area = TileEncoder(LAYOUT, SETTINGS), Compositor(LAYOUT), CLOSE.area(LAYOUT)
    first, second, third = (encoder.encode(*pair, CLOSE.tiles(LAYOUT)) for pair in PAIRS[:3])
    compositor.show(PAIRS[0][1], first)
    compositor.show(PAIRS[1][1], [])
    assert is_same(compositor.view(CLOSE), upsample(samples_of(PAIRS[1][1]), 2, area))
    compositor.show(PAIRS[2][1], third, late=second)
    assert psnr([compositor.view(CLOSE)], [crop(FRAMES[2], area)]) > 36


def test_an_instant_tile_can_be_joined_at_any_frame():
    layout = replace(LAYOUT, mode="instant")
    encoder, newcomer = TileEncoder(layout, SETTINGS), Compositor(layout)
    *_, latest = (encoder.encode(*pair, CLOSE.tiles(layout)) for pair in PAIRS[:3])
    newcomer.show(PAIRS[2][1], latest)
    assert psnr([newcomer.view(CLOSE)], [crop(FRAMES[2], CLOSE.area(layout))]) > 36


def test_the_fetched_length_is_the_papers_in_a_long_picture():
    assert fetched_length(480, 64, 64_000) == pytest.approx(480 + 64 - 1, abs=0.1)
    assert fetched_length(272, 256, 272) == 272


def test_every_packet_pays_for_its_headers():
    assert [wire_bits(bytes(size)) // 8 for size in (1, 1188, 1189)] == [41, 1228, 1269]


def test_headers_favor_large_tiles_for_a_flat_picture_and_detail_small_ones():
    layout = Layout((160, 96), ((64, 64),) * 2, "instant")

    def choice(frame):
        model = CostModel(layout, 2, SETTINGS)
        model.sample([(frame, fit_frame(frame, layout.overview))])
        return model.best()

    gray = Frame(*(np.full(shape, 128, np.uint8) for shape in ((384, 640), (192, 320), (192, 320))))
    assert choice(gray) == (256, 256)
    assert choice(scene(1, (640, 384))[0]) == (64, 64)
