import pytest

from multicast.client.receiver import Receiver
from multicast.receiver.rtp_receiver import RtpReceiver
from tests.multicast.link import media_of, pictures, rtp_only, send


class SilentReceiver(Receiver):
    silence_advice = ""

    def _report(self, track, datagram):
        pass


@pytest.mark.parametrize(
    ("asked", "repair_seconds", "delay"), [(None, 0.1, 1.0), (None, 0.5, 2.5), (1.0, 0.5, 1.0)], ids=str
)
def test_only_a_buffer_that_was_left_open_grows_and_only_when_repair_is_slow(asked, repair_seconds, delay):
    receiver = SilentReceiver(asked)
    track = RtpReceiver(media_of("h264"), receiver.delay)
    receiver._tracks.append(track)
    arrivals = rtp_only(send(pictures("h264"), "h264"))
    arrivals[20] = arrivals[20][0] + repair_seconds, arrivals[20][1]
    for now, datagram in sorted(arrivals):
        track.receive_rtp(datagram.data, now)
        receiver._tick(now)
    assert receiver.delay == delay
    assert track.deadline == pytest.approx(delay, abs=0.01)
