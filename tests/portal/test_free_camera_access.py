"""The admin's switch, private channels and the broadcast delay, on a real portal with a publisher over RTSP."""

import json
import threading
import time
from contextlib import ExitStack, nullcontext
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from click.testing import CliRunner

from grencoder import EncoderSettings, create_encoder, frame_from_rgb
from multicast import RtspPublisher, ServerSettings
from portal.broadcast import Broadcast
from portal.cli.commands.channel import command
from portal.free_camera.client import FreeCameraClient
from portal.free_camera.reference_producer import ReferenceProducer
from portal.server.control import Portal
from portal.server.service import Service
from portal.server.store.folder import DataFolder
from portal.tools.harness.process import wait_until
from tests.scenery import COURSE

DELAY = 2.5


class Wall(nullcontext):
    """A game that shows a wall of the grey that the test sets."""

    gray, stopped = 40, False

    def __iter__(self):
        while not self.stopped:
            pixels, depth = np.full((48, 64, 3), self.gray, np.uint8), np.full((48, 64), 50_000, np.uint16)
            yield frame_from_rgb(pixels, depth=depth, camera=COURSE.camera(0, 0))
            time.sleep(0.1)

    def stop(self):
        self.stopped = True


@pytest.fixture
def stage(tmp_path):
    def admin(*words):
        result = CliRunner().invoke(command, [*words, "--data", str(tmp_path), "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    with ExitStack() as stack:
        portal = stack.enter_context(Portal(DataFolder(tmp_path)))
        service = stack.enter_context(Service(ServerSettings(rtsp_port=0), portal.authorizer, 0, portal=portal))
        admin("create", "live", "--private")
        publisher = stack.enter_context(RtspPublisher(service.rtsp_url("live"), key=admin("register", "live")["key"]))
        wall, live = Wall(), threading.Event()
        encoder = create_encoder(EncoderSettings(width=64, height=48, fps=10, codec="x264", roi="off"))
        broadcast = Broadcast(wall, [encoder], publisher, side_sources=[stack.enter_context(ReferenceProducer())])
        thread = threading.Thread(target=broadcast.run, kwargs={"on_live": live.set})
        thread.start()
        stack.callback(thread.join)
        stack.callback(broadcast.stop)
        wait_until(lambda: (channel := service.server.channels.get("live")) and channel.distributor)
        where, query = f"127.0.0.1:{service.http_port}", f"?token={admin('token', 'live')['token']}"
        yield SimpleNamespace(
            admin=admin, wall=wall, http=f"http://{where}", socket=f"ws://{where}/views/live", query=query
        )


def get(url):
    try:
        with build_opener(ProxyHandler({})).open(url) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


def gray_seen(client):
    client.update()
    view = client.observer.picture()
    return view and round(view.pixels.mean() / 10) * 10


def test_it_takes_both_the_admins_switch_and_a_token_and_ends_with_either(stage):
    page, views = f"{stage.http}/watch/live{stage.query}&camera=free", f"{stage.http}/views/live"
    assert "free-camera.js" not in get(page)[1]
    assert get(views + stage.query)[0] == 403
    stage.admin("edit", "live", "--free-camera")
    assert "free-camera.js" in get(page)[1]
    assert [get(views + query)[0] for query in ("", "?token=wrong", stage.query)] == [403, 403, 400]
    with FreeCameraClient(stage.socket + stage.query) as client, FreeCameraClient(stage.socket) as stranger:
        wait_until(lambda: gray_seen(client) == 40)
        stage.admin("edit", "live", "--no-free-camera")
        wait_until(lambda: client.failure)
        stage.admin("edit", "live", "--free-camera")
        stage.wall.gray = 120
        wait_until(lambda: gray_seen(client) == 120)
        stage.admin("token", "live", "--revoke-all")
        wait_until(lambda: client.failure)
        assert (gray_seen(stranger), stranger.stats.bytes) == (None, 0)


def test_views_wait_for_the_broadcast_delay_and_an_invalid_pose_ends_the_session(stage):
    stage.admin("edit", "live", "--free-camera")
    with FreeCameraClient(stage.socket + stage.query) as client:
        wait_until(lambda: gray_seen(client) == 40)
        stage.admin("edit", "live", "--delay", str(DELAY))
        changed_at, stage.wall.gray = time.monotonic(), 200
        wait_until(lambda: gray_seen(client) == 200)
        assert time.monotonic() - changed_at >= DELAY
        client.observer.position = 7.0
        wait_until(lambda: client.update() or "none of the game's paths" in (client.failure or ""))
