import pytest

from multicast.rtsp.side_channel import SideData, to_chunks
from multicast.server.ingest import Ingest
from tests.multicast.link import pictures, send
from tests.multicast.simulation import session_of


@pytest.mark.parametrize(("time", "count"), [(100.1, 1), (0.0, 0), (3e7, 0)])
def test_an_aside_far_from_the_pictures_time_is_dropped(time, count):
    ingest = Ingest(session_of(384_000))
    for now, datagram in send(pictures("h264")[:3], "h264", start=100.0):
        (ingest.receive_rtcp if datagram.is_rtcp else ingest.receive_rtp)(0, datagram.data, now)
    assert len(ingest.receive_side_data(to_chunks(SideData("tiles", b"").as_sample(time))[4:])) == count
