"""A light WebRTC player, which asks of a server all that Chromium does, and counts packets instead of decoding."""

import re
import secrets
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from http.client import HTTPConnection

from aioice import stun

from grencoder import GovemError
from multicast.net.addresses import Peer
from multicast.rtp import rtcp
from multicast.rtp.packet import CLOCK_RATE, HEADER_SIZE, unwrap
from multicast.rtp.transport_feedback import TransportFeedback
from multicast.webrtc.dtls import DtlsEndpoint, DtlsIdentity
from multicast.webrtc.header_extensions import DEPENDENCY_DESCRIPTOR, PLAYOUT_DELAY, TRANSPORT_CC
from multicast.webrtc.offer import Fingerprint
from multicast.webrtc.peer import DTLS_BYTES, SRTP_BYTES

FEEDBACK_INTERVAL = 0.1

_VIDEO, _RTX, _OPUS = 108, 109, 111
_TRANSPORT_CC_ID = 3
_OWN_SSRC = 1
_CHECK_INTERVAL = 2.5
_REPORT_INTERVAL = 1.0
_TIMEOUT_SECONDS = 10.0
_BUFFER_BYTES = 2**22
_SO_TIMESTAMP = 29  # asm-generic/socket.h
_TIMEVAL = struct.Struct("ll")
_RTP_HEADER = struct.Struct("!BBHII")
_RTCP_TYPES = range(192, 224)


def write_offer(ufrag: str, fingerprint: Fingerprint) -> str:
    """What the watch page posts from Chromium."""
    transport = [
        "c=IN IP4 0.0.0.0",
        f"a=ice-ufrag:{ufrag}",
        f"a=ice-pwd:{secrets.token_hex(12)}",
        f"a=fingerprint:{fingerprint.algorithm} {fingerprint.digest.hex(':').upper()}",
        "a=setup:actpass",
        "a=recvonly",
        "a=rtcp-mux",
        f"a=extmap:{_TRANSPORT_CC_ID} {TRANSPORT_CC}",
    ]
    video = [
        f"a=extmap:5 {PLAYOUT_DELAY}",
        f"a=extmap:12 {DEPENDENCY_DESCRIPTOR}",
        f"a=rtpmap:{_VIDEO} H264/90000",
        *(f"a=rtcp-fb:{_VIDEO} {kind}" for kind in ("transport-cc", "nack", "nack pli")),
        f"a=fmtp:{_VIDEO} level-asymmetry-allowed=1;packetization-mode=1;profile-level-id=64001f",
        f"a=rtpmap:{_RTX} rtx/90000",
        f"a=fmtp:{_RTX} apt={_VIDEO}",
    ]
    audio = [f"a=rtpmap:{_OPUS} opus/48000/2", f"a=rtcp-fb:{_OPUS} transport-cc"]
    lines = ["v=0", "o=- 1 2 IN IP4 127.0.0.1", "s=-", "t=0 0", "a=group:BUNDLE 0 1"]
    lines += [f"m=video 9 UDP/TLS/RTP/SAVPF {_VIDEO} {_RTX}", "a=mid:0", *transport, *video]
    lines += [f"m=audio 9 UDP/TLS/RTP/SAVPF {_OPUS}", "a=mid:1", *transport, *audio]
    return "".join(f"{line}\r\n" for line in lines)


class WhepClient:
    """One observer, in the network namespace in which it is made. Call `poll` at each `FEEDBACK_INTERVAL`.

    Every packet is authenticated and decrypted. Arrivals are timed by the kernel, so a late `poll` distorts nothing.
    """

    def __init__(self, server: Peer, channel: str, identity: DtlsIdentity) -> None:
        self.packets = self.lost = 0
        """Of video."""
        self.delays: list[float] = []
        """For each picture, the time from its capture to its last packet's arrival."""
        self._ufrag = secrets.token_hex(4)
        answer = _post(server, channel, write_offer(self._ufrag, identity.fingerprint))
        self._username = f"{_attribute('ice-ufrag', answer)}:{self._ufrag}"
        self._password = _attribute("ice-pwd", answer).encode()
        self._video_ssrc = int(_attribute("ssrc", answer).split()[0])
        algorithm, digest = _attribute("fingerprint", answer).split()
        port = int(_attribute("candidate", answer).split()[5])
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.connect((server[0], port))
        fingerprint = Fingerprint(algorithm, bytes.fromhex(digest.replace(":", "")))
        self._dtls = DtlsEndpoint(identity, fingerprint, self._socket.send, is_client=False)
        self._sequence: int | None = None
        self._sender_report: rtcp.SenderReport | None = None
        self._arrivals: dict[int, float] = {}
        self._reported_until = 0
        self._check_at = self._report_at = 0.0

    def connect(self) -> None:
        """ICE and DTLS, on a path that loses nothing."""
        self._socket.settimeout(_TIMEOUT_SECONDS)
        self._send_check(time.time())
        try:
            while self._dtls.srtp is None:
                if (datagram := self._socket.recv(2048))[0] in DTLS_BYTES:
                    self._dtls.receive(datagram, time.time())
        except OSError:
            raise GovemError("the server does not finish a WebRTC handshake: give fewer --observers") from None
        self._socket.setblocking(False)

    def poll(self) -> None:
        assert self._dtls.srtp is not None
        inbound = self._dtls.srtp.inbound
        for datagram, arrival in self._datagrams():
            if datagram[0] in DTLS_BYTES:
                self._dtls.receive(datagram, arrival)
            elif datagram[0] in SRTP_BYTES and datagram[1] in _RTCP_TYPES:
                self._take_rtcp(inbound.unprotect_rtcp(datagram))
            elif datagram[0] in SRTP_BYTES:
                self._take_rtp(inbound.unprotect(datagram), arrival)
        self._send_feedback()
        if (now := time.time()) >= self._report_at:
            self._send_report(now)
        if now >= self._check_at:
            self._send_check(now)

    def send_rtcp(self, compound: bytes) -> None:
        assert self._dtls.srtp is not None
        self._socket.send(self._dtls.srtp.outbound.protect_rtcp(compound))

    def close(self) -> None:
        with suppress(OSError):
            self._dtls.close()
        self._socket.close()

    def _datagrams(self) -> Iterator[tuple[bytes, float]]:
        with suppress(BlockingIOError):
            while True:
                datagram, [(_, _, timeval)], _, _ = self._socket.recvmsg(2048, 64)
                seconds, microseconds = _TIMEVAL.unpack(timeval)
                yield datagram, seconds + microseconds / 1e6

    def _take_rtp(self, packet: bytes, arrival: float) -> None:
        self._arrivals[unwrap(_transport_sequence(packet), self._reported_until, 16)] = arrival
        _, kind, sequence, timestamp, ssrc = _RTP_HEADER.unpack_from(packet)
        if ssrc != self._video_ssrc:
            return
        if self._sequence is not None:
            self.lost += (sequence - self._sequence - 1) % 2**16
        self._sequence = sequence
        self.packets += 1
        if kind & 0x80 and (report := self._sender_report):
            ticks = unwrap(timestamp, report.rtp_timestamp, 32) - report.rtp_timestamp
            self.delays.append(arrival - rtcp.unix_time(report.ntp_timestamp) - ticks / CLOCK_RATE)

    def _take_rtcp(self, compound: bytes) -> None:
        for packet in rtcp.parse_compound(compound):
            if isinstance(packet, rtcp.SenderReport) and packet.ssrc == self._video_ssrc:
                self._sender_report = packet

    def _send_feedback(self) -> None:
        if not self._arrivals:
            return
        sequences = range(self._reported_until, max(self._arrivals) + 1)
        arrivals = [self._arrivals.get(sequence) for sequence in sequences]
        feedback = TransportFeedback(_OWN_SSRC, self._video_ssrc, sequences.start % 2**16, arrivals)
        self.send_rtcp(rtcp.serialize_transport_feedback(feedback))
        self._reported_until = sequences.stop
        self._arrivals.clear()

    def _send_report(self, now: float) -> None:
        self._report_at = now + _REPORT_INTERVAL
        block = rtcp.ReportBlock(self._video_ssrc, 0, self.lost, self._sequence or 0, 0, 0, 0)
        self.send_rtcp(rtcp.ReceiverReport(ssrc=_OWN_SSRC, blocks=(block,)).serialize())

    def _send_check(self, now: float) -> None:
        self._check_at = now + _CHECK_INTERVAL
        self._socket.send(write_check(self._username, self._password))


def write_check(username: str, password: bytes) -> bytes:
    """An ICE connectivity check that nominates its path."""
    attributes = {"USERNAME": username, "ICE-CONTROLLING": 1, "USE-CANDIDATE": None, "PRIORITY": 2**30}
    request = stun.Message(stun.Method.BINDING, stun.Class.REQUEST, attributes=attributes)
    request.add_message_integrity(password)
    return bytes(request)


def _post(server: Peer, channel: str, offer: str) -> str:
    with closing(HTTPConnection(*server, timeout=_TIMEOUT_SECONDS)) as connection:
        connection.request("POST", f"/whep/{channel}", offer, {"Content-Type": "application/sdp"})
        response = connection.getresponse()
        body = response.read().decode()
    if response.status != 201:
        raise GovemError(f"the server answers an offer with {response.status}: give fewer --observers")
    return body


def _attribute(name: str, answer: str) -> str:
    return re.findall(rf"^a={name}:(.*)\r$", answer, re.MULTILINE)[0]


def _transport_sequence(packet: bytes) -> int:
    """From the one-byte header extension (RFC 8285 section 4.2)."""
    at = HEADER_SIZE + 4
    while packet[at] >> 4 != _TRANSPORT_CC_ID:
        at += 2 + (packet[at] & 0x0F) if packet[at] else 1
    return int.from_bytes(packet[at + 1 : at + 3])
