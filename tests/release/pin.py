"""Pin the release that is checked out: `python -m tests.release.pin COMMIT` writes tests/release/COMMIT/.

The tests find each such folder by themselves. Never write one again: its worth is that the release made it.
"""

import json
import sys
import tempfile
import time
import wave
from pathlib import Path

import numpy as np

from grencoder import Camera, ClipWriter, Frame, open_clip
from tests.docs.test_api import PACKAGES, entries
from tests.release import contents, surface
from tests.release.harness import GOVEM, digest, on_air, serving
from tests.release.internals import config_schema, read_config

PASSWORDS = {"admin": "an admin's password", "host1": "un mot de passe d'hôte"}
VARIABLES = ["GOVEM_CACHE_DIR", "GOVEM_DATA", "GOVEM_KEY", "GOVEM_TOKEN", "XDG_CACHE_HOME", "XDG_DATA_HOME"]

# Every secret expires, so those that must keep working are issued by a server whose clock is a century ahead.
CENTURY_AHEAD = f"""
import runpy, time
now = time.time
time.time = lambda: now() + 100 * 365 * 86_400
runpy.run_path({GOVEM[0]!r}, run_name="__main__")
"""

CONFIG = """\
data = "portal"
bind = "127.0.0.2"
http_port = 18080
rtsp_port = 18554
public_url = "https://tv.example.org"
proxies = ["127.0.0.1", "192.0.2.0/24", "::1"]
tls_cert = "tls/chain.pem"
tls_key = "tls/key.pem"
rtsps_port = 18322
interface = "lo"
group = "239.255.43.1"
port = 16000
ttl = 0
fec = 15
push = "rtmp://127.0.0.1:1935/live/{channel}"
key = "a shared key"
log_format = "json"
"""

CHANNELS = [
    {"name": "final", "title": "Große Finale", "hosts": ["host1"], "record": True, "quota_mb": 20},
    {"name": "scrim", "hosts": ["host1", "host2"], "private": True, "audience_limit": 12, "free_camera": True},
    {
        "name": "paused",
        "hosts": ["host1"],
        "renditions": ["384k", "96k:qcif"],
        "roi_strength": 1.5,
        "delay": 2.5,
        "push": "rtmp://127.0.0.1:1935/live/paused",
        "stopped": True,
    },
]


def save(path, value):
    path.write_text(json.dumps(value, indent=1, sort_keys=True, ensure_ascii=False) + "\n", encoding="utf-8")


def write_clip(path):
    rows, columns = np.mgrid[:48, :64]
    written = []
    with ClipWriter(path, fps=25) as writer:
        for index in range(4):
            luma = (16 + rows + 2 * columns + 9 * index).astype(np.uint8)
            projection = np.array([[1.5, 0, 0, 0], [0, 2, 0, 0], [0, 0, -1.25, -2.25], [0, 0, -1, 0]])
            view = np.eye(4)
            view[:3, 3] = index / 8, -1.5, -4
            frame = Frame(
                luma,
                luma[::2, ::2] // 2 + 60,
                240 - luma[::2, ::2],
                depth=(65_535 - 1001 * rows - 3 * columns - index).astype(np.uint16),
                hud=(rows < 8) & (columns < 16 + index),
                camera=None if index == 2 else Camera(projection, view),
            )
            writer.write(frame)
            written.append(contents.of_frame(frame))
    with wave.open(str(path / "sound.wav"), "wb") as sound:
        sound.setparams((2, 2, 48_000, 0, "NONE", ""))
        sound.writeframes((np.arange(960) * 517 % 20_000 - 10_000).astype("<i2").tobytes())
    assert contents.of_clip(path)["frames"] == written


def fill_portal(server, clip):
    """Return the publishing keys."""
    setup = {"token": server.setup_token, "name": "admin", "password": PASSWORDS["admin"]}
    tokens = {"admin": api_token(server, "admin", server.request("POST", "/api/v1/setup", setup).cookie)}
    server.api("POST", "/users", {"name": "host1", "password": PASSWORDS["host1"]}, token=tokens["admin"])
    server.api("POST", "/users", {"name": "host2"}, token=tokens["admin"])
    tokens["host1"] = server.api("POST", "/users/host1/tokens", {}, token=tokens["admin"])["token"]
    keys, game = {}, {"title": "Arena", "command": "openarena +map oa_dm1 +name 'Player One'"}
    for channel in CHANNELS:
        name = server.api("POST", "/channels", channel, token=tokens["admin"])["name"]
        keys[name] = server.api("POST", f"/channels/{name}/games", game, token=tokens["host1"])["key"]
    revoked = server.api("POST", "/channels/final/games", {}, token=tokens["admin"])
    server.api("DELETE", f"/games/{revoked['game']['id']}/key", token=tokens["admin"])
    with on_air(server, clip, "final", keys["final"]):
        time.sleep(1.5)
    time.sleep(2)  # The recording gets its index.
    return {
        "keys": [[name, keys[name]] for name in ("final", "scrim")],
        "refused_keys": [["final", revoked["key"]], ["paused", keys["paused"]], ["final", keys["scrim"]]],
    }


def api_token(server, user, cookie):
    csrf = server.api("GET", "/session", cookie=cookie)["csrf"]
    return server.api("POST", f"/users/{user}/tokens", {"label": "scripts"}, cookie=cookie, csrf=csrf)["token"]


def issue_secrets(server):
    cookies = {
        name: server.request("POST", "/api/v1/session", {"name": name, "password": password}).cookie
        for name, password in PASSWORDS.items()
    }
    tokens = {name: api_token(server, name, cookie) for name, cookie in cookies.items()}
    link = server.api("POST", "/users/host2/invitation", token=tokens["admin"])["link"]
    return {
        "passwords": PASSWORDS,
        "cookies": cookies,
        "api_tokens": tokens,
        "invitations": {"host2": link.partition("token=")[2]},
        "watch_tokens": {"scrim": server.api("POST", "/channels/scrim/tokens", {}, token=tokens["admin"])["token"]},
    }


def write_portal(folder, clip):
    with serving(folder) as server:
        secrets = fill_portal(server, clip)
    with serving(folder, program=(sys.executable, "-c", CENTURY_AHEAD)) as server:
        secrets |= issue_secrets(server)
        paths = ["/users", "/channels", "/audit?limit=1000", *(f"/users/{name}/tokens" for name in PASSWORDS)]
        paths += [f"/channels/{one['name']}{part}" for one in CHANNELS for part in ("", "/games", "/recordings")]
        answers = {path: server.api("GET", path, token=secrets["api_tokens"]["admin"]) for path in paths}
    (recording,) = folder.glob("recordings/*/*.mp4")
    facts = {
        "file": str(recording.relative_to(folder)),
        "url": f"/recordings/final/{recording.name}",
        "modified": recording.stat().st_mtime,
        "digest": digest(recording.read_bytes()),
        "frames": [contents.of_array(frame.y) for frame in open_clip(recording)],
    }
    rows = contents.of_database(folder / "govem.db")
    return {"secrets": secrets, "answers": answers, "recordings": [facts], "rows": rows}


def main(name):
    (folder := Path(__file__).with_name(name)).mkdir()
    write_clip(clip := folder / "clip")
    save(folder / "clip.json", contents.of_clip(clip))
    (folder / "govem.toml").write_text(CONFIG)
    values, fields = read_config(folder / "govem.toml"), config_schema()["properties"]
    assert all(values[key] != field.get("default") for key, field in fields.items()), "set each key in CONFIG"
    save(folder / "config.json", json.loads(json.dumps(values).replace(str(folder), "FOLDER")))
    save(folder / "portal.json", write_portal(folder / "portal", clip))
    python = {package: dict(entries(package)) for package in PACKAGES}
    with tempfile.TemporaryDirectory() as scratch:
        described = surface.describe(clip, Path(scratch))
    save(folder / "surface.json", described | {"python": python, "variables": VARIABLES})


if __name__ == "__main__":
    main(*sys.argv[1:])
