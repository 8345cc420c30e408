"""Puts each of a channel's streams on a multicast group from the pool, and its repair stream on another."""

import itertools
import logging
import time
from contextlib import ExitStack, suppress
from dataclasses import replace

from grencoder import GovemError
from multicast.net import udp
from multicast.net.addresses import StreamAddress, candidate_addresses
from multicast.net.interfaces import find_interface
from multicast.net.sockets import SendingSockets, sending_sockets
from multicast.rtp.packet import PacketError
from multicast.rtp.rtcp import SenderReport, parse_compound
from multicast.sdp.description import SessionDescription
from multicast.sender.transport import RtpTransport
from multicast.server.distributor import Distributor
from multicast.server.settings import ServerSettings

log = logging.getLogger(__name__)


class GroupPool:
    """The pool of multicast groups and ports. Creating one checks that its first address can be used."""

    def __init__(self, settings: ServerSettings) -> None:
        self._settings = settings
        self._taken: set[int] = set()
        candidates = candidate_addresses("", settings.group, settings.port, settings.ttl)
        self.interface = find_interface(settings.interface)
        with sending_sockets(candidates, self.interface):
            pass

    def take(self, stack: ExitStack, channel: str) -> SendingSockets:
        settings, place = self._settings, next(place for place in itertools.count() if place not in self._taken)
        candidates = candidate_addresses(channel, settings.group, settings.port, settings.ttl, place)
        sockets = stack.enter_context(sending_sockets(candidates, self.interface))
        self._taken.add(place)
        stack.callback(self._taken.remove, place)
        return sockets


class MulticastGroups:
    """The multicast groups of one channel's tracks. Once the pool has failed it, it takes no more."""

    def __init__(self, pool: GroupPool, distributor: Distributor) -> None:
        self._pool: GroupPool | None = pool
        self._distributor = distributor
        self._groups: dict[int, MulticastGroup] = {}
        self._resources = ExitStack()
        self._warned: set[str] = set()
        self._opened_at = int(time.time())
        for track in range(len(distributor.session.media)):
            self.get(track)

    def get(self, track: int) -> "MulticastGroup | None":
        """It opens when it is first asked for."""
        if track not in self._groups and self._pool is not None:
            try:
                with ExitStack() as stack:
                    group = MulticastGroup(stack, self._pool, self._distributor, track, time.monotonic(), self._warned)
                    self._groups[track] = group
                    self._resources.push(stack.pop_all())
            except GovemError as error:
                log.warning('channel "%s" goes without multicast: %s', self._distributor.session.name, error)
                self._pool = None
        return self._groups.get(track)

    def take_sockets(self, stack: ExitStack) -> SendingSockets | None:
        """A further group and port, until `stack` closes."""
        with suppress(GovemError):
            return self._pool.take(stack, self._distributor.session.name) if self._pool else None
        return None

    def session(self) -> SessionDescription | None:
        """The channel's description with the addresses, if all its streams have one."""
        session = self._distributor.session
        if len(self._groups) < len(session.media):
            return None
        groups = (self._groups[track] for track in range(len(session.media)))
        media = tuple(
            replace(track, address=group.address, repair=group.repair)
            for track, group in zip(session.media, groups, strict=True)
        )
        origin = self._groups[0].address.source
        return replace(session, media=media, origin=origin, session_id=self._opened_at, adapt=None)

    def close(self) -> None:
        self._resources.close()


class MulticastGroup:
    """One track's multicast sender, with its repair stream. It sends until `stack` closes.

    A channel's groups share `warned`, the causes that have been logged, since what befalls one befalls all.
    """

    def __init__(
        self, stack: ExitStack, pool: GroupPool, distributor: Distributor, track: int, now: float, warned: set[str]
    ) -> None:
        media, repair = (pool.take(stack, distributor.session.name) for _ in range(2))
        self.address: StreamAddress = media.address
        self.repair: StreamAddress = repair.address
        self._warned = warned
        transport = RtpTransport(
            udp.writer(media.rtp, (str(self.address.group), self.address.port), self._note_failure),
            udp.writer(media.rtcp, (str(self.address.group), self.address.rtcp_port), self._note_failure),
            udp.writer(repair.rtp, (str(self.repair.group), self.repair.port)),
        )
        self.sender = distributor.open_sender(track, transport, None, now)
        stack.callback(distributor.close_sender, self.sender)
        udp.listen(stack, media.rtcp, lambda datagram, peer, now: self.sender.rtcp.receive(datagram, peer[0], now))
        udp.listen(stack, media.group_rtcp, self._receive_group_rtcp)
        self.sender.start(now, at=None)

    def _receive_group_rtcp(self, datagram: bytes, peer: udp.Peer, now: float) -> None:
        self.sender.rtcp.receive(datagram, peer[0], now)
        with suppress(PacketError):
            reports = (packet for packet in parse_compound(datagram) if isinstance(packet, SenderReport))
            if any(report.ssrc != self.sender.ssrc for report in reports):
                self._warn_once("rival", f"another sender uses {self.address} too: give another --channel or --group")

    def _note_failure(self, error: OSError) -> None:
        self._warn_once(
            f"errno {error.errno}", f"cannot send to {self.address} ({error.strerror}): check the interface"
        )

    def _warn_once(self, cause: str, message: str) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            log.warning("%s", message)
