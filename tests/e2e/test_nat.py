"""RTSP from behind a carrier's NAT, which gives each flow a port at random."""

import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from multicast.emulation.namespace import Namespace
from multicast.emulation.network import INTERFACE, Host
from portal.tools.harness.process import wait_until
from tests.e2e.hosts import lan, run_ip, run_on, start_on
from tests.e2e.streams import finish, interrupt, start_broadcast, stats_of, watch_command

MASQUERADE = f"""flush ruleset
table ip carrier {{
    chain outgoing {{ type nat hook postrouting priority srcnat; oifname {INTERFACE} masquerade random; }}
    chain through {{ type filter hook forward priority filter; }}
    chain own {{ type filter hook input priority filter; meta l4proto udp drop; }}
}}"""


@pytest.fixture(scope="module")
def testbed(small_clip, tmp_path_factory):
    with lan() as add_host, closing(Namespace()) as namespace:
        server, nat, phone = add_host(), add_host(), Host(namespace, "192.168.7.2")
        with nat.namespace.netlink() as netlink:
            netlink.link("add", ifname="cell", kind="veth", peer={"ifname": INTERFACE, "net_ns_fd": namespace.fd})
        run_ip(nat, "address add 192.168.7.1/24 dev cell", "link set cell up")
        run_ip(phone, f"address add {phone.address}/24 dev {INTERFACE}", f"link set {INTERFACE} up")
        run_ip(phone, "route add default via 192.168.7.1")
        with nat.namespace.entered(), open("/proc/sys/net/ipv4/ip_forward", "w") as switch:
            switch.write("1")
        sdp = tmp_path_factory.mktemp("testbed") / "live.sdp"
        source = "--size", "qcif", "--bitrate", "128k", "--clip", small_clip, "--loop"
        start_broadcast(server, sdp, "run", "--bind", "0.0.0.0", "--interface", INTERFACE, *source)
        yield SimpleNamespace(nat=nat, phone=phone, url=f"rtsp://{server.address}:8554/live")


@pytest.fixture(autouse=True)
def masquerade(testbed):
    nft(testbed.nat, MASQUERADE)


def nft(host, rules):
    result = run_on(host, "nft", rules)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_observers_behind_one_nat_each_get_their_stream_by_udp(testbed, tmp_path):
    outputs = [tmp_path / f"{number}.mp4" for number in range(2)]
    ours = [watch_command(testbed.url, output, "--transport", "udp", "--duration", 2) for output in outputs]
    ffmpeg = ["ffmpeg", "-v", "error", "-rtsp_transport", "udp", "-timeout", 10**7, "-i", testbed.url]
    plain = [[*ffmpeg, "-frames:v", 30, "-f", "framecrc", "-"]] * 2
    processes = [start_on(testbed.phone, *command) for command in ours + plain]
    printed = [finish(process)[0] for process in processes]
    assert [sum(line.startswith("0,") for line in text.splitlines()) for text in printed[2:]] == [30, 30]
    for stats in map(stats_of, outputs):
        assert stats["frames"] >= 20
        assert stats["lost"] == stats["ignored"] == 0


def test_an_observer_that_moves_to_where_udp_is_blocked_goes_on_by_tcp(testbed, tmp_path):
    def count(rule):
        nft(testbed.nat, f"flush chain ip carrier through; add rule ip carrier through {rule}")

    def counted_bytes():
        return int(nft(testbed.nat, "list chain ip carrier through").partition(" bytes ")[2].split()[0])

    count("meta l4proto udp counter")
    observer = start_on(testbed.phone, *watch_command(testbed.url, tmp_path / "moved.mp4", "--timeout", 60))
    wait_until(lambda: counted_bytes() > 20_000, while_running=observer)
    count("meta l4proto tcp counter; add rule ip carrier through meta l4proto udp drop")
    wait_until(lambda: counted_bytes() > 40_000, timeout=40, while_running=observer)
    time.sleep(1)
    interrupt(observer)
    assert stats_of(tmp_path / "moved.mp4")["restarts"] == 1
