"""A portal and its clients, reached by the ways that a release promises to keep."""

import hashlib
import json
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from grencoder import EncoderSettings, create_encoder, open_clip
from multicast import SLICE_SIZE, RtspPublisher
from portal import Broadcast, ClipPlayer

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
GOVEM = (str(Path(sys.executable).with_name("govem")),)
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in ("GOVEM_KEY", "GOVEM_TOKEN")}


class Answer(NamedTuple):
    status: int
    body: bytes
    cookie: str


class Server(NamedTuple):
    port: int
    rtsp: str
    setup_token: str | None

    def request(self, method, path, body=None, *, token=None, cookie=None, csrf=""):
        headers = {"Content-Type": "application/json"}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        if cookie:
            headers |= {"Cookie": cookie, "X-CSRF-Token": csrf}
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            answer = connection.getresponse()
            return Answer(answer.status, answer.read(), answer.getheader("Set-Cookie", "").partition(";")[0])

    def api(self, method, path, body=None, **credentials):
        answer = self.request(method, f"/api/v1{path}", body, **credentials)
        assert answer.status < 300, (path, answer)
        return json.loads(answer.body or "null")


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


def digest(data):
    return hashlib.sha256(data).hexdigest()


def govem(*arguments, **variables):
    result = subprocess.run([*GOVEM, *arguments], env=ENVIRONMENT | variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@contextmanager
def serving(folder, *options, program=GOVEM):
    command = [*program, "serve", "--data", folder, "--bind", "127.0.0.1", "--http-port", "0", "--rtsp-port", "0"]
    with subprocess.Popen([*command, *options], env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as process:
        try:
            urls = re.search(r"http://127.0.0.1:(\d+).*(rtsp://127.0.0.1:\d+)", process.stdout.readline())
            assert urls, "the server did not start"
            is_new = "first admin" in process.stdout.readline()
            token = process.stdout.readline().partition("token=")[2].strip() if is_new else None
            yield Server(int(urls[1]), urls[2], token)
        finally:
            process.terminate()


@contextmanager
def on_air(server, clip_path, channel, key):
    """Raises GovemError if the key is refused."""
    clip, started = open_clip(clip_path), threading.Event()
    size = {"width": clip.width, "height": clip.height}
    settings = EncoderSettings(**size, fps=clip.fps, codec="x264", roi="off", qp=40, keyint=10, packet_size=SLICE_SIZE)
    with RtspPublisher(server.rtsp, channel=channel, key=key) as publisher, ThreadPoolExecutor(1) as pool:
        broadcast = Broadcast(ClipPlayer(clip, loop=True), [create_encoder(settings)], publisher)
        running = pool.submit(broadcast.run, on_live=started.set)
        running.add_done_callback(lambda _: started.set())
        try:
            assert started.wait(60)
            if running.done():
                running.result()
            yield
        finally:
            broadcast.stop()
        running.result()


def differences(pinned, current, where=""):
    """What `current` has lost or changed. A mapping may gain keys."""
    if isinstance(pinned, dict) and isinstance(current, dict):
        for key, value in pinned.items():
            if key in current:
                yield from differences(value, current[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(pinned, list) and isinstance(current, list) and len(pinned) == len(current):
        for index, pair in enumerate(zip(pinned, current, strict=True)):
            yield from differences(*pair, f"{where}/{index}")
    elif pinned != current:
        yield f"{where} was {pinned!r} and is {current!r}"
