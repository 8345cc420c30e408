"""Programs that tests run on their hosts, to see or to put datagrams on the wire without govem's receiver."""

import json
import select
import socket
import sys
import time
from itertools import pairwise

from multicast import ServerSettings
from multicast.client.local_publisher import LocalPublisher
from multicast.rtp.packet import RtpPacket
from multicast.rtp.payloads import FORMATS
from multicast.rtp.sample import Sample
from multicast.rtsp.messages import Interleaved, Request, RtspParser
from multicast.sdp.description import MediaDescription, SessionDescription
from multicast.server.access import PublishingKey
from multicast.server.server import Server

IP_RECVTTL = 12
KEYFRAME = b"\0\0\x80" + b"K" * 90_000


def listen(group, port, seconds):
    """Print what comes to a group's two ports, read as a busy player would: in turns, from 64 KiB of buffer."""
    sockets = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2)]
    for offset, sock in enumerate(sockets):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**15)  # Linux doubles it.
        sock.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
        sock.bind((group, int(port) + offset))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + bytes(4))
    print("listening", flush=True)
    seen = []
    while select.select(sockets, [], [], float(seconds) if seen else 60)[0]:
        time.sleep(0.05)
        while ready := select.select(sockets, [], [], 0)[0]:
            data, ((_, _, ttl),), _, (source, _) = ready[0].recvmsg(65_535, 64)
            ttl = int.from_bytes(ttl, sys.byteorder)
            seen.append({"rtcp": ready[0] is sockets[1], "source": source, "ttl": ttl, "data": data.hex()})
    print(json.dumps(seen))


def paced(group, port):
    settings = ServerSettings(interface="eth0", group=group, port=int(port), redundancy=0)
    with Server(settings, PublishingKey(None)) as server, LocalPublisher(server, "live") as publisher:
        publisher.start(SessionDescription(name="", media=(MediaDescription(encoding="H263-1998", bitrate=600_000),)))
        publisher.send([Sample(0, KEYFRAME, time.monotonic(), True)])


def unpaced(group, port):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for payload in FORMATS["h263"]({}).packetize(KEYFRAME, 1170):
            sock.sendto(payload, (group, int(port)))


def misbehave():
    """Stall in a session on this host's server, send it nonsense and hold connections idle meanwhile, and read on."""
    reader = socket.socket()
    reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    reader.connect(("127.0.0.1", 8554))
    for method in ("SETUP", "PLAY"):
        headers = {"CSeq": "1", "Transport": "RTP/AVP/TCP;interleaved=0-1"}
        reader.sendall(Request(method, "rtsp://server/live/trackID=0", headers=headers).serialize())
    answers = [
        answer_to(8554, b"\xff\0\r\n\r\n"),
        answer_to(8554, b"A" * 9000),
        answer_to(8080, b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9999999\r\n\r\n"),
        answer_to(8080, b"GET /static/..%2fsite.py HTTP/1.1\r\nHost: a\r\n\r\n"),
        answer_to(8080, b"GET /hls/live/0.m3u8?_HLS_part=x HTTP/1.1\r\nHost: a\r\n\r\n"),
    ]
    for size in (0, 1, 11, 60_000):
        socket.socket(type=socket.SOCK_DGRAM).sendto(b"\x80" * size, ("127.0.0.1", 8555))
    idle = [socket.create_connection(("127.0.0.1", 8554)) for _ in range(80)]
    time.sleep(4)
    parser, packets = RtspParser(), []
    while len(packets) < 400:
        messages = [message for message in parser.feed(reader.recv(2**16)) if isinstance(message, Interleaved)]
        packets += [RtpPacket.parse(message.data) for message in messages if message.channel == 0]
    steps = [(later.timestamp - earlier.timestamp) % 2**32 / 90_000 for earlier, later in pairwise(packets)]
    index = steps.index(max(steps)) + 1
    seen = {
        "bytes before the skip": sum(len(packet.payload) for packet in packets[:index]),
        "seconds skipped": max(steps),
        "resumes at a keyframe": packets[index - 1].marker
        and FORMATS["h264"]({}).opens_keyframe(packets[index].payload),
        "answers": answers,
        "idle connections kept": len(idle) - len(select.select(idle, [], [], 0)[0]),
    }
    print(json.dumps(seen))


def answer_to(port, request):
    with socket.create_connection(("127.0.0.1", port), timeout=30) as sock:
        sock.sendall(request)
        return sock.recv(12).decode()


if __name__ == "__main__":
    {"listen": listen, "paced": paced, "unpaced": unpaced, "misbehave": misbehave}[sys.argv[1]](*sys.argv[2:])
