"""An observer's WebRTC session, from its answer to its end. Free of I/O."""

import logging
import math
import random
import secrets
from collections.abc import Callable
from contextlib import ExitStack

from multicast.sender.transport import Write
from multicast.server.access import Access
from multicast.server.distributor import Distributor
from multicast.server.statistics import ObserverStats
from multicast.webrtc.answer import negotiate
from multicast.webrtc.dtls import DtlsError, DtlsIdentity
from multicast.webrtc.offer import IncompatibleOfferError, Offer
from multicast.webrtc.opus import PACKET_SECONDS, opus_bitrate
from multicast.webrtc.packet_writer import OVERHEAD
from multicast.webrtc.peer import PeerTransport
from multicast.webrtc.sender import WebRtcSender

log = logging.getLogger(__name__)

CONSENT_TIMEOUT = 20.0
_MAX_FIRST_RTT = 1.0
"""A handshake that took longer has lost packets."""


class WebRtcSession:
    """One WebRTC observer of a channel. With a `rendition` it stays on that one. Raises IncompatibleOfferError."""

    def __init__(
        self,
        offer: Offer,
        access: Access,
        distributor: Distributor,
        identity: DtlsIdentity,
        now: float,
        *,
        rendition: int | None,
        epoch: float,
    ) -> None:
        self._rng = random.SystemRandom()
        self.id = secrets.token_hex(8)
        """Admins see it. The `secret` is in the session's URL, by which its player ends it."""
        self.secret = secrets.token_urlsafe(16)
        self.access = access
        self.negotiation = negotiate(offer, distributor.session, self._rng, rendition)
        self.transport = PeerTransport(offer, identity, now)
        self.sender: WebRtcSender | None = None
        self.answer = ""
        self.opened_at = now
        self.wake_at = math.inf
        self.is_closed = False
        self.resources = ExitStack()
        """What is to be undone when it closes."""
        self.on_connect: Callable[[], object] = lambda: None
        self._distributor = distributor
        self._epoch = epoch
        self._tracks = self.negotiation.renditions
        if self.has_b_pictures:
            raise IncompatibleOfferError("the channel has B pictures, which WebRTC cannot play: watch it by HLS")

    @property
    def has_b_pictures(self) -> bool:
        """Where the parameter sets do not say so, it may show only after the session has begun."""
        return any(self._distributor.streams[track].is_reordered for track in self._tracks)

    @property
    def track(self) -> int | None:
        return self._tracks[self.sender.cursor.rendition] if self.sender else None

    def poll(self, now: float) -> float:
        """Send what is due, and return when to call again."""
        if self.sender and self.sender.cursor.stream.is_reordered:
            self.disconnect()
            return math.inf
        dtls = self.transport.dtls
        if now >= dtls.deadline:
            dtls.resend_flight(now)
        return min(dtls.deadline, self.sender.send_due(now)) if self.sender else dtls.deadline

    def receive_dtls(self, datagram: bytes, now: float) -> None:
        try:
            self.transport.dtls.receive(datagram, now)
        except DtlsError as error:
            log.debug("WebRTC observer at %s: %s", self.access.address, error)
            return self.disconnect()
        if self.sender is None and self.transport.dtls.srtp:
            self._start(now)

    def receive_srtcp(self, datagram: bytes, reply: Write, now: float) -> bool | None:
        """Return whether there may be more to send, or None if the packet is not this player's."""
        if self.sender is None or (compound := self.transport.receive_srtcp(datagram, reply, now)) is None:
            return None
        return self.sender.receive_rtcp(compound, now)

    def report_estimate(self, now: float) -> None:
        """Have a say in the bitrate of our rendition."""
        if self.sender and (track := self.track) is not None:
            limit = self.sender.control.bitrate_limit
            self._distributor.adaptation.note_estimate(track, self.access.address, limit, now)

    def stats(self) -> ObserverStats:
        link = self.sender.control.estimator if self.sender else None
        return ObserverStats(
            address=self.access.address,
            transport="webrtc",
            track=self.track,
            loss=link.loss if link else None,
            rtt=link.rtt if link else None,
        )

    def disconnect(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self.transport.dtls.close()
            self.resources.close()

    def _start(self, now: float) -> None:
        audio = self._distributor.session.audio
        self.sender = WebRtcSender(
            [self._distributor.streams[track] for track in self._tracks],
            self.negotiation,
            self.transport.rtp_transport,
            now,
            rtt=min(self.transport.dtls.round_trip, _MAX_FIRST_RTT),
            audio_rate=opus_bitrate(audio) + 8 * OVERHEAD / PACKET_SECONDS if audio else 0.0,
            epoch=self._epoch,
            rng=self._rng,
        )
        self.on_connect()
