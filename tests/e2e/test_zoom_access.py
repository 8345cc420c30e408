"""The portal's rules hold for tiles, with a publisher that comes by RTSP."""

import signal
import subprocess
import time
from functools import partial

import pytest

from grencoder.zoom import Rect, Viewport
from multicast.zoom.messages import Announcement, ViewportRequest
from portal.tools.harness.server import RTSP, ServerHarness
from tests.e2e.streams import finish, watch_command
from tests.e2e.zooming import SHARP, BareSocket, Closed, has_tiles, likeness, start_zoomable, write_zoom_clip
from tests.footage import decode_file

CORNER = ViewportRequest(Viewport(1, 1, 4)).serialize()


@pytest.fixture(scope="module")
def harness(tmp_path_factory):
    """Its channel is held back for five minutes, so nothing has been shown yet."""
    folder = tmp_path_factory.mktemp("zoom")
    with ServerHarness(folder) as harness:
        harness.run = partial(harness.namespace.start, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        where = ["--server", RTSP, "--key", harness.create("live", delay=300), "--tile-size", "128x64"]
        harness.publisher, harness.started_at = (
            start_zoomable(harness.run, write_zoom_clip(folder), *where),
            time.monotonic(),
        )
        yield harness
    assert "Traceback" not in harness.log.read_text()


def edit(harness, **settings):
    harness.call("edit_channel", settings, name="live")


def status_of(harness, path):
    with BareSocket(harness.namespace, path) as socket:
        return socket.status


def test_tiles_wait_out_the_delay_and_are_there_for_any_view(harness):
    time.sleep(3)
    assert status_of(harness, "/zoom/live") == 404
    harness.publisher.send_signal(signal.SIGSTOP)  # Whatever comes now was encoded before anyone looked.
    try:
        edit(harness, delay=time.monotonic() - harness.started_at + 1)
        harness.wait_for(lambda: status_of(harness, "/zoom/live") == 101, "the delay to pass")
        socket = BareSocket(harness.namespace, "/zoom/live")
        socket.send(CORNER)
        socket.until(has_tiles)
    finally:
        harness.publisher.send_signal(signal.SIGCONT)
    with socket:
        edit(harness, delay=300)
        socket.set_timeout(1.0)
        with pytest.raises(TimeoutError):
            socket.until(lambda message: False)


def test_a_private_channels_tiles_need_a_live_token_and_are_never_multicast(harness, tmp_path):
    edit(harness, delay=0)
    harness.wait_for_state("live")
    with BareSocket(harness.namespace, "/zoom/live?groups=1") as socket:
        assert socket.until(lambda message: isinstance(message, Announcement)).groups
        edit(harness, private=True)
        with pytest.raises(Closed):
            socket.until(lambda message: False)
    assert [status_of(harness, path) for path in ("/zoom/live", "/zoom/live?token=wrong")] == [403, 403]
    token = harness.call("create_watch_token", {}, name="live")["token"]
    assert f'data-socket="/zoom/live?token={token}"' in harness.fetch(f"/watch/live?token={token}").body.decode()
    options = ["--zoom", 4, "--at", 1, 1, "--duration", 2.5, "--buffer", 0.5]
    finish(harness.run(*watch_command(f"{RTSP}/live?token={token}", tmp_path / "view.mkv", *options)))
    assert max(likeness(view, 2, Rect(384, 222, 128, 74)) for view in decode_file(tmp_path / "view.mkv")) > SHARP
    with BareSocket(harness.namespace, f"/zoom/live?groups=1&token={token}") as socket:
        assert socket.until(lambda message: isinstance(message, Announcement)).groups is None
        socket.send(CORNER)
        socket.until(has_tiles)
        harness.call("revoke_watch_tokens", name="live")
        with pytest.raises(Closed):
            socket.until(lambda message: False)


def test_one_who_zooms_by_rtsp_takes_one_seat(harness, tmp_path):
    edit(harness, delay=0, private=False, audience_limit=1)
    harness.wait_for_state("live")
    watcher = harness.run(*watch_command(f"{RTSP}/live", tmp_path / "view.mkv", "--zoom", 4))
    try:
        harness.wait_for(lambda: len(harness.call("list_observers", name="live")) == 2, "both halves")
        assert status_of(harness, "/zoom/live?overview=0") == 429
    finally:
        watcher.kill()
        watcher.communicate()
