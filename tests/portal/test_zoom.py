"""The options, the window and the bench of pan and zoom."""

import json
from contextlib import ExitStack, nullcontext
from types import SimpleNamespace

import click
import numpy as np
import pytest
from click.testing import CliRunner

from grencoder import GovemError
from grencoder.media.scaling import to_video_frame
from grencoder.zoom import Layout, Navigator, Viewport
from grencoder.zoom.pictures import crop
from multicast.sdp.description import SessionDescription
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.notation import RenditionChoice
from portal.broadcast.rendition_plan import plan_renditions
from portal.cli.commands.bench import command as bench
from portal.cli.options.viewport import ViewportOptions
from portal.cli.options.zoom import ZoomOptions
from portal.player.socket import socket_url
from portal.tools.bench.zoom import cost as zoom
from portal.zoom.window import ZoomWindow, pygame
from tests.footage import scene, write_clip


def plan(zoom_levels, *, renditions=(), tile_size=None, source=None, **encoding):
    options = ZoomOptions(zoom_levels=zoom_levels, tile_mode=None, tile_size=tile_size, tile_qp=None)
    return options.plan_renditions(
        EncodingOptions(**encoding), lambda chosen: plan_renditions(chosen, renditions, "queue", False), source
    )


def test_the_overview_and_the_tiles_stay_baseline_with_no_delay():
    found = plan(2)
    for settings in (found.renditions[0], found.zoom.settings):
        assert (settings.preset, settings.h264_profile, settings.lookahead_frames) == ("live", "baseline", 0)


@pytest.mark.parametrize(
    ("zoom_levels", "options", "finest", "overview"),
    [
        (3, {}, (1280, 720), (320, 180)),
        (3, {"size": (1920, 1088), "source": (640, 480)}, (1920, 1088), (480, 272)),
        (4, {"source": (1921, 1080)}, (1920, 1072), (240, 134)),
        (4, {"size": (3840, 2160)}, (3840, 2160), (480, 270)),
        (1, {}, (352, 288), (352, 288)),
    ],
)
def test_the_size_is_the_finest_levels(zoom_levels, options, finest, overview):
    found = plan(zoom_levels, **options)
    assert (found.size, (found.renditions[0].width, found.renditions[0].height)) == (finest, overview)


@pytest.mark.parametrize(
    ("zoom_levels", "options", "phrase"),
    [
        (3, {"codec": "h263p"}, "--codec h263p"),
        (3, {"size": (100, 60)}, "zoom levels take"),
        (3, {"renditions": [RenditionChoice(384_000, (352, 288))]}, "give it no size"),
        (None, {"tile_size": (64, 64)}, "--zoom-levels"),
    ],
)
def test_options_that_cannot_go_together_are_named(zoom_levels, options, phrase):
    with pytest.raises((GovemError, click.UsageError), match=phrase):
        plan(zoom_levels, **options)


@pytest.mark.parametrize(
    ("source", "page", "url"),
    [
        ("live.sdp", "http://10.0.0.1:8080/watch/a%20b", "ws://10.0.0.1:8080/zoom/a%20b?"),
        ("rtsp://[::1]:8554/a?token=t%26", "http://10.0.0.1:8080/watch/a%20b", "ws://[::1]:8080/zoom/a%20b?token=t%26"),
        ("rtsp://me:t@10.0.0.9/a", "https://tv.test/watch/a%20b", "wss://tv.test:443/zoom/a%20b?token=t"),
    ],
)
def test_the_socket_lies_beside_the_page(source, page, url):
    assert socket_url(source, SessionDescription(name="a b", media=(), page=page), "zoom") == url


def test_watch_says_when_a_channel_has_no_tiles(monkeypatch):
    plain = SimpleNamespace(description=SessionDescription(name="live", media=()))
    monkeypatch.setattr("portal.cli.options.viewport.open_receiver", lambda source, **options: nullcontext(plain))
    with pytest.raises(GovemError, match="--zoom-levels"):
        ViewportOptions(zoom=2, at=(0.5, 0.5), follow=False).open(ExitStack(), "live.sdp", None, False, rendition=None)


def test_the_window_draws_each_gesture_at_once_with_the_rectangle_beside_it(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    (frame,), navigator, asked = scene(1, (256, 144)), Navigator(Layout((128, 72), ((64, 64),)), Viewport()), []
    observer = SimpleNamespace(
        navigator=navigator,
        take_frame=lambda video: None,
        ask=lambda: asked.append(navigator.viewport),
        view=lambda: crop(frame, navigator.viewport.area(navigator.layout)),
    )
    with ZoomWindow("zoom", (128, 72), observer) as window:

        def after(kind, times=1, **fields):
            for _ in range(times):
                pygame.event.post(pygame.Event(kind, **fields))
            window.handle_events()
            return pygame.surfarray.array3d(window._window.get_surface())

        window.show(to_video_frame(frame))
        view, overview = window._view_area, window._overview_area
        zoomed = after(pygame.KEYDOWN, 4, key=pygame.K_PLUS)
        dragged = after(pygame.MOUSEMOTION, pos=view.center, rel=(view.width // 4, 0), buttons=(1, 0, 0))
        assert np.allclose(asked, [(0.5, 0.5, 2), (0.375, 0.5, 2)], atol=0.005)
        assert np.abs(dragged[view.width // 4 + 50 :][:200].astype(int) - zoomed[50:250]).mean() < 4
        yellow = np.argwhere((dragged == (255, 255, 0)).all(axis=2))
        corners = (np.array([yellow.min(axis=0), yellow.max(axis=0)]) - overview.topleft) / overview.size
        assert np.allclose(corners, [(0.125, 0.25), (0.625, 0.75)], atol=0.02)
        after(pygame.MOUSEBUTTONDOWN, button=pygame.BUTTON_LEFT, pos=overview.topleft)
        assert navigator.viewport == pytest.approx((0.25, 0.25, 2))
        after(pygame.MOUSEWHEEL, precise_y=4.0)
        after(pygame.KEYDOWN, key=pygame.K_SPACE)
        assert (navigator.viewport.zoom, navigator.is_following) == (pytest.approx(4), True)


def test_the_bench_compares_prediction_measurement_and_the_whole_picture(tmp_path, monkeypatch):
    monkeypatch.setattr(zoom, "SIZE", (384, 256))
    monkeypatch.setattr(zoom, "OVERVIEW", (96, 64))
    monkeypatch.setattr("grencoder.zoom.cost.CANDIDATES", ((64, 64), (256, 128)))
    clip = write_clip(tmp_path / "clip", scene(4, (384, 256)))
    arguments = ["zoom", "--clips", str(clip), "--part", "sizes", "--part", "savings", "--mode", "instant", "--json"]
    tables = json.loads(CliRunner().invoke(bench, arguments, catch_exceptions=False).stdout)["tables"]
    (small, large), (saving,) = tables["sizes"]["rows"], tables["savings"]["rows"]
    assert (small["chosen"], small["over_best"], large["over_best"] > 0.5) == ("yes", 0, True)
    assert abs(small["error"]) < 0.2
    assert saving["tiles_kbit"] >= small["measured_kbit"]
    assert saving["viewport_PSNR"] > 33
