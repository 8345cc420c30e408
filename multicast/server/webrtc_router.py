"""Finds the session of each datagram on the WebRTC port: by its ICE username, and from then on by its source."""

import socket
from collections import defaultdict
from collections.abc import Callable

from multicast.congestion.token_bucket import TokenBucket
from multicast.net import udp
from multicast.net.addresses import Peer
from multicast.sender.transport import Write
from multicast.server.webrtc_session import WebRtcSession
from multicast.webrtc.ice import ConnectivityCheck, named_ufrag
from multicast.webrtc.peer import DTLS_BYTES, SRTP_BYTES, STUN_BYTES

_MAX_DATAGRAM_BYTES = 1500
_MAX_SOURCES = 8
_DATAGRAMS_PER_SECOND = 200
"""From one source. A browser sends some 20 reports, and a NACK for each gap."""
_FIRST_CHECKS_PER_SECOND = 100
"""For one session, from sources that have not shown its password yet."""
_REBINDINGS_PER_SECOND = 500
_MAX_REBINDING_TRIALS = 8


class _Route:
    """A source that has shown a session's credentials, and the way back to it."""

    def __init__(self, session: WebRtcSession, reply: Write) -> None:
        self.session = session
        self.reply = reply
        self.allowance = TokenBucket(_DATAGRAMS_PER_SECOND, _DATAGRAMS_PER_SECOND)


class _KnownSession:
    """A session with its sources, oldest first, and its allowance of checks from others."""

    def __init__(self, session: WebRtcSession) -> None:
        self.session = session
        self.sources: list[Peer] = []
        self.first_checks = TokenBucket(_FIRST_CHECKS_PER_SECOND, _FIRST_CHECKS_PER_SECOND)


class WebRtcRouter:
    """The demultiplexer of the WebRTC port. `send_due` is called for a session that may have more to send."""

    def __init__(self, send_due: Callable[[WebRtcSession, float], object]) -> None:
        self._send_due = send_due
        self._by_ufrag: dict[str, _KnownSession] = {}
        self._routes: dict[Peer, _Route] = {}
        self._by_host: dict[str, set[WebRtcSession]] = defaultdict(set)
        self._rebindings = TokenBucket(_REBINDINGS_PER_SECOND, _REBINDINGS_PER_SECOND)

    def add(self, session: WebRtcSession) -> None:
        self._by_ufrag[session.transport.credentials.ufrag] = _KnownSession(session)

    def remove(self, session: WebRtcSession) -> None:
        for source in tuple(self._sources_of(session)):
            self._forget(source)
        del self._by_ufrag[session.transport.credentials.ufrag]

    def receive(self, sock: socket.socket, datagram: bytes, source: Peer, now: float) -> None:
        route = self._routes.get(source)
        if not 0 < len(datagram) <= _MAX_DATAGRAM_BYTES or (route and not route.allowance.take(now)):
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
        """Only one that names a session costs any work, so junk takes nobody's allowance."""
        known = self._by_ufrag.get(named_ufrag(datagram))
        if known is None or not (source in self._routes or known.first_checks.take(now)):
            return
        if (check := ConnectivityCheck.parse(datagram)) is None:
            return
        reply = udp.writer(sock, source)
        if known.session.transport.receive_check(check, source, reply, now):
            self._learn(known.session, source, reply, is_nominated=check.nominates)
            self._send_due(known.session, now)

    def _follow_rebinding(self, sock: socket.socket, datagram: bytes, source: Peer, now: float) -> None:
        """A carrier's NAT may change a player's port. Its next report shows that seconds before its next check."""
        if source[0] not in self._by_host or not self._rebindings.take(now):
            return
        silent_longest = sorted(self._by_host[source[0]], key=lambda session: session.transport.heard_at)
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
        sources = self._sources_of(session)
        if len(sources) == _MAX_SOURCES:
            self._forget(sources[0])
        self._routes[source] = _Route(session, reply)
        sources.append(source)
        self._by_host[source[0]].add(session)

    def _forget(self, source: Peer) -> None:
        session, host = self._routes.pop(source).session, source[0]
        sources = self._sources_of(session)
        sources.remove(source)
        if all(other[0] != host for other in sources):
            self._by_host[host].discard(session)
            if not self._by_host[host]:
                del self._by_host[host]

    def _sources_of(self, session: WebRtcSession) -> list[Peer]:
        return self._by_ufrag[session.transport.credentials.ufrag].sources
