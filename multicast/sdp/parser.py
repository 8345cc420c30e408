"""Reads session descriptions, ours and those of other senders. What we have no use for is passed over."""

import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from ipaddress import ip_address

from multicast.fec import parity as fec
from multicast.net.addresses import DEFAULT_TTL, IpAddress, StreamAddress
from multicast.rtp.payloads import ENCODINGS
from multicast.sdp.description import (
    ALTERNATE_PREFIX,
    MAX_RENDITIONS,
    MediaDescription,
    SdpError,
    SessionDescription,
    one_line,
)

_NUMBER = r"([0-9]{1,9})"
_MAX_SECTIONS = 32
_MAX_FPS, _MAX_SIDE = 240, 8192


def parse_sdp(text: str, *, addressed: bool = True) -> SessionDescription:
    """Return the session with those of its streams that we can play: at least one of video, and at most one of sound.

    Without `addressed`, RTSP is to say where they go.
    """
    lines = [one_line(line).removeprefix(ALTERNATE_PREFIX) for line in re.split(r"[\r\n]+", text)]
    if "v=0" not in lines:
        raise SdpError("it has no v=0 line, so it is no session description")
    # FFmpeg prints "SDP:" first, and people keep it.
    session, *sections = re.split(r"\n(?=m=)", "\n".join(lines[lines.index("v=0") :]))
    if len(sections) > _MAX_SECTIONS:
        raise SdpError(f"it has over {_MAX_SECTIONS} streams")
    videos, refusals = _parse_all("video", sections, session, addressed)
    if not videos:
        raise SdpError(refusals[0] if refusals else "it describes no video stream")
    session_id, origin = _parse_origin(session)
    name, adapt = _find(r"s=(.*)", session), _find(r"a=x-govem-adapt:([a-z]+)", session)
    keyframes = _find(r"a=x-govem-keyframes:([0-9]{1,6}(?:\.[0-9]{1,3})?)", session)
    side_data_topics, page = _find(r"a=x-govem-asides:([a-z,]{1,100})", session), _find(r"u=(\S+)", session)
    return SessionDescription(
        name=name[1] if name else "",
        media=(*videos[:MAX_RENDITIONS], *_parse_all("audio", sections, session, addressed)[0][:1]),
        origin=origin,
        session_id=session_id,
        keyframe_interval=float(keyframes[1]) or None if keyframes else None,
        adapt=adapt[1] if adapt else None,
        side_data_topics=tuple(side_data_topics[1].split(",")) if side_data_topics else (),
        page=page[1] if page else None,
    )


def _parse_all(
    kind: str, sections: list[str], session: str, addressed: bool
) -> tuple[list[MediaDescription], list[str]]:
    media, refusals = [], []
    for section in sections:
        if section.startswith(f"m={kind}"):
            try:
                media.append(_parse_media(kind, section, session if addressed else None))
            except ValueError as refusal:
                refusals.append(str(refusal))
    return media, refusals


def _find(pattern: str, section: str) -> re.Match[str] | None:
    return re.search(f"^{pattern}$", section, re.MULTILINE | re.IGNORECASE)


def _by_payload_type(attribute: str, section: str) -> dict[str, str]:
    """The first of each counts."""
    return dict(reversed(re.findall(rf"^a={attribute}:([0-9]+) +(.*)$", section, re.MULTILINE | re.IGNORECASE)))


def _parse_origin(session: str) -> tuple[int, IpAddress | None]:
    origin = _find(r"o=\S+ +([0-9]{1,30}) +\S+ +IN +IP[46] +(\S+)", session)
    # FFmpeg writes session 0 from 127.0.0.1 wherever it sends from.
    if origin and int(origin[1]):
        with suppress(ValueError):
            return int(origin[1]), _parse_host(origin[2])
    return 0, None


def _parse_media(kind: str, section: str, session: str | None) -> MediaDescription:
    header = _find(rf"m={kind} +{_NUMBER}(?:/[0-9]+)? +(\S+)((?: +[0-9]{{1,3}})+)", section)
    if header is None:
        raise ValueError(f"its m={kind} line is malformed")
    if header[2].upper() not in ("RTP/AVP", "RTP/AVPF"):
        raise ValueError(f"the transport {header[2]:.40} is not supported, only RTP/AVP is")
    number, encoding, clock_rate = _choose_encoding(kind, header[3].split(), section)
    bitrate, control = _find(rf"b=TIAS: *{_NUMBER}", section), _find(r"a=control: *(\S+)", section)
    address = None if session is None else _parse_address(f"{section}\n{session}", int(header[1]))
    media = MediaDescription(
        encoding=encoding,
        payload_type=int(number),
        clock_rate=clock_rate,
        parameters=_parse_parameters(_by_payload_type("fmtp", section).get(number, ""), encoding),
        size=_parse_size(_by_payload_type("framesize", section).get(number, "")),
        fps=_parse_fps(section),
        bitrate=int(bitrate[1]) or None if bitrate else None,
        address=address,
        repair=address and _parse_repair(section, address),
        control=control[1] if control else None,
    )
    media.payload_format()  # It checks the parameters.
    return media


def _choose_encoding(kind: str, payload_types: list[str], section: str) -> tuple[str, str, int]:
    known, offered = [name for name, payload_format in ENCODINGS.items() if payload_format.kind == kind], []
    rtpmaps = _by_payload_type("rtpmap", section)
    for number in dict.fromkeys(payload_types):
        rtpmap = re.fullmatch(r"([^/\s]+)/([1-9][0-9]{3,5})(?:/[0-9]+)?", rtpmaps.get(number, ""))
        if rtpmap and rtpmap[1].upper() in known and int(number) < 128:
            return number, rtpmap[1].upper(), int(rtpmap[2])
        offered.append(rtpmap[1] if rtpmap else f"payload type {number}")
    raise ValueError(f"its {kind} is {offered[0]:.40}, and only {', '.join(known)} are supported")


def _parse_parameters(text: str, encoding: str) -> dict[str, str]:
    """Names know no case. RFC 4629 spells its own in capitals."""
    pairs = (pair.partition("=") for pair in text.split(";") if pair.strip())
    return {(name if encoding.startswith("H263") else name.lower()).strip(): value.strip() for name, _, value in pairs}


def _parse_size(text: str) -> tuple[int, int] | None:
    """Size and rate are only hints, so one that no stream can have is passed over."""
    size = re.fullmatch(f"{_NUMBER}-{_NUMBER}", text)
    return (int(size[1]), int(size[2])) if size and all(0 < int(n) <= _MAX_SIDE for n in size.groups()) else None


def _parse_fps(section: str) -> Fraction | None:
    found = _find(r"a=framerate: *([0-9]{1,3}(?:\.[0-9]{1,20})?)", section)
    return fps if found and 1 <= (fps := Fraction(found[1])) <= _MAX_FPS else None


def _parse_address(sections: str, port: int) -> StreamAddress:
    connection = _find(rf"c=IN +(IP[46]) +([^/\s]+)(?:/{_NUMBER})?(?:/[0-9]+)?", sections)
    if connection is None:
        raise ValueError("it has no valid c= line, which gives the stream's address")
    group = _parse_host(connection[2])
    ttl = int(connection[3] or DEFAULT_TTL) if group.version == 4 else DEFAULT_TTL
    if ttl > 255:
        raise ValueError(f"its TTL {ttl} is over 255")
    source = _find(r"a=source-filter: *incl +IN +\S+ +\S+ +(\S+).*", sections)
    return StreamAddress(group, _check_port(port), ttl, _parse_same_family(source[1], group) if source else None)


def _parse_repair(section: str, media: StreamAddress) -> StreamAddress | None:
    found = _find(rf"a=x-govem-repair:{fec.VERSION} +(\S+) +{_NUMBER}", section)
    return (
        replace(media, group=_parse_same_family(found[1], media.group), port=_check_port(int(found[2])))
        if found
        else None
    )


def _parse_host(text: str) -> IpAddress:
    """A zone, as in fe80::1%eth0, means something only on the machine that wrote it."""
    try:
        return ip_address(text.partition("%")[0])
    except ValueError:
        raise ValueError(f"its address {text:.60} is no IP address") from None


def _parse_same_family(text: str, group: IpAddress) -> IpAddress:
    if (host := _parse_host(text)).version != group.version:
        raise ValueError(f"its addresses {group} and {host} mix IPv4 and IPv6")
    return host


def _check_port(port: int) -> int:
    if not 0 < port < 65535:
        raise ValueError(f"its port {port} is not from 1 to 65534")
    return port
