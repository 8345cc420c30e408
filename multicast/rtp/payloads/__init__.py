"""RTP payload formats: how the pictures of each standard are cut into packets, and named in SDP."""

from multicast.rtp.payloads.aac import AacFormat
from multicast.rtp.payloads.base import PayloadFormat, VideoFormat
from multicast.rtp.payloads.h263 import H263Format
from multicast.rtp.payloads.h264 import H264Format
from multicast.rtp.payloads.mp2t import TransportStreamFormat

FORMATS: dict[str, type[VideoFormat]] = {"h263": H263Format, "h264": H264Format}
"""By `EncoderSettings.bitstream`."""

_ALL: tuple[type[PayloadFormat], ...] = (*FORMATS.values(), AacFormat, TransportStreamFormat)
ENCODINGS = {encoding: payload_format for payload_format in _ALL for encoding in payload_format.encodings}
"""By the name in SDP's rtpmap."""

__all__ = ["ENCODINGS", "FORMATS", "PayloadFormat"]
