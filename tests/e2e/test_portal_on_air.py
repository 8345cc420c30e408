"""What the admins' settings do to real broadcasts, and the server among nginx, TLS, a full disk and SIGKILL."""

import errno
import os
import shlex
import ssl
import subprocess
import time
from contextlib import suppress
from http.client import HTTPSConnection
from pathlib import Path

import av
import numpy as np
import pytest

from grencoder import GovemError
from portal.server.api.client import Client
from portal.server.store.folder import DataFolder
from portal.tools.bench.network.hls_load import HlsLoadGenerator
from portal.tools.bench.server.kills import kill_repeatedly, playing_time
from portal.tools.harness.process import GOVEM
from portal.tools.harness.server import FFMPEG, RTSP, ServerHarness
from tests.e2e.beacon import audio_lag, write_beacon

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture(scope="module")
def harness(tmp_path_factory):
    folder = tmp_path_factory.mktemp("portal")
    (folder / "govem.toml").write_text('proxies = ["127.0.0.1"]\nhttp_port = 1')
    with ServerHarness(folder, "--config", folder / "govem.toml", "--http-port", 8080) as harness:
        harness.start_nginx()
        yield harness
    assert "Traceback" not in harness.log.read_text()


@pytest.fixture
def name(harness, request):
    yield request.node.name[5:25]
    harness.call("delete_channel", name=request.node.name[5:25])


def go_live(harness, name, video_file, **settings):
    publisher = harness.publish(name, harness.create(name, **settings), video_file)
    harness.wait_for_state(name)
    return publisher


def observe(harness, name, query=""):
    source = ["-rtsp_transport", "tcp", "-i", f"{RTSP}/{name}{query}"]
    player = harness.namespace.start(*FFMPEG, *source, "-c", "copy", "-f", "null", "-", **PIPES)
    harness.wait_for(
        lambda: any(observer["transport"] == "tcp" for observer in harness.call("list_observers", name=name)),
        "a player",
    )
    return player


def broadcast(harness, clip, *options, **more):
    source = ["--codec", "x264", "--size", "qcif", "--keyint", 15, "--clip", clip, "--loop"]
    return harness.namespace.start(*GOVEM, "run", *source, *options, **PIPES, **more)


def test_a_new_ladder_reaches_the_host_of_a_pasted_line_and_observers_come_back(harness, name, small_clip, tmp_path):
    def on_air():
        return [rendition["bitrate"] for rendition in harness.call("get_channel", name=name)["renditions"]]

    def observers():
        return {observer["id"] for observer in harness.call("list_observers", name=name)}

    harness.create(name)
    key, _, *words = shlex.split(harness.call("register_game", {"command": "game"}, name=name)["line"])
    assert words[3:5] == ["--ladder", "3g"]
    source = ["--codec", "x264", "--preset", "fast", "--lookahead", 0.2, "--clip", small_clip, "--loop"]
    env = os.environ | {"GOVEM_KEY": key.partition("=")[2]}
    host = harness.namespace.start(*GOVEM, *words[:-2], *source, env=env, **PIPES)
    harness.wait_for(lambda: on_air() == [384_000, 280_000, 176_000, 112_000], "the line's ladder")
    harness.namespace.start(*GOVEM, "watch", f"{RTSP}/{name}", "-o", tmp_path / "out.mkv", "--duration", 30, **PIPES)
    harness.wait_for(observers, "an observer")
    before = observers()
    harness.call("edit_channel", {"ladder": "4g"}, name=name)
    harness.wait_for(lambda: on_air() == [1_400_000, 640_000, 280_000, 112_000], "the new ladder")
    harness.wait_for(lambda: observers() - before, "the observer's return")
    harness.call("edit_channel", {"renditions": ["50M"]}, name=name)
    assert "2432k are allowed" in next(line for line in host.stderr if "cannot follow" in line)
    harness.call("edit_channel", {"renditions": ["96 k:qcif"]}, name=name)
    harness.wait_for(lambda: on_air() == [96_000], "the channel's own rendition")
    assert harness.play(f"{RTSP}/{name}", 5) == 5
    host.terminate()
    assert host.wait(30) == 0


def test_going_private_ends_multicast_and_all_who_lack_a_live_token(harness, name, video_file):
    def groups():
        return Path(f"/proc/{harness.server.pid}/net/igmp").read_text().count("FFEF")

    before = groups()
    go_live(harness, name, video_file)
    player = observe(harness, name)
    assert groups() > before
    harness.call("edit_channel", {"private": True}, name=name)
    assert groups() == before
    player.wait(30)
    token = harness.call("create_watch_token", {}, name=name)["token"]
    assert (
        harness.play(f"{RTSP}/{name}", 5)
        == harness.play(f"{RTSP}/{name}?token={token}", 5, "-rtsp_transport", "udp_multicast")
        == 0
    )
    assert harness.play(f"http://127.0.0.1/hls/{name}/index.m3u8?token={token}", 5) == 5
    player = observe(harness, name, "?token=" + harness.call("create_watch_token", {"seconds": 4}, name=name)["token"])
    player.wait(30)
    assert harness.fetch(f"/hls/{name}/index.m3u8?token={token}", port=80).status == 200
    harness.call("revoke_watch_tokens", name=name)
    assert harness.fetch(f"/hls/{name}/index.m3u8?token={token}", port=80).status == 403


def test_a_limit_counts_all_paths_and_a_dropped_observer_stays_out(harness, name, video_file):
    def hls(address):
        return harness.fetch(f"/hls/{name}/index.m3u8", port=80, X_Forwarded_For=address).status

    publisher = go_live(harness, name, video_file, audience_limit=2)
    player = observe(harness, name)
    assert [hls("10.0.0.1"), hls("10.0.0.2"), hls("10.0.0.1"), harness.play(f"{RTSP}/{name}", 1)] == [200, 429, 200, 0]
    harness.wait_for(lambda: harness.metric("govem_channel_audience", channel=name) == 2, "the count")
    for observer in harness.call("list_observers", name=name):
        harness.call("drop_observer", name=name, observer=observer["id"])
    player.wait(30)
    assert [hls("10.0.0.1"), harness.play(f"{RTSP}/{name}", 1), hls("10.0.0.2")] == [429, 0, 200]
    harness.call("edit_channel", {"stopped": True}, name=name)
    assert (publisher.wait(30) != 0, hls("10.0.0.2")) == (True, 404)


def test_nothing_shows_before_the_delay_and_the_end_shows_after_the_publisher_has_gone(harness, name, video_file):
    key = harness.create(name, delay=300, record=True)
    started, publisher = time.monotonic(), harness.publish(name, key, video_file)
    harness.wait_for_state(name, "starting")
    time.sleep(1.5)
    paths = [f"/hls/{name}/index.m3u8", f"/sdp/{name}.sdp", f"/thumbnails/{name}.webp"]
    assert [harness.fetch(path).status for path in paths] == [404] * 3
    assert (harness.play(f"{RTSP}/{name}", 1), harness.call("list_recordings", name=name)) == (0, [])
    publisher.kill()
    delay = time.monotonic() - started + 1
    harness.call("edit_channel", {"delay": delay}, name=name)
    harness.wait_for_state(name)
    assert time.monotonic() - started > delay
    assert harness.play(f"{RTSP}/{name}", 10) == 10


def test_roi_strength_applies_live_and_a_push_reaches_nginx_and_an_rtsp_server(harness, name, small_clip):
    def spread():
        with suppress(GovemError):
            offsets = harness.call("get_importance", name=name)["offsets"]
            return offsets and np.ptp(offsets)

    pushes = ["--push", "rtmp://127.0.0.1/live/run", "--push", f"{RTSP}/copy?key={harness.create('copy')}"]
    game = broadcast(harness, small_clip, "--server", RTSP, "--channel", name, "--key", harness.create(name), *pushes)
    usual = harness.wait_for(spread, "the importance map")
    harness.call("edit_channel", {"roi_strength": 3}, name=name)
    harness.wait_for(lambda: spread() > 1.5 * usual, "a steeper map")
    harness.wait_for_state("copy")
    assert min(harness.play(url, 10) for url in ("rtmp://127.0.0.1/live/run", f"{RTSP}/copy")) >= 8
    harness.call("rotate_key", game=harness.call("list_games", name=name)[0]["id"])
    assert "revoked" in game.communicate(timeout=60)[1].splitlines()[-1]


def test_a_channels_push_reports_its_fault_without_its_key_and_then_plays(harness, name, video_file):
    go_live(harness, name, video_file, push="rtmp://127.0.0.1:1936/live/its-key")
    (fault,) = harness.wait_for(lambda: harness.call("get_stats", name=name)["faults"], "the fault")
    assert "refused" in fault
    assert "its-key" not in fault + harness.log.read_text() + str(harness.call("read_audit_log"))
    harness.call("edit_channel", {"push": "rtmp://127.0.0.1/live/served"}, name=name)
    assert harness.play("rtmp://127.0.0.1/live/served", 10) == 10
    assert harness.call("get_stats", name=name)["faults"] == []


def test_nginx_asks_about_once_for_each_object(harness, name, video_file):
    go_live(harness, name, video_file)
    load, before = HlsLoadGenerator(("127.0.0.1", 80), name), harness.metric("govem_http_requests_total", route="hls")
    with harness.namespace.entered():
        load.run(90, 4)
    asked = harness.metric("govem_http_requests_total", route="hls") - before
    assert (load.failures, load.requests["hls"] > 5 * asked) == (0, True)
    assert asked <= len(load.objects["hls"]) + 3


def test_recordings_replay_with_audio_and_keep_to_the_quota(harness, name, video_file, tmp_path):
    def recordings():
        found = harness.call("list_recordings", name=name)
        assert sum(recording["bytes"] for recording in found) <= 1_000_000
        return found

    key = harness.create(name, record=True, quota_mb=1)
    source = ["-readrate", 5, "-stream_loop", 100, "-i", video_file, "-c", "copy"]
    harness.namespace.start(
        *FFMPEG, *source, "-f", "rtsp", "-rtsp_transport", "tcp", f"{RTSP}/{name}?key={key}", **PIPES
    )
    first = harness.wait_for(recordings, "a recording")[-1]["id"]
    harness.wait_for(lambda: recordings()[-1]["id"] != first, "the oldest to go")
    harness.call("edit_channel", {"record": False}, name=name)
    path = f"/recordings/{name}/{recordings()[1]['id']}.mp4"
    harness.wait_for(lambda: b"moof" not in harness.fetch(path).body[:2000], "the index")
    (tmp_path / "a.mp4").write_bytes(whole := harness.fetch(path, port=80).body)
    assert harness.fetch(path, port=80, Range="bytes=10-19")[::2] == (206, whole[10:20])
    with av.open(tmp_path / "a.mp4") as file:
        audio = sum(frame.samples / frame.rate for frame in file.decode(audio=0))
    assert 1 < playing_time(tmp_path / "a.mp4") == pytest.approx(audio, abs=0.3)


def test_b_frames_and_lookahead_stay_in_step_with_the_sound_in_recordings_pushes_and_hls(harness, name, tmp_path):
    key = harness.create(name, record=True, push="rtmp://127.0.0.1/live/reordered")
    options = ["--bframes", 3, "--lookahead", 1, "--fps", 15, "--audio", "clip", "--server", RTSP, "--channel", name]
    renditions = ["--rendition", "200k", "--rendition", "100k"]
    host = broadcast(harness, write_beacon(tmp_path / "beacon.mkv"), *options, *renditions, "--key", key)
    harness.wait_for_state(name)
    sources = {
        "pushed.mkv": "rtmp://127.0.0.1/live/reordered",
        "best.mkv": f"http://127.0.0.1:8080/hls/{name}/0.m3u8",
        "lowest.mkv": f"http://127.0.0.1:8080/hls/{name}/1.m3u8",
    }
    players = [
        harness.namespace.start(*FFMPEG, "-analyzeduration", 10**6, "-i", url, "-t", 3, "-c", "copy", tmp_path / file)
        for file, url in sources.items()
    ]
    assert [player.wait(60) for player in players] == [0, 0, 0]
    host.terminate()
    assert host.wait(30) == 0
    (recording,) = harness.call("list_recordings", name=name)
    (tmp_path / "recorded.mp4").write_bytes(harness.fetch(f"/recordings/{name}/{recording['id']}.mp4").body)
    for file in (*sources, "recorded.mp4"):
        assert abs(audio_lag(tmp_path / file)) < 0.05, file
        with av.open(tmp_path / file) as opened:
            assert opened.streams.video[0].has_b_frames == (file != "lowest.mkv")


def test_a_kill_during_writes_loses_no_change_and_little_of_a_recording(video_file, tmp_path):
    result = kill_repeatedly(tmp_path, video_file, kills=1, seed=1)
    assert (result.acknowledged > 0, result.lost) == (True, 0)
    assert max(result.missing_seconds) < 2


def test_a_full_disk_stops_the_recording_with_a_message_and_not_the_broadcast(video_file, tmp_path):
    (tmp_path / "data").mkdir()
    small_disk = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=60m none "$0" && exec "$@"']
    with ServerHarness(tmp_path, wrapper=[*small_disk, tmp_path / "data"]) as harness:
        data = Path(f"/proc/{harness.server.pid}/root{harness.data}")
        harness.call = Client(DataFolder(data)).call
        go_live(harness, "live", video_file, record=True)
        harness.wait_for(lambda: harness.call("list_recordings", name="live"), "a recording")
        with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
            (data / "filler").write_bytes(bytes(2**26))
        (fault,) = harness.wait_for(lambda: harness.call("get_stats", name="live")["faults"], "the message")
        assert "make room" in fault
        assert fault in harness.log.read_text()
        assert harness.play(f"{RTSP}/live", 10) == 10
        assert playing_time(next(data.glob("recordings/*/*.mp4"))) > 0.3
        with pytest.raises(GovemError, match="make room"):
            harness.call("edit_channel", {"title": "Unsaved"}, name="live")
        assert harness.call("get_channel", name="live")["title"] == "live"
        (data / "filler").unlink()
        for record in (False, True):
            harness.call("edit_channel", {"record": record}, name="live")
        harness.wait_for(lambda: len(harness.call("list_recordings", name="live")) == 2, "another recording")
    assert "Traceback" not in harness.log.read_text()


def test_tls_covers_the_pages_and_the_publishers_key(small_clip, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=govem -addext"
    files = ["subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    with ServerHarness(tmp_path, "--tls-cert", certificate, "--tls-key", key) as harness:
        options = ["--server", "rtsps://127.0.0.1:8322", "--key", harness.create("live")]
        assert options[1] in harness.call("register_game", {}, name="live")["line"]
        assert "certificate" in broadcast(harness, small_clip, *options).communicate(timeout=60)[1]
        broadcast(harness, small_clip, *options, env=os.environ | {"SSL_CERT_FILE": str(certificate)})
        harness.wait_for_state("live")
        assert harness.play("rtsps://127.0.0.1:8322/live", 10) >= 8
        harness.call("create_user", {"name": "host1", "password": "a long password"})
        with harness.namespace.entered():
            https = HTTPSConnection("127.0.0.1", 8080, context=ssl.create_default_context(cafile=certificate))
            login = '{"name": "host1", "password": "a long password"}'
            https.request("POST", "/api/v1/session", login, {"Content-Type": "application/json"})
            assert "Secure" in https.getresponse().headers["Set-Cookie"]
    assert "Traceback" not in harness.log.read_text()
