"""A load generator: many light RTP receivers in one process.

They send RTCP as `govem watch` does, and count packets instead of decoding.
"""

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
from multicast.rtp.rtcp import ReceiverSummary, SenderReport, parse_compound
from multicast.rtsp.messages import Interleaved, Request, Response, RtspParser, interleave
from multicast.rtsp.transport import REPAIR, parse_transports
from multicast.sdp.description import MediaDescription
from multicast.sender.transport import Write
from multicast.server.server import raise_file_limit

_TICK_SECONDS = 0.1


class _RtpClient:
    """One receiver, which counts RTP packets and gaps and sends receiver reports."""

    def __init__(self, media: MediaDescription) -> None:
        self.packets = self.gaps = 0
        self.send: Write = len
        self._media = media
        self._sequence = -1
        self._feedback: RtcpFeedback | None = None
        self._sender_report: tuple[SenderReport, float] | None = None

    def rtp(self, data: bytes) -> None:
        if data[1] & 0x7F != self._media.payload_type:
            return
        sequence = data[2] << 8 | data[3]
        if self._feedback is None:
            self._feedback = RtcpFeedback(RtpPacket.parse(data), self._media, 0.0, time.monotonic(), random.Random())
        else:
            self.gaps += (sequence - self._sequence - 1) % 2**16
        self._sequence = sequence
        self._last_packet = data
        self.packets += 1

    def rtcp(self, data: bytes) -> None:
        for packet in parse_compound(data):
            if isinstance(packet, SenderReport):
                self._sender_report = packet, time.monotonic()
            elif isinstance(packet, ReceiverSummary) and self._feedback:
                self._feedback.timer.set_members(1 + packet.receivers, time.monotonic())

    def tick(self, now: float) -> None:
        if (feedback := self._feedback) and now >= feedback.timer.deadline:
            feedback.note_arrival(RtpPacket.parse(self._last_packet), now)
            feedback.received = feedback.expected - self.gaps
            if datagram := feedback.poll(self._sender_report, now):
                self.send(datagram)


class RtpLoadGenerator:
    """A load generator of RTP receivers, by multicast or by RTSP.

    A client belongs to the network namespace in which it joins. All leave with `stack`, with no BYE or TEARDOWN.
    """

    def __init__(self, stack: ExitStack, media: MediaDescription) -> None:
        raise_file_limit()
        self.clients: list[_RtpClient] = []
        self._stack = stack
        self._media = media
        self._selector = stack.enter_context(selectors.DefaultSelector())
        self._tick_at = 0.0

    def join_group(self) -> None:
        client = _RtpClient(self._media)
        address = self._media.address
        assert address is not None
        assert self._media.repair is not None
        interfaces = [find_interface(INTERFACE)]
        media, repair = (
            self._stack.enter_context(receiving_sockets(group, interfaces)) for group in (address, self._media.repair)
        )
        client.send = lambda data: media.rtcp.sendto(data, (str(address.source), address.rtcp_port))
        self._listen(client, {media.rtp: client.rtp, media.rtcp: client.rtcp, repair.rtp: client.rtp})

    def join_by_rtsp(self, server: tuple[str, int], channel: str, transport: str) -> None:
        client = _RtpClient(self._media)
        parser = RtspParser()
        url = "rtsp://{}:{}/{}".format(*server, channel)
        connection = self._stack.enter_context(socket.create_connection(server, timeout=10))
        own_address = ip_address(connection.getsockname()[0])
        pair = self._stack.enter_context(unicast_sockets(own_address)) if transport == "udp" else None

        def receive(data: bytes) -> list[Response]:
            responses = []
            for message in parser.feed(data):
                if isinstance(message, Interleaved):
                    (client.rtcp if message.channel else client.rtp)(message.data)
                elif isinstance(message, Response):
                    responses.append(message)
            return responses

        def request(method: str, url: str, **headers: str) -> Response:
            connection.sendall(Request(method, url, headers={"CSeq": "1", **headers}).serialize())
            while not (responses := receive(data := connection.recv(2**16))) and data:
                pass
            if not responses or responses[0].status != 200:
                raise GovemError(f"the server refuses observer {len(self.clients) + 1}: give fewer --observers")
            return responses[0]

        request("DESCRIBE", url)
        offer = f"RTP/AVP;unicast;client_port={pair.address.port};{REPAIR}" if pair else "RTP/AVP/TCP;interleaved=0-1"
        (answer,) = parse_transports(request("SETUP", f"{url}/trackID=0", Transport=offer).headers["transport"])
        request("PLAY", url)
        if pair and (ports := answer.pair("server_port", 1, 65_535)):
            client.send = lambda data: pair.rtcp.sendto(data, (server[0], ports[1]))
            self._listen(client, {pair.rtp: client.rtp, pair.rtcp: client.rtcp})
        else:
            client.send = lambda data: connection.send(interleave(1, data))
            self._listen(client, {connection: receive})

    def run(self, seconds: float) -> None:
        ends_at = time.monotonic() + seconds
        while True:
            for key, _ in self._selector.select(min(seconds, _TICK_SECONDS)):
                key.data()
            if (now := time.monotonic()) >= self._tick_at:
                self._tick_at = now + _TICK_SECONDS
                for client in self.clients:
                    client.tick(now)
            if now >= ends_at:
                return

    def _listen(self, client: _RtpClient, handlers: dict[socket.socket, Write]) -> None:
        self.clients.append(client)
        for sock, handler in handlers.items():
            self._selector.register(sock, selectors.EVENT_READ, partial(_read, sock, handler))


def _read(sock: socket.socket, handler: Write) -> None:
    handler(sock.recv(2**16))
