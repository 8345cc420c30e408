import pytest

from multicast.rtp import rtcp
from multicast.rtp.keepalive import keepalive
from multicast.server.latching import RTCP, RTP, FlowTable, UdpFlow

NAT, STRANGER = "10.0.0.2", "10.0.0.3"


def add_flow(table, ssrc, *, names_ssrc, now=0.0):
    ports = [5000 + ssrc, 5001 + ssrc]
    flow = UdpFlow(host=NAT, ports=ports, ssrc=ssrc, names_ssrc=names_ssrc, on_rtcp=lambda data, now: None)
    table.add(flow, now)
    return flow


def report_on(ssrc):
    return rtcp.ReceiverReport(ssrc=1, blocks=(rtcp.ReportBlock(ssrc, 0, 0, 0, 0, 0, 0),)).serialize()


def test_keepalives_move_their_own_session_as_often_as_the_nat_does():
    table = FlowTable()
    first, second = (add_flow(table, ssrc, names_ssrc=True) for ssrc in (2, 4))
    for port in (40_000, 50_000):
        table.receive(RTP, keepalive(4), (NAT, port), 100.0)
        table.receive(RTCP, keepalive(4), (NAT, port + 7), 100.0)
        assert (first.ports, second.ports) == ([5002, 5003], [port, port + 7])


@pytest.mark.parametrize("datagram", [b"", keepalive(2), report_on(2)])
def test_a_session_never_moves_to_another_address(datagram):
    table = FlowTable()
    flow = add_flow(table, 2, names_ssrc=False)
    for side in (RTP, RTCP):
        table.receive(side, datagram, (STRANGER, 40_000), 1.0)
    assert (flow.host, flow.ports) == (NAT, [5002, 5003])


def test_a_datagram_that_names_nothing_moves_a_session_once_and_only_at_its_start():
    table = FlowTable()
    flow = add_flow(table, 2, names_ssrc=False)
    table.receive(RTP, b"\xce\xfa\xed\xfe", (NAT, 40_000), 1.0)
    table.receive(RTP, b"", (NAT, 41_000), 2.0)
    table.receive(RTCP, b"", (NAT, 42_000), 60.0)
    assert flow.ports == [40_000, 5003]
    table.receive(RTCP, report_on(2), (NAT, 43_000), 60.0)
    assert flow.ports == [40_000, 43_000]


def test_two_plain_players_that_cannot_be_told_apart_are_not_swapped():
    table = FlowTable()
    first, second = (add_flow(table, ssrc, names_ssrc=False) for ssrc in (2, 4))
    table.receive(RTP, b"", (NAT, 40_000), 1.0)
    assert (first.ports, second.ports) == ([5002, 5003], [5004, 5005])


def test_a_session_that_has_ended_leaves_its_ports_free():
    table = FlowTable()
    flow = add_flow(table, 2, names_ssrc=False)
    table.receive(RTP, b"", (NAT, 40_000), 1.0)
    assert not table.has_ports_free(flow)
    table.remove(flow)
    assert vars(table) == vars(FlowTable())
