"""Datagrams on the WebRTC port, while one session plays and another is in its handshake.

A message's first byte says who sends the rest. The player that is connected sends it as it is, or as authentic RTCP.
"""

import random
from contextlib import suppress
from functools import cache
from types import SimpleNamespace

from pylibsrtp import Error as SrtpError

from multicast.rtp import rtcp
from multicast.rtp.transport_feedback import TransportFeedback
from multicast.sender.stream import RtpStream
from multicast.server.access import Access
from multicast.server.webrtc_router import WebRtcRouter
from multicast.server.webrtc_session import WebRtcSession
from multicast.webrtc.dtls import DtlsEndpoint, DtlsIdentity
from multicast.webrtc.header_extensions import TRANSPORT_CC
from multicast.webrtc.ice import IceCredentials
from multicast.webrtc.offer import parse_offer
from multicast.webrtc.peer import DTLS_BYTES
from portal.tools.bench.network.whep_client import write_check, write_offer
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.fuzz.media import FPS, track
from tests.fuzz.server import session_of

BUDGET = Budget(seconds=0.5)

_RTCP, _PLAYER, _NEWCOMER, _STRANGER = range(4)
_ADDRESSES = {_PLAYER: ("10.0.0.2", 5000), _NEWCOMER: ("10.0.0.3", 5000), _STRANGER: ("10.0.0.2", 5001)}
_ADDRESSES[_RTCP] = _ADDRESSES[_PLAYER]
_UFRAG_STEM = "0123456789a"
_PASSWORD = "p" * 22
_SSRC = 4
_MAX_MESSAGES = 20


def seeds():
    server = _Server(has_feedback=True)
    sequence = int.from_bytes(next(data for data in server.sent[_ADDRESSES[_PLAYER]] if data[0] >= 128)[2:4])
    reports = [
        rtcp.serialize_transport_feedback(TransportFeedback(7, _SSRC, 0, [1.0, None, 1.01])),
        rtcp.serialize_transport_feedback(TransportFeedback(7, _SSRC, 3, [1.3, 1.2, None, None, 2.5])),
        rtcp.Nack(ssrc=7, media_ssrc=_SSRC, sequences=(sequence, sequence + 2)).serialize(),
        rtcp.Pli(ssrc=7, media_ssrc=_SSRC).serialize(),
        rtcp.ReceiverReport(ssrc=7, blocks=(rtcp.ReportBlock(_SSRC, 25, 3, 9, 90, 0x7E81_0000, 100),)).serialize(),
    ]
    messages = [bytes([_RTCP]) + report for report in reports]
    handshake = [bytes([_NEWCOMER]) + datagram for datagram in server.handshake]
    checks = [bytes([sender]) + _check_of(_PLAYER) for sender in (_PLAYER, _STRANGER)]
    return [*messages, join(messages), join(messages) + b"\0", join(handshake), join([*checks, *messages[:2]])]


def check(data):
    server = _Server(has_feedback=len(data) % 3 > 0)
    for message in split(data)[:_MAX_MESSAGES]:
        sender, datagram = sum(message[:1]) % 4, message[1:]
        if sender == _RTCP:
            with suppress(SrtpError, ValueError):
                datagram = server.player.srtp.outbound.protect_rtcp(datagram)
        server.receive(datagram, sender)
        server.step()
    stats = server.playing.stats()
    assert 0 <= stats.loss <= 1
    assert 0 <= stats.rtt < 60
    assert 0 < server.playing.sender.control.pacing_rate < 1e10
    if _UFRAG_STEM.encode() not in data:
        assert _ADDRESSES[_STRANGER] not in server.sent, "an address with no credentials is answered"


class _Server:
    """The router and its sessions, and the socket to which they write."""

    def __init__(self, has_feedback):
        self.sent = {}
        self.handshake = []
        self._now = 0.0
        self._frames = 0
        self._stream = RtpStream(track("h264")[0], origin=0)
        self._router = WebRtcRouter(self._send_due)
        self._sessions = []
        self.step()
        self.playing = self._open(_PLAYER, has_feedback)
        self._open(_NEWCOMER, has_feedback)
        self.player = DtlsEndpoint(_identity(), _identity().fingerprint, self.handshake.append, is_client=False)
        for datagram in self.sent[_ADDRESSES[_PLAYER]]:  # The list grows with each of the server's flights.
            if datagram[0] in DTLS_BYTES and self.player.srtp is None:
                written = len(self.handshake)
                self.player.receive(datagram, self._now)
                for reply in self.handshake[written:]:
                    self.receive(reply, _PLAYER)
        for _ in range(4):
            self.step()

    def sendto(self, datagram, address):
        assert len(datagram) <= 1200
        self.sent.setdefault(address, []).append(datagram)

    def receive(self, datagram, sender):
        self._router.receive(self, datagram, _ADDRESSES[sender], self._now)

    def step(self):
        """One frame's time passes."""
        self._now = self._frames / FPS
        data, keyframe = track("h264")[1][self._frames % FPS]
        self._frames += 1
        self._stream.send(data, self._now, keyframe, self._now)
        self._stream.poll(self._now)
        for session in self._sessions:
            if session.sender:
                session.sender.tick(self._now)
            self._send_due(session, self._now)

    def _open(self, sender, has_feedback):
        text = write_offer("them", _identity().fingerprint)
        offer = parse_offer((text if has_feedback else text.replace(TRANSPORT_CC, "other")).encode())
        distributor = SimpleNamespace(session=session_of("h264"), streams=[self._stream])
        access = Access("watch", "live", None, _ADDRESSES[sender][0])
        session = WebRtcSession(offer, access, distributor, _identity(), self._now, rendition=None, epoch=0.0)
        # What is random in earnest is fixed here, so that an input means the same each time.
        session._rng = random.Random(1)
        session.negotiation = session.negotiation._replace(video=session.negotiation.video._replace(ssrc=_SSRC))
        session.transport.credentials = IceCredentials(f"{_UFRAG_STEM}{sender}", _PASSWORD)
        self._sessions.append(session)
        self._router.add(session)
        session.resources.callback(self._router.remove, session)
        self.receive(_check_of(sender), sender)
        return session

    def _send_due(self, session, now):
        if not session.is_closed:
            assert session.poll(now) > now, "the timer would spin"


@cache
def _identity():
    return DtlsIdentity()


def _check_of(sender):
    return write_check(f"{_UFRAG_STEM}{sender}:them", _PASSWORD.encode())
