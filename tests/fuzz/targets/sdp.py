"""Session descriptions, with the parameters of each payload format and the AAC configuration."""

from dataclasses import replace
from ipaddress import ip_address

from multicast.net.addresses import StreamAddress
from multicast.receiver.rtp_receiver import RtpReceiver
from multicast.sdp.description import SdpError, SessionDescription, one_line
from multicast.sdp.files import decode_sdp
from multicast.sdp.parser import parse_sdp
from tests.fuzz.budget import Budget
from tests.fuzz.media import track

BUDGET = Budget(longest_input=16_000, seconds=0.1, seconds_per_byte=20e-6)


def seeds():
    streams = [track(codec)[0] for codec in ("h264", "h263p", "aac")]
    by_rtsp = SessionDescription(
        name="live",
        media=tuple(replace(media, control=f"trackID={n}") for n, media in enumerate(streams)),
        keyframe_interval=2.0,
        adapt="paper",
        side_data_topics=("tiles", "views"),
        page="http://server/watch/live",
    )
    texts = [one.serialize() for one in (by_rtsp, _grouped(streams, "232.1.1.1", "10.0.0.1"))]
    short = _grouped(streams[:1], "ff35::8000:1", "fd00::1").serialize()
    return [text.encode() for text in (*texts, short)] + [short.encode("utf-16")]


def check(data):
    _check(lambda: decode_sdp(data), addressed=True)
    _check(lambda: parse_sdp(data.decode(errors="replace"), addressed=False), addressed=False)


def _grouped(streams, group, source):
    first, source = ip_address(group), ip_address(source)
    places = (StreamAddress(first + n, 5000 + 2 * n, source=source) for n in range(6))
    media = tuple(replace(media, address=next(places), repair=next(places)) for media in streams)
    return SessionDescription(name="final", media=media, origin=source, session_id=5)


def _check(parse, addressed):
    try:
        session = parse()
    except SdpError as error:
        assert str(error) == one_line(str(error)), "a message is one line"  # noqa: PT017
        assert len(str(error)) < 300, "and a short one"  # noqa: PT017
        return
    for media in session.media:
        _check_fit_for_use(media)
    # Writing rounds some numbers and leaves others out, so it is the text that must come back.
    text = session.serialize()
    assert parse_sdp(text, addressed=addressed).serialize() == text


def _check_fit_for_use(media):
    RtpReceiver(media, delay=1.0)
    assert 1 <= (media.fps or 1) <= 240
    assert all(0 < side <= 8192 for side in media.size or ())
    for address in filter(None, (media.address, media.repair)):
        assert 0 < address.port < address.rtcp_port < 2**16
        assert 0 <= address.ttl < 256
        assert address.group.version == (address.source or media.address.group).version
