"""Reads a WebRTC player's SDP offer (RFC 8829): its transport, and the codecs and extensions of each media section."""

import re
from typing import NamedTuple

from multicast.sdp.description import one_line
from multicast.webrtc.header_extensions import TRANSPORT_CC

MAX_OFFER_BYTES = 32_768
_MAX_LINES = 1000
_MAX_SECTIONS = 8
_MAX_ONE_BYTE_EXTENSION_ID = 14  # RFC 8285 section 4.2
_TOKEN = r"[\w.!#$%&'*+^`{|}~-]{1,64}"
_MEDIA_LINE = re.compile(rf"m=({_TOKEN}) ([0-9]{{1,5}}) ([\w/]{{1,32}})((?: {_TOKEN})+)", re.ASCII)
_FINGERPRINT = re.compile(r"(sha-256|sha-384|sha-512) ((?:[0-9a-f]{2}:){31,63}[0-9a-f]{2})", re.IGNORECASE | re.ASCII)


class OfferError(ValueError):
    """An offer that is malformed."""


class IncompatibleOfferError(OfferError):
    """An offer that is well formed, but takes nothing that the channel can send."""


class Codec(NamedTuple):
    """A payload type of an offered section."""

    payload_type: int
    name: str
    """In small letters."""
    parameters: dict[str, str]


class OfferedSection(NamedTuple):
    """A media section of an offer."""

    kind: str
    protocol: str
    first_format: str
    first_format_lines: list[str]
    """Its rtpmap and fmtp, which an answer repeats even where it sends nothing."""
    mid: str
    receives: bool
    codecs: list[Codec]
    """In the player's order of preference."""
    extensions: dict[str, int]
    """The ids of RTP header extensions, by URI."""


class Fingerprint(NamedTuple):
    """The digest of a DTLS certificate (RFC 8122)."""

    algorithm: str
    digest: bytes


class Offer(NamedTuple):
    """An offer whose sections share one transport."""

    ice_ufrag: str
    fingerprint: Fingerprint
    is_dtls_client: bool
    """The player insists on the active role."""
    bundle: list[str]
    sections: list[OfferedSection]


def parse_offer(data: bytes) -> Offer:
    """Raises OfferError."""
    if len(data) > MAX_OFFER_BYTES or data.count(b"\n") > _MAX_LINES:
        raise OfferError(f"the offer is over {MAX_OFFER_BYTES // 1024} KiB or {_MAX_LINES:,} lines")
    lines = [one_line(line) for line in data.decode("utf-8-sig", errors="replace").split("\n")]
    if lines[0] != "v=0":
        raise OfferError("the body is no SDP offer: it must begin with v=0")
    session, *sections = re.split(r"\n(?=m=)", "\n".join(lines))
    if not 1 <= len(sections) <= _MAX_SECTIONS:
        raise OfferError(f"the offer has {len(sections)} media sections: give 1 to {_MAX_SECTIONS}")
    offered = [_parse_section(section) for section in sections]
    if len({section.mid for section in offered}) < len(offered):
        raise OfferError("two media sections of the offer have the same a=mid")
    bundles = [group.split()[1:] for group in _values("group", session) if group.startswith("BUNDLE ")]
    bundle = list(dict.fromkeys(bundles[0])) if bundles else [offered[0].mid]
    if not set(bundle) <= {section.mid for section in offered}:
        raise OfferError("a=group:BUNDLE names a mid that no media section has")
    # The first section of the bundle carries the transport of all (RFC 9143 section 7.2.1).
    tagged = (text for text, section in zip(sections, offered, strict=True) if section.mid == bundle[0])
    transport = f"{next(tagged, '')}\n{session}"
    is_dtls_client = _values("setup", transport)[:1] == ["active"]
    offer = Offer(_ice_ufrag(transport), _fingerprint(transport), is_dtls_client, bundle, offered)
    if "a=rtcp-mux" not in lines:
        raise IncompatibleOfferError("the offer lacks a=rtcp-mux, and the server has one port for RTP and RTCP")
    return offer


def _values(attribute: str, section: str) -> list[str]:
    return re.findall(rf"^a={attribute}:(.*)$", section, re.MULTILINE)


def _ice_ufrag(transport: str) -> str:
    ufrags = _values("ice-ufrag", transport)
    if not ufrags or not re.fullmatch(r"[A-Za-z0-9+/_=-]{4,256}", ufrags[0]):
        raise OfferError("the offer has no valid a=ice-ufrag")
    return ufrags[0]


def _fingerprint(transport: str) -> Fingerprint:
    for value in _values("fingerprint", transport):
        if found := _FINGERPRINT.fullmatch(value):
            return Fingerprint(found[1].lower(), bytes.fromhex(found[2].replace(":", "")))
    raise OfferError("the offer has no valid a=fingerprint of sha-256, sha-384 or sha-512")


def _parse_section(section: str) -> OfferedSection:
    lines = section.split("\n")
    if (media := _MEDIA_LINE.fullmatch(lines[0])) is None:
        raise OfferError("an m= line of the offer is malformed")
    mids = _values("mid", section)
    if not mids or not re.fullmatch(_TOKEN, mids[0], re.ASCII):
        raise OfferError(f"the offer's m={media[1]} section has no valid a=mid")
    formats = media[4].split()
    is_enabled = int(media[2]) > 0 or "a=bundle-only" in lines
    receives = is_enabled and "a=sendonly" not in lines and "a=inactive" not in lines
    return OfferedSection(
        kind=media[1],
        protocol=media[3],
        first_format=formats[0],
        first_format_lines=[
            line for line in lines if line.startswith((f"a=rtpmap:{formats[0]} ", f"a=fmtp:{formats[0]} "))
        ],
        mid=mids[0],
        receives=receives,
        codecs=_codecs(formats, section),
        extensions=_extensions(section),
    )


def _codecs(formats: list[str], section: str) -> list[Codec]:
    names = dict(re.findall(r"^a=rtpmap:([0-9]{1,3}) ([\w.-]{1,32})/", section, re.MULTILINE | re.ASCII))
    fmtps = dict(re.findall(r"^a=fmtp:([0-9]{1,3}) (.*)$", section, re.MULTILINE))
    codecs = []
    for number in dict.fromkeys(formats):
        # With rtcp-mux, 64 to 95 would pass for RTCP (RFC 5761 section 4).
        if number in names and int(number) < 128 and not 64 <= int(number) < 96:
            pairs = (pair.partition("=") for pair in fmtps.get(number, "").split(";"))
            parameters = {name.strip().lower(): value.strip().lower() for name, _, value in pairs}
            codecs.append(Codec(int(number), names[number].lower(), parameters))
    return codecs


def _extensions(section: str) -> dict[str, int]:
    found = re.findall(r"^a=extmap:([0-9]{1,3})(?:/recvonly|/sendrecv)? (\S+)", section, re.MULTILINE)
    extensions = {uri: int(number) for number, uri in found if 1 <= int(number) <= _MAX_ONE_BYTE_EXTENSION_ID}
    if not re.search(r"^a=rtcp-fb:\S+ transport-cc$", section, re.MULTILINE):  # Then no feedback would come.
        extensions.pop(TRANSPORT_CC, None)
    return extensions
