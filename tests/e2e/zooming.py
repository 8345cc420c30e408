"""Broadcasts with tiles, and a bare WebSocket to try the server with."""

import os
import socket
from base64 import b64encode

from grencoder import fit_frame
from grencoder.zoom.pictures import crop
from multicast.zoom.messages import Announcement, ClientFrame
from portal.tools.harness.process import GOVEM
from tests.e2e.streams import closest
from tests.footage import scene, write_clip

SIZE = (512, 296)
"""Its tiles at the bottom are no whole macroblocks."""
SHARP = 34
"""Decibels. The enlarged overview stays under 27."""
SOURCES = scene(6, SIZE)


def write_zoom_clip(folder):
    return write_clip(folder / "detailed", SOURCES, fps=10)


def start_zoomable(start, clip, *options):
    """The overview is poor, so that only tiles can make a view like the source."""
    arguments = ["--zoom-levels", 3, "--tile-qp", 20, "--qp", 36, "--keyint", 5, "--clip", clip, "--loop"]
    process = start(*GOVEM, "run", *arguments, *options)
    assert "is live" in process.stdout.readline(), process.communicate()
    return process


def likeness(view, zoom_level, area):
    """The PSNR of a view against the same area of the closest source frame."""
    size = SIZE[0] >> 2 - zoom_level, SIZE[1] >> 2 - zoom_level
    return closest(view, [crop(fit_frame(source, size), area) for source in SOURCES])[1]


class Closed(Exception):
    """The server's closing of a WebSocket, with its reason."""


class BareSocket:
    """A WebSocket client (RFC 6455) written by hand, so that it can misbehave. `status` is that of the handshake."""

    def __init__(self, namespace, path, **headers):
        with namespace.entered():
            self._socket = socket.create_connection(("127.0.0.1", 8080), timeout=30)
        fields = {"Host": "127.0.0.1:8080", "Upgrade": "websocket", "Connection": "Upgrade", **headers}
        fields |= {"Sec-WebSocket-Key": b64encode(os.urandom(16)).decode(), "Sec-WebSocket-Version": 13}
        lines = [f"GET {path} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items()), "", ""]
        self._socket.sendall("\r\n".join(lines).encode())
        self._file = self._socket.makefile("rb")
        self.status = int(self._file.readline().split()[1])
        while self._file.readline().strip():
            pass

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._file.close()
        self._socket.close()

    def set_timeout(self, seconds):
        self._socket.settimeout(seconds)

    def send(self, text, times=1):
        length = bytes([0x80 | len(text)]) if len(text) < 126 else b"\xfe" + len(text).to_bytes(2)
        self._socket.sendall((b"\x81" + length + bytes(4) + text) * times)

    def receive(self):
        """The next announcement or client frame. Raises Closed, with the server's reason if it gave one."""
        while len(head := self._file.read(2)) == 2:
            length = head[1] if head[1] < 126 else int.from_bytes(self._file.read(2 if head[1] == 126 else 8))
            opcode, data = head[0] & 15, self._file.read(length)
            if opcode == 8:
                raise Closed(data[2:].decode())
            if opcode in (1, 2):
                return (Announcement if opcode == 1 else ClientFrame).parse(data)
        raise Closed("dropped")

    def until(self, condition, count=300):
        for _ in range(count):
            if condition(message := self.receive()):
                return message
        raise AssertionError(f"none of {count} messages fits")


def has_tiles(message):
    return isinstance(message, ClientFrame) and len(message.tiles) > 1
