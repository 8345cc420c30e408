"""DTLS-SRTP (RFC 5764): OpenSSL's handshake on memory buffers, and libsrtp keyed from it."""

import hashlib
import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding
from OpenSSL import SSL
from pylibsrtp import Policy, Session

from multicast.rtp.packet import MAX_PACKET_SIZE
from multicast.sender.transport import Write
from multicast.webrtc.offer import Fingerprint

_SRTP_PROFILE = b"SRTP_AES128_CM_SHA1_80"
"""All browsers have it (RFC 8827 section 6.5). Unlike GCM, it lets a packet go again with a new header extension."""
_KEY_SIZE, _SALT_SIZE = 16, 14
_REPLAY_WINDOW = 1024
_DTLS_1_2 = 0xFEFD
"""The post-quantum key shares of 1.3 would add three packets to the handshake, and save no round trip here."""
_RECORD_HEADER_SIZE = 13
_CHANGE_CIPHER_SPEC = 20
_MAX_RESENDS = 50
_RESEND_INTERVAL = 0.2
"""OpenSSL waits a second and then doubles that. A flight is small, and the observer waits for it, so we repeat it."""


class DtlsError(Exception):
    """A handshake that failed, or a connection that the peer has closed."""


class SrtpSessions(NamedTuple):
    """The two directions of SRTP."""

    outbound: Session
    inbound: Session


class DtlsIdentity:
    """A self-signed certificate, which peers know by its fingerprint alone."""

    def __init__(self) -> None:
        key = ec.generate_private_key(ec.SECP256R1())
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "govem")])
        now = datetime.now(UTC)
        builder = x509.CertificateBuilder().issuer_name(name).subject_name(name).public_key(key.public_key())
        builder = builder.serial_number(x509.random_serial_number())
        builder = builder.not_valid_before(now - timedelta(days=1)).not_valid_after(now + timedelta(days=3650))
        certificate = builder.sign(key, hashes.SHA256())
        self.fingerprint = _fingerprint_of(certificate, "sha-256")
        self.context = SSL.Context(SSL.DTLS_METHOD)
        self.context.set_max_proto_version(_DTLS_1_2)
        self.context.use_certificate(certificate)
        self.context.use_privatekey(key)
        self.context.set_options(SSL.OP_NO_QUERY_MTU | SSL.OP_NO_TICKET | SSL.OP_NO_RENEGOTIATION)
        self.context.set_cipher_list(b"ECDHE+AESGCM:ECDHE+CHACHA20")
        self.context.set_tlsext_use_srtp(_SRTP_PROFILE)
        # No authority signs the peer's certificate either. `DtlsEndpoint` compares it with the offer.
        self.context.set_verify(SSL.VERIFY_PEER | SSL.VERIFY_FAIL_IF_NO_PEER_CERT, lambda *_: True)


class DtlsEndpoint:
    """One DTLS association. Call `resend_flight` at each `deadline`.

    `srtp` is set once the peer has proved who it is. As the client we know that a round trip before the handshake
    ends, and media follows our Finished message at once (RFC 7918).
    """

    def __init__(self, identity: DtlsIdentity, peer: Fingerprint, write: Write, *, is_client: bool) -> None:
        self.srtp: SrtpSessions | None = None
        self.round_trip = math.inf
        """The least time from the first sending of a flight to the peer's next."""
        self.deadline = math.inf
        self._peer = peer
        self._write = write
        self._is_client = is_client
        self._is_done = False
        self._resends = 0
        self._flight: list[bytes] = []
        self._flight_at: float | None = None
        self._connection = SSL.Connection(identity.context)
        self._connection.set_ciphertext_mtu(MAX_PACKET_SIZE)
        if is_client:
            self._connection.set_connect_state()
        else:
            self._connection.set_accept_state()

    def start(self, now: float) -> None:
        if self._is_client:
            self._advance_handshake(now)

    def receive(self, datagram: bytes, now: float) -> None:
        """Raises DtlsError."""
        self._connection.bio_write(datagram)
        if not self._is_done:
            return self._advance_handshake(now)
        try:
            self._connection.recv(65_536)
        except SSL.WantReadError:  # Perhaps the peer missed our last flight, which OpenSSL has written again.
            self._send(self._take_output())
        except SSL.Error:
            raise DtlsError("the player has closed the connection") from None

    def resend_flight(self, now: float) -> None:
        self._resends += 1
        self.deadline = now + _RESEND_INTERVAL if self._resends < _MAX_RESENDS else math.inf
        self._send(self._flight)

    def close(self) -> None:
        """Send close_notify."""
        if self.srtp is not None:
            with suppress(SSL.Error):
                self._connection.shutdown()
            self._send(self._take_output())

    def _advance_handshake(self, now: float) -> None:
        try:
            self._connection.do_handshake()
        except SSL.WantReadError:
            pass
        except SSL.Error as error:
            raise DtlsError(f"the DTLS handshake failed: {error}") from None
        else:
            self._is_done = True
        flight = self._take_output()
        is_new = bool(flight) and list(map(len, flight)) != list(map(len, self._flight))
        if is_new:
            if self._flight_at is not None:
                self.round_trip = min(self.round_trip, now - self._flight_at)
            self._flight_at = now
            self._flight = flight
        has_sent_finished = self._is_done or (self._is_client and any(map(_has_change_cipher_spec, flight)))
        if has_sent_finished and self.srtp is None:
            self._check_peer()
            self.srtp = self._derive_keys()
        if flight:
            self.deadline = now + _RESEND_INTERVAL
            self._send(flight)
        if self._is_done:
            self.deadline = math.inf

    def _check_peer(self) -> None:
        certificate = self._connection.get_peer_certificate(as_cryptography=True)
        if certificate is None or _fingerprint_of(certificate, self._peer.algorithm) != self._peer:
            raise DtlsError("the player's certificate is not the one in its offer")
        if self._connection.get_selected_srtp_profile() != _SRTP_PROFILE:
            raise DtlsError(f"the player does not take {_SRTP_PROFILE.decode()}")

    def _derive_keys(self) -> SrtpSessions:
        """Section 4.2: the client's key, the server's key, the client's salt and the server's salt."""
        material = self._connection.export_keying_material(b"EXTRACTOR-dtls_srtp", 2 * (_KEY_SIZE + _SALT_SIZE))
        keys, salts = material[: 2 * _KEY_SIZE], material[2 * _KEY_SIZE :]
        client, server = keys[:_KEY_SIZE] + salts[:_SALT_SIZE], keys[_KEY_SIZE:] + salts[_SALT_SIZE:]
        ours, theirs = (client, server) if self._is_client else (server, client)
        outbound = Policy(ours, Policy.SSRC_ANY_OUTBOUND)
        outbound.allow_repeat_tx = True
        outbound.window_size = _REPLAY_WINDOW
        return SrtpSessions(Session(outbound), Session(Policy(theirs, Policy.SSRC_ANY_INBOUND)))

    def _take_output(self) -> list[bytes]:
        """A memory buffer keeps no boundaries, so whole records (RFC 6347 section 4.1) are packed into datagrams."""
        try:
            output = self._connection.bio_read(65_536)
        except SSL.Error:
            return []
        datagrams = [b""]
        for record in _records(output):
            if datagrams[-1] and len(datagrams[-1]) + len(record) > MAX_PACKET_SIZE:
                datagrams.append(b"")
            datagrams[-1] += record
        return datagrams

    def _send(self, datagrams: list[bytes]) -> None:
        for datagram in datagrams:
            self._write(datagram)


def _records(data: bytes) -> Iterator[bytes]:
    while data:
        size = _RECORD_HEADER_SIZE + int.from_bytes(data[_RECORD_HEADER_SIZE - 2 : _RECORD_HEADER_SIZE])
        yield data[:size]
        data = data[size:]


def _has_change_cipher_spec(datagram: bytes) -> bool:
    return any(record[0] == _CHANGE_CIPHER_SPEC for record in _records(datagram))


def _fingerprint_of(certificate: x509.Certificate, algorithm: str) -> Fingerprint:
    digest = hashlib.new(algorithm.replace("-", ""), certificate.public_bytes(Encoding.DER)).digest()
    return Fingerprint(algorithm, digest)
