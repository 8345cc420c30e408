"""A server's WebRTC sessions on Twisted: opens and ends them, and keeps their timers."""

import heapq
import itertools
import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

from twisted.internet.task import LoopingCall

from multicast.net.addresses import IpAddress
from multicast.net.reactor import DeadlineTimer, epoch
from multicast.server.access import Access
from multicast.server.channel import Channel
from multicast.server.registry import Registry
from multicast.server.webrtc_admission import WebRtcAdmission
from multicast.server.webrtc_output import WebRtcOutput
from multicast.server.webrtc_port import WebRtcPort
from multicast.server.webrtc_router import WebRtcRouter
from multicast.server.webrtc_session import CONSENT_TIMEOUT, WebRtcSession
from multicast.server.webrtc_settings import WebRtcSettings
from multicast.webrtc.answer import LocalTransport, write_answer
from multicast.webrtc.dtls import DtlsIdentity
from multicast.webrtc.offer import Offer

log = logging.getLogger(__name__)

_TICK = 0.2
_TICKS_PER_CHECK = 5
_TIMER_STEP = 0.004
"""Deadlines are rounded up to this, so that one wake-up serves many sessions."""


class WebRtcListener:
    """The WebRTC side of a server. It serves until `stack` closes. Use it on the reactor's thread."""

    def __init__(self, stack: ExitStack, registry: Registry, settings: WebRtcSettings, default_port: int) -> None:
        self.settings = settings
        self.admission = WebRtcAdmission(settings, registry.settings.max_handshakes)
        self._registry = registry
        self._identity = DtlsIdentity()
        self._router = WebRtcRouter(self._send_due)
        self.port = WebRtcPort(stack, registry.settings.bind, settings, default_port, self._router.receive)
        self._audio_worker = ThreadPoolExecutor(1, "opus")
        stack.callback(self._audio_worker.shutdown, wait=False, cancel_futures=True)
        self._sessions: dict[str, WebRtcSession] = {}
        """By secret."""
        self._unconnected: dict[tuple[object, ...], WebRtcSession] = {}
        self._deadlines: list[tuple[float, int, WebRtcSession]] = []
        self._order = itertools.count()
        self._timer = DeadlineTimer(self._wake_due)
        self._is_waking = False
        self._ticks = 0
        self._ticker = LoopingCall(self._tick)
        stack.callback(self._close_all)

    def repeated(self, offer: Offer, access: Access) -> WebRtcSession | None:
        """The session of this same offer, if it has not connected yet. A player may post twice on a lossy link."""
        return self._unconnected.get(_offer_key(offer, access))

    def open(
        self, channel: Channel, offer: Offer, access: Access, candidates: list[IpAddress], rendition: int | None
    ) -> WebRtcSession:
        """Raises IncompatibleOfferError."""
        assert channel.distributor is not None
        now, key = time.monotonic(), _offer_key(offer, access)
        session = WebRtcSession(
            offer, access, channel.distributor, self._identity, now, rendition=rendition, epoch=epoch()
        )
        local = LocalTransport(session.transport.credentials, self._identity.fingerprint, candidates, self.port.number)
        session.answer = write_answer(offer, session.negotiation, local)
        session.on_connect = partial(self._connect, session, channel, key)
        self._sessions[session.secret] = session
        self._unconnected[key] = session
        channel.observers[session.id] = session
        self._router.add(session)
        self.admission.begin_handshake(access.address)
        session.resources.callback(self._remove, session, channel, key)
        if not self._ticker.running:
            self._ticker.start(_TICK, now=False)
        return session

    def find(self, channel: str, secret: str) -> WebRtcSession | None:
        session = self._sessions.get(secret)
        return session if session and session.access.channel == channel else None

    def _connect(self, session: WebRtcSession, channel: Channel, key: tuple[object, ...]) -> None:
        self._end_handshake(session, key)
        output = self._output_of(channel)
        output.sessions[session] = None
        session.resources.callback(output.sessions.pop, session)
        self.admission.connected += 1
        if self.admission.connected > self.settings.max_sessions:  # Others have connected since its offer.
            session.disconnect()

    def _remove(self, session: WebRtcSession, channel: Channel, key: tuple[object, ...]) -> None:
        if session.sender:
            self.admission.connected -= 1
        else:
            self._end_handshake(session, key)
        self._router.remove(session)
        del channel.observers[session.id]
        del self._sessions[session.secret]
        if not self._sessions and self._ticker.running:
            self._ticker.stop()

    def _end_handshake(self, session: WebRtcSession, key: tuple[object, ...]) -> None:
        del self._unconnected[key]
        self.admission.end_handshake(session.access.address)

    def _output_of(self, channel: Channel) -> WebRtcOutput:
        for sink in channel.sinks:
            if isinstance(sink, WebRtcOutput):
                return sink
        assert channel.distributor is not None
        output = WebRtcOutput(self._audio_worker, self._send_due)
        output.start(channel.distributor.session)
        channel.sinks.append(output)
        return output

    def _send_due(self, session: WebRtcSession, now: float) -> None:
        try:
            if session.is_closed or (deadline := session.poll(now)) >= session.wake_at:
                return
        except Exception:
            return _end_faulty(session)
        session.wake_at = deadline
        heapq.heappush(self._deadlines, (deadline, next(self._order), session))
        if self._deadlines[0][2] is session and not self._is_waking:
            self._timer.poll()

    def _wake_due(self, now: float) -> float:
        self._is_waking = True
        try:
            while self._deadlines and self._deadlines[0][0] <= now:
                deadline, _, session = heapq.heappop(self._deadlines)
                if deadline == session.wake_at:
                    session.wake_at = math.inf
                    self._send_due(session, time.monotonic())
        finally:
            self._is_waking = False
        return _TIMER_STEP * math.ceil(self._deadlines[0][0] / _TIMER_STEP) if self._deadlines else math.inf

    def _tick(self) -> None:
        self._ticks += 1
        for place, session in enumerate(tuple(self._sessions.values())):
            now = time.monotonic()
            try:
                if session.sender and session.sender.tick(now):
                    self._send_due(session, now)
                if (self._ticks + place) % _TICKS_PER_CHECK == 0:
                    self._check(session, now)
            except Exception:
                _end_faulty(session)

    def _check(self, session: WebRtcSession, now: float) -> None:
        is_late = session.sender is None and now - session.opened_at > self._registry.settings.handshake_timeout
        is_gone = now - session.transport.heard_at > CONSENT_TIMEOUT
        if is_late or is_gone or session.has_b_pictures or not self._registry.authorizer.allows(session.access):
            session.disconnect()
        else:
            session.report_estimate(now)

    def _close_all(self) -> None:
        for session in tuple(self._sessions.values()):
            session.disconnect()
        self._timer.cancel()


def _end_faulty(session: WebRtcSession) -> None:
    """All sessions share their timers, which one session's fault must not stop."""
    log.exception("the WebRTC session of %s has failed", session.access.address)
    session.disconnect()


def _offer_key(offer: Offer, access: Access) -> tuple[object, ...]:
    return offer.ice_ufrag, offer.fingerprint, access
