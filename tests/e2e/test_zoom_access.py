"""The portal's rules hold for tiles, with a publisher that comes by RTSP."""

import signal
import subprocess
import time
from functools import partial

import pytest

from grencoder.zoom import Rect, Viewport
from multicast.zoom.messages import Announcement, Request
from portal.tools.bench.harness.rig import RTSP, Rig
from tests.e2e.streams import finish, watch_command
from tests.e2e.zooming import SHARP, BareSocket, Closed, has_tiles, likeness, start_zoomable, write_zoom_clip
from tests.footage import decode_file

CORNER = Request(Viewport(1, 1, 4)).serialize()


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Its channel is held back for five minutes, so nothing has been shown yet."""
    folder = tmp_path_factory.mktemp("zoom")
    with Rig(folder) as rig:
        rig.run = partial(rig.namespace.start, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        where = ["--server", RTSP, "--key", rig.create("live", delay=300), "--tile-size", "128x64"]
        rig.publisher, rig.started_at = start_zoomable(rig.run, write_zoom_clip(folder), *where), time.monotonic()
        yield rig
    assert "Traceback" not in rig.log.read_text()


def edit(rig, **settings):
    rig.call("edit_channel", settings, name="live")


def status_of(rig, path):
    with BareSocket(rig.namespace, path) as socket:
        return socket.status


def test_tiles_wait_out_the_delay_and_are_there_for_any_view(rig):
    time.sleep(3)
    assert status_of(rig, "/zoom/live") == 404
    rig.publisher.send_signal(signal.SIGSTOP)  # Whatever comes now was encoded before anyone looked.
    try:
        edit(rig, delay=time.monotonic() - rig.started_at + 1)
        rig.wait_for(lambda: status_of(rig, "/zoom/live") == 101, "the delay to pass")
        socket = BareSocket(rig.namespace, "/zoom/live")
        socket.send(CORNER)
        socket.until(has_tiles)
    finally:
        rig.publisher.send_signal(signal.SIGCONT)
    with socket:
        edit(rig, delay=300)
        socket.set_patience(1.0)
        with pytest.raises(TimeoutError):
            socket.until(lambda message: False)


def test_a_private_channels_tiles_need_a_live_token_and_are_never_multicast(rig, tmp_path):
    edit(rig, delay=0)
    rig.wait_for_state("live")
    with BareSocket(rig.namespace, "/zoom/live?groups=1") as socket:
        assert socket.until(lambda message: isinstance(message, Announcement)).groups
        edit(rig, private=True)
        with pytest.raises(Closed):
            socket.until(lambda message: False)
    assert [status_of(rig, path) for path in ("/zoom/live", "/zoom/live?token=wrong")] == [403, 403]
    token = rig.call("create_watch_token", {}, name="live")["token"]
    assert f'data-socket="/zoom/live?token={token}"' in rig.fetch(f"/watch/live?token={token}").body.decode()
    view = ["--zoom", 4, "--at", 1, 1, "--duration", 2.5, "--buffer", 0.5]
    finish(rig.run(*watch_command(f"{RTSP}/live?token={token}", tmp_path / "view.mkv", *view)))
    assert max(likeness(one, 2, Rect(384, 222, 128, 74)) for one in decode_file(tmp_path / "view.mkv")) > SHARP
    with BareSocket(rig.namespace, f"/zoom/live?groups=1&token={token}") as socket:
        assert socket.until(lambda message: isinstance(message, Announcement)).groups is None
        socket.send(CORNER)
        socket.until(has_tiles)
        rig.call("revoke_watch_tokens", name="live")
        with pytest.raises(Closed):
            socket.until(lambda message: False)


def test_one_who_zooms_by_rtsp_takes_one_seat(rig, tmp_path):
    edit(rig, delay=0, private=False, audience_limit=1)
    rig.wait_for_state("live")
    watcher = rig.run(*watch_command(f"{RTSP}/live", tmp_path / "view.mkv", "--zoom", 4))
    try:
        rig.wait_for(lambda: len(rig.call("list_observers", name="live")) == 2, "both halves")
        assert status_of(rig, "/zoom/live?overview=0") == 429
    finally:
        watcher.kill()
        watcher.communicate()
