"""What a broadcast puts on the network."""

import json
import sys

import pytest

from multicast.rtp.rtcp import Bye, parse_compound
from multicast.sdp.files import read_sdp
from portal.tools.harness.process import GOVEM
from tests.e2e import probe
from tests.e2e.hosts import run_ip, run_on, start_on
from tests.e2e.streams import assert_refused, finish, interrupt, start_broadcast

GROUP, PORT = "239.255.7.7", 6000


def start_listener(host):
    listener = start_on(host, sys.executable, "-P", probe.__file__, "listen", GROUP, PORT, 1.5)
    assert listener.stdout.readline() == "listening\n"
    return listener


def heard(listener):
    return json.loads(finish(listener)[0])


def test_rtp_and_rtcp_leave_by_the_chosen_interface_with_the_ttl_of_the_sdp(add_host, small_clip, tmp_path):
    sender, observer, sdp = add_host(), add_host(), tmp_path / "live.sdp"
    run_ip(
        sender,
        "link add decoy up type veth peer name dead-end",
        "link set dead-end up",
        "address add 10.78.0.1/24 dev decoy",
        "route replace default dev decoy",
    )
    listener = start_listener(observer)
    where = ["--interface", "eth0", "--group", GROUP, "--port", PORT, "--ttl", 7]
    finish(start_broadcast(sender, sdp, "run", *where, "--codec", "x264", "--qp", 5, "--clip", small_clip))
    seen = heard(listener)
    assert {(datagram["rtcp"], datagram["source"], datagram["ttl"]) for datagram in seen} == {
        (False, sender.address, 7),
        (True, sender.address, 7),
    }
    assert f"c=IN IP4 {GROUP}/7" in sdp.read_text().splitlines()
    assert 1000 < max(len(bytes.fromhex(datagram["data"])) for datagram in seen) <= 1200
    assert isinstance(parse_compound(bytes.fromhex(seen[-1]["data"]))[-1], Bye)


@pytest.mark.parametrize("bottleneck", ["receive buffer", "shallow queue"])
def test_a_keyframe_passes_where_a_burst_does_not(add_host, bottleneck):
    sender, observer, received = add_host(), add_host(), {}
    if bottleneck == "shallow queue":
        queue = "tc qdisc add dev eth0 root tbf rate 900kbit burst 3000 limit 6000"
        assert run_on(sender, *queue.split()).returncode == 0
    for mode in ("paced", "unpaced"):
        listener = start_listener(observer)
        finish(start_on(sender, sys.executable, "-P", probe.__file__, mode, GROUP, PORT))
        received[mode] = sum(not datagram["rtcp"] for datagram in heard(listener))
    assert received["unpaced"] < received["paced"] == 78


def test_each_stream_has_its_own_group_and_ports(host, small_clip, tmp_path):
    source = ["--codec", "x264", "--preset", "fast", "--clip", small_clip, "--loop"]
    files = [tmp_path / "one.sdp", tmp_path / "two.sdp"]
    broadcasts = [start_broadcast(host, sdp, "run", *source) for sdp in files]
    one, two = (read_sdp(sdp).media[0].address for sdp in files)
    assert one.group != two.group
    assert len({one.port, one.rtcp_port, two.port, two.rtcp_port}) == 4
    assert_refused(run_on(host, *GOVEM, "run", "--port", one.port, *source), f"port {one.port} is in use", "--port")
    assert_refused(
        run_on(host, *GOVEM, "run", "--group", two.group, *source), f"group {two.group} is in use", "--group"
    )
    assert [interrupt(broadcast)[1] for broadcast in broadcasts] == ["", ""]


def test_a_sender_notices_a_rival_and_outlives_its_link(add_host, small_clip, tmp_path):
    ours, theirs = add_host(), add_host()
    arguments = ["run", "--interface", "eth0", "--codec", "x264", "--bitrate", "384k", "--clip", small_clip]
    broadcast = start_broadcast(ours, tmp_path / "ours.sdp", *arguments, "--loop")
    finish(start_broadcast(theirs, tmp_path / "theirs.sdp", *arguments))
    assert "another sender uses" in broadcast.stderr.readline()
    run_ip(ours, "link set eth0 down")
    assert "cannot send" in broadcast.stderr.readline()
    run_ip(ours, "link set eth0 up")
    assert interrupt(broadcast, after=0.3)[1] == ""


def test_a_port_that_another_program_holds_is_refused(add_host):
    host = add_host()
    start_listener(host)
    result = run_on(host, *GOVEM, "run", "--group", GROUP, "--port", PORT, "--", "true")
    assert_refused(result, f"port {PORT + 1} is in use by another program", "--port")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("link delete eth0", "there is no interface eth0: give one of: lo"),
        ("link set eth0 down", "eth0 is down: bring it up with `ip link set eth0 up`"),
        ("link set eth0 multicast off", "eth0 has no multicast: turn it on"),
        ("address flush dev eth0", "eth0 has no IPv4 address"),
    ],
)
def test_an_unfit_interface_is_refused(add_host, change, complaint):
    host = add_host()
    run_ip(host, change)
    assert_refused(run_on(host, *GOVEM, "run", "--interface", "eth0", "--", "true"), complaint)
