"""Finds the session of each datagram on the WebRTC port: by its ICE username, and from then on by its source."""

import socket
from collections import defaultdict
from collections.abc import Callable

from multicast.congestion.token_bucket import TokenBucket
from multicast.net import udp
from multicast.net.addresses import Peer
from multicast.sender.transport import Write
from multicast.server.webrtc_session import WebRtcSession
from multicast.webrtc.ice import ConnectivityCheck
from multicast.webrtc.peer import DTLS_BYTES, SRTP_BYTES, STUN_BYTES

_MAX_DATAGRAM_BYTES = 1500
_MAX_SOURCES = 8
_DATAGRAMS_PER_SECOND = 200
"""From one source. A browser sends some 20 reports, and a NACK for each gap."""
_STRANGERS_PER_SECOND = 2000
_MAX_REBINDING_TRIALS = 8


class _Route:
    """A source that has shown a session's credentials, and the way back to it."""

    def __init__(self, session: WebRtcSession, reply: Write) -> None:
        self.session = session
        self.reply = reply
        self.allowance = TokenBucket(_DATAGRAMS_PER_SECOND, _DATAGRAMS_PER_SECOND)


class WebRtcRouter:
    """The demultiplexer of the WebRTC port. `send_due` is called for a session that may have more to send."""

    def __init__(self, send_due: Callable[[WebRtcSession, float], object]) -> None:
        self._send_due = send_due
        self._by_ufrag: dict[str, WebRtcSession] = {}
        self._routes: dict[Peer, _Route] = {}
        self._sources: dict[WebRtcSession, list[Peer]] = {}
        self._by_host: dict[str, set[WebRtcSession]] = defaultdict(set)
        self._strangers = TokenBucket(_STRANGERS_PER_SECOND, _STRANGERS_PER_SECOND / 4)

    def add(self, session: WebRtcSession) -> None:
        self._by_ufrag[session.transport.credentials.ufrag] = session
        self._sources[session] = []

    def remove(self, session: WebRtcSession) -> None:
        del self._by_ufrag[session.transport.credentials.ufrag]
        for source in tuple(self._sources[session]):
            self._forget(source)
        del self._sources[session]

    def receive(self, sock: socket.socket, datagram: bytes, source: Peer, now: float) -> None:
        route = self._routes.get(source)
        allowance = route.allowance if route else self._strangers
        if not 0 < len(datagram) <= _MAX_DATAGRAM_BYTES or not allowance.take(now):
            return
        if datagram[0] in SRTP_BYTES:
            if route is None:
                self._follow_rebinding(sock, datagram, source, now)
            elif route.session.receive_srtcp(datagram, route.reply, now):
                self._send_due(route.session, now)
        elif datagram[0] in STUN_BYTES:
            self._receive_check(sock, datagram, source, now)
        elif datagram[0] in DTLS_BYTES and route:
            route.session.receive_dtls(datagram, now)
            self._send_due(route.session, now)

    def _receive_check(self, sock: socket.socket, datagram: bytes, source: Peer, now: float) -> None:
        check = ConnectivityCheck.parse(datagram)
        if check is None or (session := self._by_ufrag.get(check.local_ufrag)) is None:
            return
        reply = udp.writer(sock, source)
        if session.transport.receive_check(check, source, reply, now):
            self._learn(session, source, reply, is_nominated=check.nominates)
            self._send_due(session, now)

    def _follow_rebinding(self, sock: socket.socket, datagram: bytes, source: Peer, now: float) -> None:
        """A carrier's NAT may change a player's port. Its next report shows that seconds before its next check."""
        silent_longest = sorted(self._by_host.get(source[0], ()), key=lambda session: session.transport.heard_at)
        reply = udp.writer(sock, source)
        for session in silent_longest[:_MAX_REBINDING_TRIALS]:
            if session.receive_srtcp(datagram, reply, now) is not None:
                self._learn(session, source, reply, is_nominated=True)
                self._send_due(session, now)
                return

    def _learn(self, session: WebRtcSession, source: Peer, reply: Write, *, is_nominated: bool) -> None:
        route = self._routes.get(source)
        if route and route.session is session:
            if is_nominated:  # One source may check several of our addresses.
                route.reply = reply
            return
        if route:
            self._forget(source)
        if len(self._sources[session]) == _MAX_SOURCES:
            self._forget(self._sources[session][0])
        self._routes[source] = _Route(session, reply)
        self._sources[session].append(source)
        self._by_host[source[0]].add(session)

    def _forget(self, source: Peer) -> None:
        session, host = self._routes.pop(source).session, source[0]
        self._sources[session].remove(source)
        if all(other[0] != host for other in self._sources[session]):
            self._by_host[host].discard(session)
            if not self._by_host[host]:
                del self._by_host[host]
