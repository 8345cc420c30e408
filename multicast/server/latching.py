"""Latching (RFC 7362): a UDP session's packets go to the ports that its own come from. Free of I/O.

A NAT may give a client other ports than those it named in SETUP. All sessions share our ports, so we must tell whose a
datagram from an unknown port is:

- A keep-alive of ours, or a receiver report, names the session's SSRC, which only its client knows.
- Other players open their NAT with a datagram that names nothing. So a pair of our ports awaits only one such session
  from an address at a time, and the next is given another pair.

Invariant: a session's host is that of its RTSP connection. Only the ports move.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from multicast.net.addresses import Peer
from multicast.rtp import rtcp
from multicast.rtp.keepalive import keepalive_ssrc
from multicast.rtp.packet import PacketError

RTP, RTCP = 0, 1

_ANONYMOUS_SECONDS = 10.0
"""From SETUP, for as long as a datagram that names no SSRC may move a session."""


@dataclass(eq=False, kw_only=True)
class UdpFlow:
    """One track's RTP and RTCP to one client."""

    host: str
    ports: list[int]
    """For RTP and for RTCP: at first those from SETUP."""
    ssrc: int
    names_ssrc: bool
    """Its client sends our keep-alives."""
    on_rtcp: Callable[[bytes, float], object]
    on_move: Callable[[], object] = lambda: None
    anonymous_until: list[float] = field(default_factory=lambda: [-math.inf, -math.inf])
    is_ambiguous: bool = False
    """It is awaited along with another. Better that neither is latched than that they are swapped."""


class FlowTable:
    """The flows on one pair of our ports."""

    def __init__(self) -> None:
        self._by_peer: tuple[dict[Peer, UdpFlow], ...] = {}, {}
        self._by_ssrc: dict[tuple[str, int], UdpFlow] = {}
        self._awaited: dict[str, UdpFlow] = {}

    def has_ports_free(self, flow: UdpFlow) -> bool:
        return not any((flow.host, port) in flows for port, flows in zip(flow.ports, self._by_peer, strict=True))

    def can_identify(self, flow: UdpFlow, now: float) -> bool:
        """Whether we could tell this flow's first datagrams from those of all others."""
        rival = self._awaited.get(flow.host)
        return flow.names_ssrc or rival is None or now >= max(rival.anonymous_until)

    def add(self, flow: UdpFlow, now: float) -> None:
        if not flow.names_ssrc:
            flow.is_ambiguous = not self.can_identify(flow, now)
            flow.anonymous_until = [now + _ANONYMOUS_SECONDS] * 2
            self._awaited[flow.host] = flow
        self._by_ssrc[flow.host, flow.ssrc] = flow
        for port, flows in zip(flow.ports, self._by_peer, strict=True):
            flows[flow.host, port] = flow

    def remove(self, flow: UdpFlow) -> None:
        self._by_ssrc.pop((flow.host, flow.ssrc), None)
        if self._awaited.get(flow.host) is flow:
            del self._awaited[flow.host]
        for side in (RTP, RTCP):
            self._release_port(flow, side)

    def receive(self, side: int, datagram: bytes, peer: Peer, now: float) -> None:
        """Take what came to our RTP or RTCP port."""
        flow = self._owner(side, datagram, peer, now)
        if flow is None:
            return
        flow.anonymous_until[side] = -math.inf
        if self._by_peer[side].get(peer) is not flow:
            self._release_port(flow, side)
            self._by_peer[side][peer] = flow
            flow.ports[side] = peer[1]
            flow.on_move()
        if side == RTCP:
            flow.on_rtcp(datagram, now)

    def _owner(self, side: int, datagram: bytes, peer: Peer, now: float) -> UdpFlow | None:
        if (ssrc := keepalive_ssrc(datagram)) is not None:
            return self._by_ssrc.get((peer[0], ssrc))
        if flow := self._by_peer[side].get(peer):
            return flow
        for ssrc in _reported_ssrcs(datagram) if side == RTCP else ():
            if flow := self._by_ssrc.get((peer[0], ssrc)):
                return flow
        awaited = self._awaited.get(peer[0])
        return awaited if awaited and not awaited.is_ambiguous and now < awaited.anonymous_until[side] else None

    def _release_port(self, flow: UdpFlow, side: int) -> None:
        peer = flow.host, flow.ports[side]
        if self._by_peer[side].get(peer) is flow:
            del self._by_peer[side][peer]


def _reported_ssrcs(datagram: bytes) -> list[int]:
    with suppress(PacketError):
        reports = (packet for packet in rtcp.parse_compound(datagram) if isinstance(packet, rtcp.ReceiverReport))
        return [block.ssrc for report in reports for block in report.blocks]
    return []
