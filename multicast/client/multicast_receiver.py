"""Receives the streams that a session description names."""

import logging
from contextlib import ExitStack
from functools import partial

from grencoder import GovemError
from multicast.client.receiver import Receiver
from multicast.congestion.group_switcher import GroupSwitcher
from multicast.net import udp
from multicast.net.addresses import StreamAddress
from multicast.net.interfaces import find_interface, interfaces_towards
from multicast.net.reactor import call_in_reactor
from multicast.net.sockets import receiving_sockets
from multicast.sdp.description import SessionDescription
from multicast.sender.transport import Write

log = logging.getLogger(__name__)


class MulticastReceiver(Receiver):
    """A receiver of a channel's multicast groups.

    Joins on `interface`, or else on the one that leads to the sender.

    It moves between renditions as its link allows, unless `rendition` fixes one. Without `repair` it is a plain
    player, which takes no parity and reports nothing.
    """

    def __init__(
        self,
        session: SessionDescription,
        *,
        delay: float | None = 1.0,
        interface: str | None = None,
        rendition: int | None = None,
        repair: bool = True,
    ) -> None:
        super().__init__(delay)
        if not 0 <= (rendition or 0) < len(session.renditions):
            raise GovemError(f"--rendition {rendition}: the channel's are 0 to {len(session.renditions) - 1}")
        self.name, self.description = session.name, session
        self._session = session
        self._repair = repair
        self._ladder = session.interchangeable(0) if rendition is None else [rendition]
        group = self._address(self._ladder[0]).group
        self.interfaces = (
            interfaces_towards(session.origin, group) if interface is None else [find_interface(interface)]
        )
        self._joined: dict[int, tuple[ExitStack, Write | None]] = {}
        try:
            call_in_reactor(self._open)
        except GovemError:
            self.close()
            raise

    @property
    def silence_advice(self) -> str:
        names = " or ".join(interface.name for interface in self.interfaces)
        return f"nothing comes to {self.media.address} on {names}; check the sender, and --interface at both ends"

    def _open(self) -> None:
        self._open_tracks(self._session.media[self._ladder[0]], self._session.audio, eager=False)
        rates = [self._session.media[track].nominal_bitrate for track in self._ladder]
        self._switcher = GroupSwitcher(rates, self._tracks[0], self._session.keyframe_interval)
        self._resources.callback(self._keep_only, set())
        self._keep_only(self._wanted(0.0))

    def _tick(self, now: float) -> None:
        super()._tick(now)
        try:
            self._keep_only(self._wanted(now))
        except GovemError as error:
            log.debug("staying on this rendition: %s", error)

    def _wanted(self, now: float) -> set[int]:
        audio = {len(self._session.renditions)} if self.audio else set()
        return {self._ladder[step] for step in self._switcher.renditions(now)} | audio

    def _keep_only(self, tracks: set[int]) -> None:
        for track in self._joined.keys() - tracks:
            self._joined.pop(track)[0].close()
        for track in tracks - self._joined.keys():
            with ExitStack() as stack:
                write = self._join(stack, track)
                self._joined[track] = stack.pop_all(), write

    def _join(self, stack: ExitStack, track: int) -> Write | None:
        """Return the way to the sender, if it takes reports."""
        if track in self._ladder:
            on_rtp, on_rtcp = (
                partial(self._switcher.receive_rtp, self._ladder.index(track)),
                self._switcher.receive_rtcp,
            )
        else:
            on_rtp, on_rtcp = partial(self._tracks[1].receive_rtp), self._tracks[1].receive_rtcp
        address, repair = self._address(track), self._session.media[track].repair
        sockets = stack.enter_context(receiving_sockets(address, self.interfaces))
        udp.listen(stack, sockets.rtp, lambda datagram, peer, now: on_rtp(datagram, now))
        udp.listen(stack, sockets.rtcp, lambda datagram, peer, now: on_rtcp(datagram, now))
        if repair is None or address.source is None or not (self._repair and address.group.is_multicast):
            return None
        parity = stack.enter_context(receiving_sockets(repair, self.interfaces))
        udp.listen(stack, parity.rtp, lambda datagram, peer, now: on_rtp(datagram, now))
        return udp.writer(sockets.rtcp, (str(address.source), address.rtcp_port))

    def _report(self, track: int, datagram: bytes) -> None:
        joined = self._joined.get(len(self._session.renditions) if track else self._ladder[self._switcher.playing])
        if joined and (write := joined[1]):
            write(datagram)

    def _address(self, track: int) -> StreamAddress:
        if (address := self._session.media[track].address) is None:
            raise GovemError("the description names no address: watch the channel by its RTSP URL")
        return address
