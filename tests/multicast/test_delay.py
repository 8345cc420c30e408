from hypothesis import given
from hypothesis import strategies as st

from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import SIDE_DATA_TRACK
from multicast.sdp.description import SessionDescription
from multicast.server import delay
from multicast.server.delay import DelayLine


def picture(number):
    return Sample(0, bytes([number]), number / 10, number % 10 == 0)


def test_descriptions_samples_and_asides_wait_five_minutes_in_order_whatever_their_own_times():
    line, session = DelayLine(), SessionDescription(name="", media=())
    line.change(300, 0)
    for item in (session, Sample(SIDE_DATA_TRACK, b"map", -999, False), picture(0)):
        line.put(item, 10)
    assert (list(line.take(309.9)), line.deadline) == ([], 310)
    assert list(line.take(310)) == [
        session,
        Sample(SIDE_DATA_TRACK, b"map", -699, False),
        picture(0)._replace(time=300),
    ]


@given(st.dictionaries(st.integers(0, 199), st.integers(0, 8), max_size=4))
def test_through_any_changes_nothing_is_early_and_a_gap_ends_at_a_keyframe(changes):
    line, sent = DelayLine(), []
    for step in range(300):
        if step in changes:
            line.change(changes[step], step / 10)
        if step < 220:
            line.put(picture(step), step / 10)
        for sample in line.take(step / 10 + 1e-6):
            assert (step - sample.data[0]) / 10 >= line.seconds
            assert sample.keyframe or sample.data[0] == sent[-1].data[0] + 1
            assert not sent or sample.time > sent[-1].time - 1e-6
            sent.append(sample)
    assert (sent[-1].data[0], len(line)) == (219, 0)


def test_what_is_held_is_bounded(monkeypatch):
    monkeypatch.setattr(delay, "MAX_HELD_BYTES", 14)
    line = DelayLine()
    for number in range(25):
        line.put(picture(number), 0)
    assert len(list(line.take(0))) == 15
    for number in range(25, 32):
        line.put(picture(number), 0)
    assert [sample.data[0] for sample in line.take(0)] == [30, 31]
