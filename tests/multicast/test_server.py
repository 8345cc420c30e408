import socket
import time
from contextlib import closing

import pytest

from grencoder import GovemError
from multicast import RtspPublisher, ServerSettings
from multicast.client.local_publisher import LocalPublisher
from multicast.server.access import PublishingKey
from multicast.server.server import Server
from tests.multicast.simulation import session_of


@pytest.mark.parametrize("started", [False, True])
@pytest.mark.parametrize("remote", [False, True])
def test_closing_twice_or_before_the_start_is_harmless_and_frees_the_channel(remote, started):
    with Server(ServerSettings(rtsp_port=0), PublishingKey("secret")) as server:
        server.open()
        url = f"rtsp://127.0.0.1:{server.rtsp_port}"
        with closing(RtspPublisher(url, key="secret") if remote else LocalPublisher(server, "live")) as publisher:
            if started:
                publisher.start(session_of(384_000))
            publisher.close()
        give_up_at = time.monotonic() + 20
        while server.channels.get("live"):
            assert time.monotonic() < give_up_at
            time.sleep(0.01)


@pytest.mark.parametrize("wrong", [{"redundancy": 20}, {"rtsp_port": 99_999}, {"bind": "here"}, {"ttl": 256}])
def test_a_wrong_setting_is_refused_with_its_value(wrong):
    with pytest.raises(GovemError, match=f" {next(iter(wrong.values()))}: "):
        Server(ServerSettings(**wrong), PublishingKey(None))


def test_one_who_calls_while_the_server_starts_is_answered_only_once_it_opens():
    with (
        Server(ServerSettings(rtsp_port=0), PublishingKey(None)) as server,
        socket.create_connection(("127.0.0.1", server.rtsp_port), timeout=0.3) as early,
    ):
        early.sendall(b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n")
        with pytest.raises(TimeoutError):
            early.recv(100)
        server.open()
        early.settimeout(20)
        assert early.recv(100).startswith(b"RTSP/1.0 200")
