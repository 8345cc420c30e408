"""Many light observers in one process. They report as `govem watch` does, and count packets instead of decoding."""

import random
import selectors
import socket
import time
from contextlib import ExitStack
from functools import partial
from ipaddress import ip_address

from grencoder import GovemError
from multicast.emulation.network import INTERFACE
from multicast.net.interfaces import find_interface
from multicast.net.sockets import receiving_sockets, unicast_sockets
from multicast.receiver.feedback import RtcpFeedback
from multicast.rtp.packet import RtpPacket
from multicast.rtp.rtcp import GroupSize, SenderReport, parse_compound
from multicast.rtsp.messages import Interleaved, Parser, Request, Response, interleave
from multicast.rtsp.transport import REPAIR, parse_transports
from multicast.sdp.description import MediaDescription
from multicast.sender.transport import Write
from multicast.server.server import raise_file_limit

_TICK = 0.1


class _Member:
    def __init__(self, media: MediaDescription) -> None:
        self.packets = self.gaps = 0
        self.send: Write = len
        self._media = media
        self._sequence = -1
        self._reporter: RtcpFeedback | None = None
        self._report: tuple[SenderReport, float] | None = None

    def rtp(self, data: bytes) -> None:
        if data[1] & 0x7F != self._media.payload_type:
            return
        sequence = data[2] << 8 | data[3]
        if self._reporter is None:
            self._reporter = RtcpFeedback(RtpPacket.parse(data), self._media, 0.0, time.monotonic(), random.Random())
        else:
            self.gaps += (sequence - self._sequence - 1) % 2**16
        self._sequence, self._last = sequence, data
        self.packets += 1

    def rtcp(self, data: bytes) -> None:
        for packet in parse_compound(data):
            if isinstance(packet, SenderReport):
                self._report = packet, time.monotonic()
            elif isinstance(packet, GroupSize) and self._reporter:
                self._reporter.timer.set_members(1 + packet.receivers, time.monotonic())

    def tick(self, now: float) -> None:
        if (reporter := self._reporter) and now >= reporter.timer.deadline:
            reporter.note_arrival(RtpPacket.parse(self._last), now)
            reporter.received = reporter.expected - self.gaps
            if datagram := reporter.poll(self._report, now):
                self.send(datagram)


class Crowd:
    """Members belong to the network namespace in which they join. They leave with `stack`, and without a word."""

    def __init__(self, stack: ExitStack, media: MediaDescription) -> None:
        raise_file_limit()
        self.members: list[_Member] = []
        self._stack, self._media = stack, media
        self._selector = stack.enter_context(selectors.DefaultSelector())
        self._tick_at = 0.0

    def join_group(self) -> None:
        member, address = _Member(self._media), self._media.address
        assert address is not None
        assert self._media.repair is not None
        interfaces = [find_interface(INTERFACE)]
        media, repair = (
            self._stack.enter_context(receiving_sockets(one, interfaces)) for one in (address, self._media.repair)
        )
        member.send = lambda data: media.rtcp.sendto(data, (str(address.source), address.rtcp_port))
        self._listen(member, {media.rtp: member.rtp, media.rtcp: member.rtcp, repair.rtp: member.rtp})

    def join_by_rtsp(self, server: tuple[str, int], channel: str, transport: str) -> None:
        member, parser, url = _Member(self._media), Parser(), "rtsp://{}:{}/{}".format(*server, channel)
        connection = self._stack.enter_context(socket.create_connection(server, timeout=10))
        own_address = ip_address(connection.getsockname()[0])
        pair = self._stack.enter_context(unicast_sockets(own_address)) if transport == "udp" else None

        def take(data: bytes) -> list[Response]:
            responses = []
            for message in parser.feed(data):
                if isinstance(message, Interleaved):
                    (member.rtcp if message.channel else member.rtp)(message.data)
                elif isinstance(message, Response):
                    responses.append(message)
            return responses

        def ask(method: str, url: str, **headers: str) -> Response:
            connection.sendall(Request(method, url, headers={"CSeq": "1", **headers}).serialize())
            while not (responses := take(data := connection.recv(2**16))) and data:
                pass
            if not responses or responses[0].status != 200:
                raise GovemError(f"the server refuses observer {len(self.members) + 1}: give fewer --observers")
            return responses[0]

        ask("DESCRIBE", url)
        offer = f"RTP/AVP;unicast;client_port={pair.address.port};{REPAIR}" if pair else "RTP/AVP/TCP;interleaved=0-1"
        (answer,) = parse_transports(ask("SETUP", f"{url}/trackID=0", Transport=offer).headers["transport"])
        ask("PLAY", url)
        if pair and (ports := answer.pair("server_port", 1, 65_535)):
            member.send = lambda data: pair.rtcp.sendto(data, (server[0], ports[1]))
            self._listen(member, {pair.rtp: member.rtp, pair.rtcp: member.rtcp})
        else:
            member.send = lambda data: connection.send(interleave(1, data))
            self._listen(member, {connection: take})

    def run(self, seconds: float) -> None:
        ends_at = time.monotonic() + seconds
        while True:
            for key, _ in self._selector.select(min(seconds, _TICK)):
                key.data()
            if (now := time.monotonic()) >= self._tick_at:
                self._tick_at = now + _TICK
                for member in self.members:
                    member.tick(now)
            if now >= ends_at:
                return

    def _listen(self, member: _Member, handlers: dict[socket.socket, Write]) -> None:
        self.members.append(member)
        for sock, handler in handlers.items():
            self._selector.register(sock, selectors.EVENT_READ, partial(_read, sock, handler))


def _read(sock: socket.socket, handler: Write) -> None:
    handler(sock.recv(2**16))
