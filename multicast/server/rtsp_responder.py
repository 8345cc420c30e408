"""The server's side of one RTSP connection. Free of I/O.

A connection has one session at a time, to play or to publish, and the session ends with it.
"""

import math
import secrets
from typing import Literal

from multicast.congestion.token_bucket import TokenBucket
from multicast.rtsp.messages import Interleaved, Request, Response, RtspError, RtspParser
from multicast.rtsp.urls import Target
from multicast.sdp.description import SdpError
from multicast.sdp.parser import parse_sdp
from multicast.server import playback
from multicast.server.access import Access
from multicast.server.channel import Channel
from multicast.server.connection import RtspConnection
from multicast.server.playback import PlaybackSession
from multicast.server.publication import PublishSession
from multicast.server.registry import Registry

_METHODS = (
    "OPTIONS",
    "DESCRIBE",
    "ANNOUNCE",
    "SETUP",
    "PLAY",
    "PAUSE",
    "RECORD",
    "TEARDOWN",
    "GET_PARAMETER",
    "SET_PARAMETER",
)
_MESSAGES_PER_SECOND = 50
_MAX_REFUSALS = 3
_REFUSALS = {
    "publish": "the key is missing, wrong or revoked, or an admin has stopped the channel",
    "watch": "the token is missing, wrong or expired",
}


class RtspResponder:
    """The RTSP state machine of one connection."""

    def __init__(self, registry: Registry, connection: RtspConnection, now: float) -> None:
        self.has_started = False
        """It has got as far as PLAY or RECORD."""
        self._registry, self._connection = registry, connection
        self._parser = RtspParser()
        self._session: PlaybackSession | PublishSession | None = None
        self._session_id = secrets.token_hex(8)
        self._description: Request | None = None
        self._secret: str | None = None
        self._messages = TokenBucket(_MESSAGES_PER_SECOND, 2 * _MESSAGES_PER_SECOND)
        self._refusals = 0
        self._opened_at = self._heard_at = now
        self._stalled_at = math.inf
        self._closed = False

    def receive(self, data: bytes, now: float) -> None:
        try:
            for message in () if self._closed else self._parser.feed(data):
                is_media = isinstance(message, Interleaved) and isinstance(self._session, PublishSession)
                if not is_media and not self._messages.take(now):
                    raise RtspError(503, f"over {_MESSAGES_PER_SECOND} messages a second")
                if isinstance(message, Request):
                    self._answer(message, now)
                elif isinstance(message, Interleaved) and self._session:
                    self._session.receive(*message, now)
                if self._closed:
                    return
        except RtspError as error:
            self._connection.write(_refusal(error).serialize())
            self._disconnect()

    def set_stalled(self, stalled: bool, now: float) -> None:
        """The peer has stopped reading, or has caught up."""
        self._stalled_at = min(self._stalled_at, now) if stalled else math.inf
        if self._session:
            self._session.set_stalled(stalled)

    def tick(self, now: float) -> None:
        """Call about once a second."""
        settings = self._registry.settings
        if self._session:
            self._heard_at = max(self._heard_at, self._session.last_heard_at(now))
        too_slow = not self.has_started and now - self._opened_at > settings.handshake_timeout
        is_barred = self._session is not None and not self._registry.authorizer.allows(self._session.access)
        if too_slow or is_barred or now - min(self._heard_at, self._stalled_at) > settings.session_timeout:
            self._disconnect()

    def close(self) -> None:
        self._closed = True
        self._end_session()

    def _disconnect(self) -> None:
        self.close()
        self._connection.close()

    def _answer(self, request: Request, now: float) -> None:
        self._heard_at, sequence = now, request.headers.get("cseq", "")
        if not (sequence.isascii() and sequence.isdigit() and len(sequence) < 12):
            raise RtspError(400, "CSeq is missing")
        try:
            response = self._handle(request, now)
        except RtspError as error:
            response = _refusal(error)
        response.headers = {"CSeq": sequence, "Server": "govem", **response.headers}
        if self._session:
            response.headers["Session"] = (
                f"{self._session_id};timeout={math.ceil(self._registry.settings.session_timeout)}"
            )
        self._connection.write(response.serialize())
        if isinstance(self._session, PlaybackSession) and self._session.is_running:
            self._session.flush(now)
        if self._refusals >= _MAX_REFUSALS:
            self._disconnect()

    def _handle(self, request: Request, now: float) -> Response:
        if request.method not in _METHODS:
            raise RtspError(501, f"the methods are {', '.join(_METHODS)}")
        if "require" in request.headers:
            return Response(551, headers={"Unsupported": request.headers["require"]})
        named = request.headers.get("session", "").partition(";")[0].strip()
        if named and (named != self._session_id or self._session is None):
            raise RtspError(454, "a session lives on the connection that set it up")
        match request.method, self._session:
            case "OPTIONS", _:
                return Response(headers={"Public": ", ".join(_METHODS)})
            case "GET_PARAMETER" | "SET_PARAMETER", _:
                return Response(451 if request.body.strip() else 200)
            case "DESCRIBE", _:
                return self._describe(request)
            case "ANNOUNCE", None:
                self._announce(request, now)
            case "SETUP", _:
                return Response(headers={"Transport": self._setup(request, now)})
            case "PLAY", PlaybackSession() as session:
                headers, self.has_started = session.play(now), True
                return Response(headers=headers)
            case "PAUSE", PlaybackSession() as session:
                session.pause()
            case "RECORD", PublishSession() as publication:
                publication.record()
                self.has_started = True
            case "TEARDOWN", PublishSession() as publication:
                publication.finish()
                self._end_session()
            case "TEARDOWN", _:
                self._end_session()
            case _:
                raise RtspError(455, f"{request.method} does not fit the session's state")
        return Response()

    def _describe(self, request: Request) -> Response:
        session = playback.describe(self._on_air(self._authorize("watch", request)), request)
        self._description = request
        headers = {"Content-Type": "application/sdp", "Content-Base": request.url.rstrip("/") + "/"}
        return Response(headers=headers, body=session.serialize().encode())

    def _announce(self, request: Request, now: float) -> None:
        access = self._authorize("publish", request)
        try:
            announced = parse_sdp(request.body.decode(errors="replace"), addressed=False)
        except SdpError as error:
            raise RtspError(415, f"the description is of no use: {error}") from None
        if Target.parse(request.url).track:
            raise RtspError(404, "a channel's name has no slash")
        if (channel := self._registry.open(access.channel)) is None:
            raise RtspError(503, "the server has all the channels that it takes")
        url = request.url.partition("?")[0]
        publication = PublishSession(self._session_id, access, channel, self._connection, url, announced)
        if not channel.publisher_slot.acquire(publication, now):
            raise RtspError(403, "the channel has a publisher already")
        self._session = publication

    def _setup(self, request: Request, now: float) -> str:
        if self._session is None:
            access = self._authorize("watch", request)._replace(half="stream")
            if objection := self._registry.authorizer.objection(access):
                raise RtspError(453, objection)
            self._session = PlaybackSession(
                self._session_id, access, self._on_air(access), self._connection, self._description
            )
            try:
                return self._session.setup(request, now)
            except RtspError:
                self._end_session()
                raise
        if Target.parse(request.url).channel != self._session.access.channel:
            raise RtspError(455, "a session has one channel")
        return self._session.setup(request, now)

    def _authorize(self, action: Literal["publish", "watch"], request: Request) -> Access:
        """Some clients drop the query after DESCRIBE, so a secret holds for its connection."""
        target = Target.parse(request.url)
        self._secret = target.secret(request.headers.get("authorization", "")) or self._secret
        access = Access(action, target.channel, self._secret, self._connection.address)
        if not self._registry.authorizer.allows(access):
            self._refusals += 1
            raise RtspError(401, _REFUSALS[action])
        return access

    def _on_air(self, access: Access) -> Channel:
        channel = self._registry.get(access.channel)
        if channel is None or channel.distributor is None:
            raise RtspError(404, "the channel is not on air")
        return channel

    def _end_session(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()


def _refusal(error: RtspError) -> Response:
    challenge = {"WWW-Authenticate": 'Basic realm="govem"'} if error.status == 401 else {}
    return Response(error.status, headers={"Content-Type": "text/plain", **challenge}, body=f"{error}\n".encode())
