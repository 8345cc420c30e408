"""Session descriptions (RFC 8866): what an observer needs to join a stream."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

from grencoder import EncoderSettings, GovemError
from grencoder.media.audio import AacConfig
from grencoder.media.sps import SequenceParameters, parse_sps
from multicast.fec import parity as fec
from multicast.net.addresses import IpAddress, StreamAddress
from multicast.rtp.packet import CLOCK_RATE
from multicast.rtp.payloads import ENCODINGS, FORMATS, PayloadFormat
from multicast.rtp.payloads.aac import AacFormat
from multicast.rtp.payloads.h264 import H264Format, sequence_and_picture_sets
from multicast.rtp.payloads.h264_profiles import DEFAULT_PROFILE_LEVEL_ID, Profile, profile_of

MAX_RENDITIONS = 4
ALTERNATE_PREFIX = "a=x-govem-also:"
"""Further renditions stand behind this. A plain player would fetch every stream that it sees."""

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class SdpError(GovemError):
    """A description that is malformed, or of a stream that we cannot play."""


@dataclass(frozen=True, kw_only=True)
class MediaDescription:
    """A media section: one rendition, or the sound."""

    encoding: str
    payload_type: int = 96
    clock_rate: int = CLOCK_RATE
    parameters: dict[str, str] = field(default_factory=dict)
    size: tuple[int, int] | None = None
    fps: Fraction | None = None
    bitrate: int | None = None
    """Bits per second, without any headers."""
    address: StreamAddress | None = None
    """None where RTSP is to settle it."""
    repair: StreamAddress | None = None
    control: str | None = None
    """Its URL in RTSP."""

    @classmethod
    def of_video(cls, settings: EncoderSettings, keyframe: bytes) -> Self:
        """The parameters come from a real keyframe, so they cannot disagree with the stream."""
        encoding, parameters = FORMATS[settings.bitstream].describe(settings, keyframe)
        return cls(
            encoding=encoding,
            parameters=parameters,
            size=(settings.width, settings.height),
            fps=Fraction(settings.fps),
            bitrate=settings.target_bitrate,
        )

    @classmethod
    def of_audio(cls, config: AacConfig, bitrate: int | None) -> Self:
        parameters, (encoding,) = AacFormat.parameters_of(config), AacFormat.encodings
        return cls(encoding=encoding, payload_type=97, clock_rate=config.rate, parameters=parameters, bitrate=bitrate)

    @property
    def kind(self) -> str:
        return ENCODINGS[self.encoding].kind

    @property
    def nominal_bitrate(self) -> int:
        """What shares of the stream are reckoned from, even if it states no rate."""
        return self.bitrate or 384_000

    @property
    def wire_bitrate(self) -> int:
        """About one packet for each picture and one for each kilobyte, with 40 bytes of IP, UDP and RTP each."""
        return round(self.nominal_bitrate + 8 * 40 * ((self.fps or 30) + self.nominal_bitrate / 8000))

    @property
    def aac(self) -> AacConfig:
        return AacFormat(self.parameters).config

    @property
    def h264_profile(self) -> Profile | None:
        return profile_of(self.parameters.get("profile-level-id", DEFAULT_PROFILE_LEVEL_ID))

    @property
    def sequence_parameters(self) -> SequenceParameters:
        """Those of H.264. Any other stream has the defaults."""
        if self.encoding != "H264":
            return SequenceParameters()
        sequence_sets, _ = sequence_and_picture_sets(H264Format(self.parameters).parameter_sets)
        return parse_sps(sequence_sets[0]) if sequence_sets else SequenceParameters()

    def in_standard_form(self) -> Self:
        """With the payload types and clocks that we use ourselves, whatever its sender chose."""
        if self.kind == "audio":
            return self.of_audio(self.aac, self.bitrate)
        return replace(self, payload_type=MediaDescription.payload_type, clock_rate=CLOCK_RATE)

    def payload_format(self) -> PayloadFormat:
        return ENCODINGS[self.encoding](self.parameters)

    def lines(self) -> list[str]:
        kind, address = self.payload_type, self.address
        parameters = ";".join(f"{name}={value}" for name, value in self.parameters.items())
        channels = f"/{self.aac.channels}" if self.kind == "audio" else ""
        lines = [
            f"m={self.kind} {address.port if address else 0} RTP/AVP {kind}",
            f"c={_connection(address)}",
            self.bitrate and f"b=AS:{-(-self.wire_bitrate // 1000)}",
            self.bitrate and f"b=TIAS:{self.bitrate}",  # RFC 3890
            address
            and address.source
            and f"a=source-filter: incl {_typed(address.group)} {address.source}",  # RFC 4570
            address and address.source and "a=rtcp-unicast:rsi",  # RFC 5760
            f"a=rtpmap:{kind} {self.encoding}/{self.clock_rate}{channels}",
            parameters and f"a=fmtp:{kind} {parameters}",
            self.size and f"a=framesize:{kind} {self.size[0]}-{self.size[1]}",  # 3GPP TS 26.234: handsets need it
            self.fps and f"a=framerate:{float(self.fps):.5g}",
            self.repair and f"a=x-govem-repair:{fec.VERSION} {self.repair.group} {self.repair.port}",
            self.control and f"a=control:{self.control}",
        ]
        return [line for line in lines if isinstance(line, str) and line]


@dataclass(frozen=True, kw_only=True)
class SessionDescription:
    """A session description: a channel's media sections, and our own attributes."""

    name: str
    media: tuple[MediaDescription, ...]
    """The renditions, best first, and then the sound."""
    origin: IpAddress | None = None
    """The sender's own address, if it told the truth about it."""
    session_id: int = 0
    keyframe_interval: float | None = None
    """Seconds, at the most."""
    adapt: str | None = None
    """How a publisher wants to be controlled. One that names no method takes no controls at all."""
    side_data_topics: tuple[str, ...] = ()
    """The topics on which the publisher sends messages beside the media, such as "tiles"."""
    page: str | None = None
    """The URL of the watch page, by which a native observer finds the server's WebSockets."""

    @property
    def renditions(self) -> tuple[MediaDescription, ...]:
        return tuple(media for media in self.media if media.kind == "video")

    @property
    def audio(self) -> MediaDescription | None:
        return self.media[-1] if self.media[-1].kind == "audio" else None

    @property
    def best_h264(self) -> int | None:
        """The track to put into MP4, or to hand to another server."""
        return next((track for track, media in enumerate(self.media) if media.encoding == "H264"), None)

    def interchangeable(self, track: int) -> list[int]:
        """The renditions that a decoder of this one can move between, best first."""
        if track >= len(self.renditions):
            return []
        return [other for other, media in enumerate(self.renditions) if media.encoding == self.media[track].encoding]

    def serialize(self) -> str:
        lines = [
            "v=0",
            f"o=- {self.session_id} {self.session_id} {_typed(self.origin) if self.origin else 'IN IP4 127.0.0.1'}",
            f"s={one_line(self.name) or '-'}",
            *([f"u={one_line(self.page)}"] if self.page else []),
            "t=0 0",
            *(["a=control:*", "a=range:npt=now-"] if self.media[0].control else ["a=type:broadcast", "a=recvonly"]),
            *([f"a=x-govem-keyframes:{self.keyframe_interval:.3f}"] if self.keyframe_interval else []),
            *([f"a=x-govem-adapt:{self.adapt}"] if self.adapt else []),
            *([f"a=x-govem-asides:{','.join(self.side_data_topics)}"] if self.side_data_topics else []),
        ]
        for place, media in enumerate(self.media):
            lines += [(ALTERNATE_PREFIX if place and media.kind == "video" else "") + line for line in media.lines()]
        return "".join(line + "\r\n" for line in lines)


def one_line(text: str) -> str:
    """A name must not start a line of its own in SDP, nor steer a terminal."""
    return _CONTROL_CHARACTERS.sub(" ", text).strip()


def _typed(address: IpAddress) -> str:
    return f"IN IP{address.version} {address}"


def _connection(address: StreamAddress | None) -> str:
    """Only an IPv4 group has a TTL here (RFC 8866 section 5.7)."""
    if address is None:
        return "IN IP4 0.0.0.0"
    return _typed(address.group) + (
        f"/{address.ttl}" if address.group.is_multicast and address.group.version == 4 else ""
    )
