"""Chooses what to send to an offer, and writes the SDP answer of an ICE-lite server (RFC 8829 section 5.3)."""

import random
from collections.abc import Sequence
from typing import NamedTuple

from multicast.net.addresses import IpAddress
from multicast.rtp.payloads.h264_profiles import CONSTRAINED_BASELINE, DEFAULT_PROFILE_LEVEL_ID, Profile, profile_of
from multicast.rtp.rtcp_timer import random_cname
from multicast.sdp.description import SessionDescription
from multicast.webrtc.header_extensions import DEPENDENCY_DESCRIPTOR, PLAYOUT_DELAY, TRANSPORT_CC
from multicast.webrtc.ice import IceCredentials
from multicast.webrtc.offer import Codec, Fingerprint, IncompatibleOfferError, Offer, OfferedSection

_HOST_PRIORITY = 126 << 24 | 65_535 << 8 | 255  # RFC 8445 section 5.1.2.1


class NegotiatedTrack(NamedTuple):
    """How one kind of media is sent to a player."""

    mid: str
    codec: Codec
    ssrc: int
    rtx_payload_type: int | None
    """Without one, a retransmission is the same packet again."""
    transport_cc_id: int | None
    playout_delay_id: int | None
    dependency_descriptor_id: int | None

    @property
    def rtx_ssrc(self) -> int:
        return self.ssrc | 1


class Negotiation(NamedTuple):
    """What the server and a player agree on."""

    video: NegotiatedTrack
    audio: NegotiatedTrack | None
    cname: str
    renditions: Sequence[int] = (0,)
    """The tracks that the player can decode, best first."""


class LocalTransport(NamedTuple):
    """The server's side of a session's transport."""

    credentials: IceCredentials
    fingerprint: Fingerprint
    addresses: Sequence[IpAddress]
    port: int


def negotiate(
    offer: Offer, session: SessionDescription, rng: random.Random, rendition: int | None = None
) -> Negotiation:
    """Raises IncompatibleOfferError. With a `rendition`, it is for that alone. Sound needs a player that takes Opus."""
    wanted = {track: session.media[track].h264_profile for track in _wanted_renditions(session, rendition)}
    video = _receiving_section(offer, "video")
    if video is None:
        raise IncompatibleOfferError("the offer receives no video: add a recvonly video section to its bundle")
    codec, renditions = _choose_h264(video, wanted)
    ssrc = rng.randrange(1, 2**30) << 2
    video_track = _track(video, codec, ssrc)
    audio_track = None
    if session.audio and (audio := _receiving_section(offer, "audio")):
        opus = next((codec for codec in audio.codecs if codec.name == "opus"), None)
        audio_track = _track(audio, opus, ssrc | 2) if opus else None
    if audio_track and not video_track.transport_cc_id:
        audio_track = audio_track._replace(transport_cc_id=None)
    return Negotiation(video_track, audio_track, random_cname(rng), renditions)


def write_answer(offer: Offer, negotiation: Negotiation, local: LocalTransport) -> str:
    """It has a section for each of the offer's, in the same order. Those that get no media are rejected."""
    tracks = {track.mid: track for track in (negotiation.video, negotiation.audio) if track}
    # To reject the bundle's first section would reject them all (RFC 9143 section 7.3.3), so it stays, inactive.
    mids = [mid for mid in offer.bundle if mid in tracks or mid == offer.bundle[0]]
    lines = ["v=0", f"o=- {negotiation.video.ssrc} 1 IN IP4 0.0.0.0", "s=-", "t=0 0", "a=ice-lite"]
    lines.append(f"a=group:BUNDLE {' '.join(mids)}")
    for section in offer.sections:
        track = tracks.get(section.mid)
        formats = _formats(track) if track else section.first_format
        lines += [f"m={section.kind} {9 if section.mid in mids else 0} {section.protocol} {formats}"]
        lines += ["c=IN IP4 0.0.0.0", f"a=mid:{section.mid}", *_transport_lines(offer, local)]
        if section.mid == mids[0]:
            lines += _candidate_lines(local)
        if track is None:
            lines += ["a=inactive", *section.first_format_lines]
        else:
            lines += _video_lines(track) if section.kind == "video" else _audio_lines(track)
            lines += _stream_lines(track, section.kind, negotiation.cname)
    return "".join(f"{line}\r\n" for line in lines)


def _receiving_section(offer: Offer, kind: str) -> OfferedSection | None:
    usable = (section for section in offer.sections if section.receives and section.mid in offer.bundle)
    return next((section for section in usable if section.kind == kind), None)


def _wanted_renditions(session: SessionDescription, rendition: int | None) -> list[int]:
    if session.best_h264 is None:
        raise IncompatibleOfferError("WebRTC needs H.264, and the channel has no such rendition")
    tracks = session.interchangeable(session.best_h264)
    if rendition is not None and rendition not in tracks:
        raise IncompatibleOfferError(f"the H.264 renditions are {', '.join(map(str, tracks))}: ask for one of them")
    return tracks if rendition is None else [rendition]


def _choose_h264(section: OfferedSection, wanted: dict[int, Profile | None]) -> tuple[Codec, list[int]]:
    """Of the payload types whose profile decodes the most renditions, the least demanding; and those renditions."""
    offered = [
        (codec, profile)
        for codec in section.codecs
        if codec.name == "h264"
        and codec.parameters.get("packetization-mode") == "1"
        and (profile := profile_of(_profile_level_id(codec)))
    ]
    if not offered:
        names = ", ".join(dict.fromkeys(codec.name for codec in section.codecs)) or "no codec"
        raise IncompatibleOfferError(f"the offer has {names:.200}: add H.264 with packetization-mode=1")

    def decodable(decoder: Profile) -> list[int]:
        return [track for track, stream in wanted.items() if stream and decoder.decodes(stream)]

    def merit(choice: tuple[Codec, Profile]) -> tuple[int, int, bool]:
        _, profile = choice
        return len(decodable(profile)), -profile.rank, profile == CONSTRAINED_BASELINE

    codec, profile = max(offered, key=merit)
    if not decodable(profile):
        needed = ", ".join(dict.fromkeys(stream.name if stream else "unknown" for stream in wanted.values()))
        taken = ", ".join(dict.fromkeys(profile.name for _, profile in offered))
        raise IncompatibleOfferError(
            f"the stream's H.264 profile is {needed}, and the offer has only {taken}: "
            "watch it by HLS, or take a Baseline rendition"
        )
    return codec, decodable(profile)


def _profile_level_id(codec: Codec) -> str:
    return codec.parameters.get("profile-level-id", DEFAULT_PROFILE_LEVEL_ID)


def _track(section: OfferedSection, codec: Codec, ssrc: int) -> NegotiatedTrack:
    is_video = section.kind == "video"
    rtx_types = (
        other.payload_type
        for other in section.codecs
        if other.name == "rtx" and other.parameters.get("apt") == str(codec.payload_type)
    )
    return NegotiatedTrack(
        mid=section.mid,
        codec=codec,
        ssrc=ssrc,
        rtx_payload_type=next(rtx_types, None) if is_video else None,
        transport_cc_id=section.extensions.get(TRANSPORT_CC),
        playout_delay_id=section.extensions.get(PLAYOUT_DELAY) if is_video else None,
        dependency_descriptor_id=section.extensions.get(DEPENDENCY_DESCRIPTOR) if is_video else None,
    )


def _formats(track: NegotiatedTrack) -> str:
    return " ".join(str(number) for number in (track.codec.payload_type, track.rtx_payload_type) if number is not None)


def _transport_lines(offer: Offer, local: LocalTransport) -> list[str]:
    return [
        f"a=ice-ufrag:{local.credentials.ufrag}",
        f"a=ice-pwd:{local.credentials.password}",
        f"a=fingerprint:{local.fingerprint.algorithm} {local.fingerprint.digest.hex(':').upper()}",
        # As the DTLS client, we can send our hello with the answer to the first ICE check.
        f"a=setup:{'passive' if offer.is_dtls_client else 'active'}",
        "a=rtcp-mux",
        "a=rtcp-rsize",
    ]


def _candidate_lines(local: LocalTransport) -> list[str]:
    candidates = [
        f"a=candidate:{place + 1} 1 udp {_HOST_PRIORITY - (place << 8)} {address} {local.port} typ host"
        for place, address in enumerate(local.addresses)
    ]
    return [*candidates, "a=end-of-candidates"]


def _video_lines(track: NegotiatedTrack) -> list[str]:
    number, profile = track.codec.payload_type, _profile_level_id(track.codec)
    lines = [
        f"a=rtpmap:{number} H264/90000",
        f"a=fmtp:{number} level-asymmetry-allowed=1;packetization-mode=1;profile-level-id={profile}",
        f"a=rtcp-fb:{number} nack",
        f"a=rtcp-fb:{number} nack pli",
    ]
    if (rtx := track.rtx_payload_type) is not None:
        lines += [f"a=rtpmap:{rtx} rtx/90000", f"a=fmtp:{rtx} apt={number}"]
    return lines


def _audio_lines(track: NegotiatedTrack) -> list[str]:
    number = track.codec.payload_type
    return [f"a=rtpmap:{number} opus/48000/2", f"a=fmtp:{number} sprop-stereo=1"]


def _stream_lines(track: NegotiatedTrack, kind: str, cname: str) -> list[str]:
    lines = ["a=sendonly", f"a=msid:govem {kind}"]
    if track.transport_cc_id:
        lines += [f"a=extmap:{track.transport_cc_id} {TRANSPORT_CC}"]
        lines += [f"a=rtcp-fb:{track.codec.payload_type} transport-cc"]
    if track.playout_delay_id:
        lines += [f"a=extmap:{track.playout_delay_id} {PLAYOUT_DELAY}"]
    if track.dependency_descriptor_id:
        lines += [f"a=extmap:{track.dependency_descriptor_id} {DEPENDENCY_DESCRIPTOR}"]
    if track.rtx_payload_type is None:
        return [*lines, f"a=ssrc:{track.ssrc} cname:{cname}"]
    sources = [f"a=ssrc:{ssrc} cname:{cname}" for ssrc in (track.ssrc, track.rtx_ssrc)]
    return [*lines, f"a=ssrc-group:FID {track.ssrc} {track.rtx_ssrc}", *sources]
