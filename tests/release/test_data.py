"""What a pinned release stored is read whole, and its secrets still work. They are made up, and guard nothing."""

import os
import shutil

import pytest

from grencoder import GovemError, open_clip
from tests.release import contents
from tests.release.harness import differences, digest, govem, load, on_air, serving
from tests.release.internals import read_config


@pytest.fixture(scope="module")
def pinned(release):
    return load(release / "portal.json")


def copy_portal(release, pinned, parent):
    folder = shutil.copytree(release / "portal", parent / "portal")
    for recording in pinned["recordings"]:  # Its end is its file's time, which Git does not keep.
        os.utime(folder / recording["file"], (recording["modified"],) * 2)
    return folder


@pytest.fixture(scope="module")
def server(release, pinned, tmp_path_factory):
    """For the tests that do not mind what others have added."""
    with serving(copy_portal(release, pinned, tmp_path_factory.mktemp("release"))) as server:
        yield server


def test_every_frame_and_sample_of_the_clip_is_read(release, tmp_path):
    clip = shutil.copytree(release / "clip", tmp_path / "clip")
    assert contents.of_clip(clip) == load(release / "clip.json")


def test_every_setting_is_read(release, tmp_path):
    shutil.copy(release / "govem.toml", tmp_path)
    expected = {
        key: value.replace("FOLDER", str(tmp_path)) if isinstance(value, str) else value
        for key, value in load(release / "config.json").items()
    }
    assert list(differences(expected, read_config(tmp_path / "govem.toml"))) == []


def test_every_row_and_field_is_served(release, pinned, tmp_path):
    folder, token = copy_portal(release, pinned, tmp_path), pinned["secrets"]["api_tokens"]["admin"]
    with serving(folder) as server:
        answers = {path: server.api("GET", path, token=token) for path in pinned["answers"]}
    assert list(differences(pinned["answers"], answers)) == []


def test_every_row_and_field_outlasts_opening(release, pinned, tmp_path):
    """By a command, since a server would note its new address."""
    govem("user", "list", "--data", folder := copy_portal(release, pinned, tmp_path))
    assert list(differences(pinned["rows"], contents.of_database(folder / "govem.db"))) == []


def test_passwords_sign_in(server, pinned):
    for name, password in pinned["secrets"]["passwords"].items():
        assert server.api("POST", "/session", {"name": name, "password": password})["name"] == name
        assert server.request("POST", "/api/v1/session", {"name": name, "password": f"{password}!"}).status == 401


def test_sessions_api_tokens_and_invitations_stand_for_their_users(server, pinned):
    secrets = pinned["secrets"]
    for name, cookie in secrets["cookies"].items():
        assert server.api("GET", "/session", cookie=cookie)["name"] == name
    for name, token in secrets["api_tokens"].items():
        assert server.api("GET", "/session", token=token)["name"] == name
    for name, token in secrets["invitations"].items():
        assert server.api("POST", "/welcome", {"token": token, "password": "a new password"})["name"] == name


def test_a_token_admits_to_its_private_channel(server, pinned):
    for channel, token in pinned["secrets"]["watch_tokens"].items():
        assert server.request("GET", f"/watch/{channel}?token={token}").status == 200
        assert server.request("GET", f"/watch/{channel}").status == 403


def test_keys_publish_where_they_did_and_nowhere_else(release, server, pinned):
    for channel, key in pinned["secrets"]["refused_keys"]:
        with pytest.raises(GovemError, match="key"), on_air(server, release / "clip", channel, key):
            pass
    for channel, key in pinned["secrets"]["keys"]:
        with on_air(server, release / "clip", channel, key):
            stats = server.api("GET", f"/channels/{channel}/stats", token=pinned["secrets"]["api_tokens"]["admin"])
            assert stats["publisher"] == "127.0.0.1"


def test_recordings_are_served_and_play(server, pinned, tmp_path):
    for recording in pinned["recordings"]:
        body = server.request("GET", recording["url"]).body
        assert digest(body) == recording["digest"]
        (path := tmp_path / "recording.mp4").write_bytes(body)
        assert [contents.of_array(frame.y) for frame in open_clip(path)] == recording["frames"]
