"""A real `govem serve` in a network namespace, with what goes around it: publishers, players and nginx."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from email.message import Message
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from grencoder import GovemError
from multicast.emulation.namespace import Namespace
from portal.server.api.client import Client
from portal.server.store.folder import DataFolder
from portal.tools.harness.process import GOVEM, failure

RTSP = "rtsp://127.0.0.1:8554"
FFMPEG = ["ffmpeg", "-nostdin", "-v", "error"]

_NGINX_SITE = Path(__file__).parents[3] / "deploy/nginx.conf"
_NGINX = """load_module /usr/lib/nginx/modules/ngx_rtmp_module.so;
user root; daemon off; pid nginx.pid; worker_rlimit_nofile 16384; events { worker_connections 16000; }
rtmp { access_log off; server { listen 1935; application live { live on; } } }
http { sendfile on; tcp_nopush on; access_log off; include site.conf; }"""
_TIMEOUT_SECONDS = 60


class HttpResponse(NamedTuple):
    """An HTTP response, read whole."""

    status: int
    headers: Message
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)


class ServerHarness:
    """A running `govem serve` in a network namespace of its own, with a data folder and a log in `folder`.

    `call` calls its API over the console socket. `wrapper` is a command prefix, which runs the server's command.
    """

    def __init__(self, folder: Path, *options: object, wrapper: Sequence[object] = ()) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.data = folder / "data"
        self.log = folder / "server.log"
        self.namespace = Namespace()
        self.call = Client(DataFolder(self.data)).call
        self._command = [*wrapper, *GOVEM, "serve", "--data", self.data, *options]

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.namespace.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.namespace.close()

    def start(self) -> None:
        with self.log.open("a") as log:
            self.server = self.namespace.start(*self._command, stdout=subprocess.PIPE, stderr=log)
        assert self.server.stdout is not None
        if not self.server.stdout.readline():
            raise failure("the server", self.log.read_text())

    def fetch(
        self, path: str, method: str = "GET", body: object = None, port: int = 8080, **headers: str
    ) -> HttpResponse:
        """Header names take an underscore for the hyphen."""
        fields = {"Content-Type": "application/json"} | {
            name.replace("_", "-"): value for name, value in headers.items()
        }
        with (
            self.namespace.entered(),
            closing(HTTPConnection("127.0.0.1", port, timeout=_TIMEOUT_SECONDS)) as connection,
        ):
            connection.request(method, path, None if body is None else json.dumps(body), fields)
            response = connection.getresponse()
            return HttpResponse(response.status, response.headers, response.read())

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.fetch("/metrics").body.decode())
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def create(self, name: str, **settings: object) -> str:
        """Make a channel, and return a key for it."""
        self.call("create_channel", {"name": name, **settings})
        return self.call("register_game", {}, name=name)["key"]

    def publish(self, name: str, key: str, video_file: Path) -> subprocess.Popen[str]:
        """FFmpeg sends an H.264 file round and round, which costs next to nothing."""
        target = ["-f", "rtsp", "-rtsp_transport", "tcp", f"{RTSP}/{quote(name)}?key={key}"]
        source = ["-re", "-stream_loop", 1000, "-i", video_file, "-c", "copy"]
        return self.namespace.start(*FFMPEG, *source, *target, stderr=subprocess.DEVNULL)

    def play(self, url: str, frames: int, *options: object) -> int:
        """How many different pictures FFmpeg decodes, of the first so many."""
        command = [*FFMPEG, *options, "-analyzeduration", 500_000, "-i", url, "-an", "-frames:v", frames]
        player = self.namespace.start(
            "timeout",
            _TIMEOUT_SECONDS,
            *command,
            "-f",
            "framecrc",
            "-",
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        return len({line.split()[-1] for line in player.communicate()[0].splitlines() if not line.startswith("#")})

    def start_nginx(self) -> subprocess.Popen[str]:
        """With the site that we ship on port 80, and nginx-rtmp on 1935."""
        if not (program := shutil.which("nginx", path=os.environ["PATH"] + ":/usr/sbin")) or not _NGINX_SITE.exists():
            raise GovemError("this needs govem's source, and nginx: install nginx and libnginx-mod-rtmp")
        (self.folder / "site.conf").write_text(_NGINX_SITE.read_text().replace("/var/lib/nginx/govem", "cache"))
        (self.folder / "nginx.conf").write_text(_NGINX)
        nginx = self.namespace.start(program, "-p", self.folder, "-c", "nginx.conf", "-e", "nginx.log")
        self.wait_for(lambda: self.fetch("/healthz", port=80).status == 200, "nginx")
        return nginx

    def wait_for_state(self, name: str, state: str = "live") -> None:
        self.wait_for(lambda: self.call("get_channel", name=name)["state"] == state, f"{name} to be {state}")

    def wait_for(self, condition: Callable[[], Any], what: str) -> Any:
        give_up_at = time.monotonic() + _TIMEOUT_SECONDS
        while time.monotonic() < give_up_at:
            with suppress(ConnectionError):
                if found := condition():
                    return found
            time.sleep(0.1)
        raise failure(f"waiting for {what}", self.log.read_text())
