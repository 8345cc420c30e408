"""One player's secure transport: ICE, DTLS and SRTP on a single port, told apart by their first byte (RFC 7983)."""

from collections.abc import Callable

from pylibsrtp import Error as SrtpError

from multicast.net.addresses import Peer
from multicast.sender.transport import RtpTransport, Write
from multicast.webrtc.dtls import DtlsEndpoint, DtlsIdentity
from multicast.webrtc.ice import ConnectivityCheck, IceCredentials
from multicast.webrtc.offer import Offer

STUN_BYTES, DTLS_BYTES, SRTP_BYTES = range(4), range(20, 64), range(128, 192)
_RTCP_TYPES = range(192, 224)  # RFC 5761 section 4


class PeerTransport:
    """One session's transport. It sends to wherever the player's latest authentic report or nomination came from."""

    def __init__(self, offer: Offer, identity: DtlsIdentity, now: float) -> None:
        self.credentials = IceCredentials.generate()
        self.dtls = DtlsEndpoint(identity, offer.fingerprint, self._send, is_client=not offer.is_dtls_client)
        self.heard_at = now
        """Consent to send lasts only while the player goes on answering (RFC 7675)."""
        self._remote_ufrag = offer.ice_ufrag
        self._write: Write | None = None

    @property
    def rtp_transport(self) -> RtpTransport:
        """For use once the handshake is done."""
        assert self.dtls.srtp is not None
        outbound = self.dtls.srtp.outbound
        return RtpTransport(self._protecting(outbound.protect), self._protecting(outbound.protect_rtcp))

    def receive_check(self, check: ConnectivityCheck, source: Peer, reply: Write, now: float) -> bool:
        """Answer it, and return whether it was this player's."""
        response = check.response(self.credentials, source) if check.remote_ufrag == self._remote_ufrag else None
        if response is None:
            return False
        reply(response)
        self.heard_at = now
        is_first = self._write is None
        if is_first or check.nominates:
            self._write = reply
        if is_first:
            self.dtls.start(now)
        return True

    def receive_srtcp(self, datagram: bytes, reply: Write, now: float) -> bytes | None:
        """Return the RTCP in it, or None if it is no authentic and new packet of this player's."""
        if self.dtls.srtp is None or len(datagram) < 8 or datagram[1] not in _RTCP_TYPES:
            return None
        try:
            compound = self.dtls.srtp.inbound.unprotect_rtcp(datagram)
        except (SrtpError, ValueError):
            return None
        self.heard_at = now
        self._write = reply
        return compound

    def _protecting(self, protect: Callable[[bytes], bytes]) -> Write:
        def write(packet: bytes) -> None:
            try:
                self._send(protect(packet))
            except SrtpError:  # A packet from before the replay window cannot be sent again.
                return

        return write

    def _send(self, datagram: bytes) -> None:
        if self._write:
            self._write(datagram)
