"""From what the user names to a receiver."""

import os
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import urlopen

from grencoder import GovemError
from multicast.client.multicast_receiver import MulticastReceiver
from multicast.client.receiver import Receiver
from multicast.client.rtsp_receiver import RtspReceiver, describe_groups
from multicast.sdp.description import SessionDescription
from multicast.sdp.files import MAX_SDP_BYTES, decode_sdp, read_sdp

TRANSPORTS = ("udp", "tcp", "multicast")
MAX_BUFFER_SECONDS = 30

_TIMEOUT = 10


def open_receiver(
    source: str | os.PathLike[str],
    *,
    buffer: float | None = 1.0,
    transport: str | None = None,
    interface: str | None = None,
    rendition: int | None = None,
    repair: bool = True,
) -> Receiver:
    """`source` is an RTSP URL, or an SDP file by its path or its HTTP URL.

    Pictures are held for `buffer` seconds. With None that is 1, and 2.5 once the link turns out to be slow to repair.
    """
    source = os.fspath(source)
    if transport not in (None, *TRANSPORTS):
        raise GovemError(f"--transport {transport}: choose one of {', '.join(TRANSPORTS)}")
    if buffer is not None and not 0 <= buffer <= MAX_BUFFER_SECONDS:
        raise GovemError(f"--buffer {buffer}: give 0 to {MAX_BUFFER_SECONDS} seconds")
    scheme = "" if os.path.exists(source) else source.rpartition("://")[0].partition(":")[0].lower()
    if scheme in ("rtsp", "rtsps") and transport != "multicast":
        return RtspReceiver(source, delay=buffer, transport=transport, rendition=rendition, repair=repair)
    if transport not in (None, "multicast"):
        raise GovemError(f"--transport {transport} needs an rtsp:// URL: an SDP file says itself where its stream goes")
    readers = {"": read_sdp, "rtsp": describe_groups, "http": _fetch_sdp, "https": _fetch_sdp}
    if scheme not in readers:
        raise GovemError(f"cannot watch by {scheme}: give an rtsp:// URL, or an SDP file by its path or URL")
    session = readers[scheme](source)
    return MulticastReceiver(session, delay=buffer, interface=interface, rendition=rendition, repair=repair)


def _fetch_sdp(url: str) -> SessionDescription:
    fix = "give the channel's rtsp:// URL, or its http://HOST:8080/sdp/NAME.sdp"
    try:
        with urlopen(url, timeout=_TIMEOUT) as response:
            return decode_sdp(response.read(MAX_SDP_BYTES + 1))
    except (OSError, ValueError, HTTPException, GovemError) as error:
        cause = f"status {error.code}" if isinstance(error, HTTPError) else getattr(error, "reason", error)
        raise GovemError(f"cannot play {url.partition('?')[0]}: {cause}; {fix}") from None
