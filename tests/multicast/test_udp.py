import queue
import socket
import tracemalloc
from contextlib import ExitStack
from ipaddress import ip_address

import pytest

from multicast.net import udp
from multicast.net.reactor import call_in_reactor
from multicast.net.sockets import unicast_sockets


@pytest.fixture
def exchange():
    """Sends a datagram, and returns what the listener got. An empty one makes the listener fail."""
    stack, heard = ExitStack(), queue.SimpleQueue()
    pair = stack.enter_context(unicast_sockets(ip_address("127.0.0.1")))
    call_in_reactor(udp.listen, stack, pair.rtp, lambda datagram, peer, now: (heard.put(datagram), datagram[0]))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        yield lambda datagram: (sender.sendto(datagram, pair.rtp.getsockname()), heard.get(timeout=20))[1]
    call_in_reactor(stack.close)


def test_datagrams_of_any_size_arrive_whole_even_after_the_listener_has_failed(exchange):
    datagrams = [b"a" * 65_000, b"", b"b"]
    assert list(map(exchange, datagrams)) == datagrams


def test_a_small_datagram_takes_no_large_block_from_the_heap(exchange):
    exchange(b"warm")
    tracemalloc.start()
    try:
        exchange(b"small")
        assert tracemalloc.get_traced_memory()[1] < 60_000
    finally:
        tracemalloc.stop()
