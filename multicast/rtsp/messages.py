"""Requests, responses and interleaved packets, to and from the bytes of a connection."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from multicast.sdp.description import one_line

MAX_HEAD_BYTES = 8192
MAX_BODY_BYTES = 65_536

REASONS = {
    200: "OK",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    413: "Request Entity Too Large",
    415: "Unsupported Media Type",
    451: "Parameter Not Understood",
    453: "Not Enough Bandwidth",
    454: "Session Not Found",
    455: "Method Not Valid in This State",
    461: "Unsupported Transport",
    501: "Not Implemented",
    503: "Service Unavailable",
    505: "RTSP Version Not Supported",
    551: "Option Not Supported",
}
_FRAME = struct.Struct("!cBH")
_NOT_BLANK = re.compile(rb"[^\r\n]")
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_REQUEST_LINE = re.compile(r"([A-Z_]{1,20}) (\S+) RTSP/([0-9]\.[0-9])")
_STATUS_LINE = re.compile(r"RTSP/1\.0 ([0-9]{3})(?: .*)?")


class RtspError(Exception):
    """A refusal, with its status and a line for people."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class Interleaved(NamedTuple):
    """An RTP or RTCP packet interleaved on the connection (RFC 2326 section 10.12)."""

    channel: int
    data: bytes


def interleave(channel: int, data: bytes) -> bytes:
    return _FRAME.pack(b"$", channel, len(data)) + data


@dataclass(kw_only=True)
class _Message:
    """What requests and responses share."""

    headers: dict[str, str] = field(default_factory=dict)
    """The parser gives names in small letters."""
    body: bytes = b""

    def _serialize(self, first_line: str) -> bytes:
        headers = self.headers | ({"Content-Length": str(len(self.body))} if self.body else {})
        lines = [first_line, *(f"{name}: {value}" for name, value in headers.items()), ""]
        return "".join(one_line(line) + "\r\n" for line in lines).encode() + self.body


@dataclass
class Request(_Message):
    """An RTSP request."""

    method: str
    url: str

    def serialize(self) -> bytes:
        return self._serialize(f"{self.method} {self.url} RTSP/1.0")


@dataclass
class Response(_Message):
    """An RTSP response."""

    status: int = 200

    def serialize(self) -> bytes:
        return self._serialize(f"RTSP/1.0 {self.status} {REASONS[self.status]}")


Message = Request | Response | Interleaved


class RtspParser:
    """An incremental parser of a connection's bytes.

    After an RtspError nothing more can be read: no byte marks where the next message starts.
    """

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._head: tuple[Request | Response, int] | None = None

    def feed(self, data: bytes) -> Iterator[Message]:
        self._buffer += data
        while (message := self._next()) is not None:
            yield message

    def _next(self) -> Message | None:
        if self._head is None:
            start = _NOT_BLANK.search(self._buffer)
            del self._buffer[: start.start() if start else None]
            if self._buffer.startswith(b"$"):
                end = _FRAME.size + int.from_bytes(self._buffer[2:4])
                frame = self._take(end)
                return None if frame is None else Interleaved(frame[1], frame[_FRAME.size :])
            if (found := _END_OF_HEAD.search(self._buffer, 0, MAX_HEAD_BYTES)) is None:
                if len(self._buffer) >= MAX_HEAD_BYTES:
                    raise RtspError(413, f"the headers are over {MAX_HEAD_BYTES} bytes")
                return None
            self._head = _parse_head(self._take(found.end()) or b"")
        message, length = self._head
        if (body := self._take(length)) is None:
            return None
        message.body, self._head = body, None
        return message

    def _take(self, count: int) -> bytes | None:
        if len(self._buffer) < count:
            return None
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken


def _parse_head(head: bytes) -> tuple[Request | Response, int]:
    first, *lines = re.split(r"\r?\n", re.sub(r"\r?\n[ \t]+", " ", head.decode(errors="replace")).strip())
    message: Request | Response
    if request := _REQUEST_LINE.fullmatch(first):
        if request[3] != "1.0":
            raise RtspError(505, "only RTSP 1.0 is spoken here")
        message = Request(request[1], request[2])
    elif status := _STATUS_LINE.fullmatch(first):
        message = Response(int(status[1]))
    else:
        raise RtspError(400, "the first line is not RTSP")
    for name, colon, value in (line.partition(":") for line in lines):
        if not colon:
            raise RtspError(400, "a header has no colon")
        message.headers[name.strip().lower()] = value.strip()
    if not re.fullmatch(r"[0-9]{1,20}", length := message.headers.get("content-length", "0")):
        raise RtspError(400, "Content-Length is no number")
    if int(length) > MAX_BODY_BYTES:
        raise RtspError(413, f"the body is over {MAX_BODY_BYTES} bytes")
    return message, int(length)
