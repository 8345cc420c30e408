import math
import threading
import time
from itertools import islice, pairwise

import pytest

from grencoder import CodedPicture, Encoder, EncoderSettings, GovemError, create_encoder, open_clip
from grencoder.quality.metrics import psnr
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from portal.broadcast import AudioTrack, Broadcast, ClipPlayer
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.frame_queue import FrameClock, TimedFrame
from portal.broadcast.interleaver import Interleaver
from portal.broadcast.notation import RenditionChoice
from portal.broadcast.rendition_plan import plan_renditions
from portal.broadcast.renditions import RenditionEncoders
from tests.footage import decode, scene, write_clip

SIZE = {"width": 64, "height": 48}
I_PICTURE = bytes.fromhex("000080020811")


class FakePublisher:
    """A publisher that keeps what it is sent."""

    def __init__(self):
        self.sent, self.samples, self.asked = [], [], []

    def start(self, session):
        self.session = session

    def controls(self):
        return self.asked

    def send(self, samples):
        self.samples += samples
        self.sent += [(sample.data, sample.time, time.monotonic()) for sample in samples]

    def ticks(self):
        return [round(30 * (captured_at - self.sent[0][1])) for _, captured_at, _ in self.sent]


class SlowEncoder(Encoder):
    """An encoder that takes 0.1 s for each frame."""

    def _encode(self, frame, keyframe):
        time.sleep(0.1)
        self.count = getattr(self, "count", 0) + 1
        keyframe = keyframe or self.count == 1
        return [CodedPicture(data=I_PICTURE if keyframe else b"P", index=self.count - 1, keyframe=keyframe)]

    def analysis(self):
        raise NotImplementedError


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return open_clip(write_clip(tmp_path_factory.mktemp("clips") / "clip", scene(12, (64, 48))))


def x264(**settings):
    return create_encoder(EncoderSettings(codec="x264", **SIZE, **settings))


def test_jitter_stays_out_of_the_ticks():
    clock = FrameClock(30)
    assert [clock.tick(7 + n / 30 + 0.1 * (n % 4 == 3)) for n in range(50)] == list(range(50))


def test_ticks_skip_a_pause_and_a_rush_afterwards_cannot_run_ahead():
    clock = FrameClock(30)
    assert [clock.tick(now) for now in (7.0, 7.03, 12.0)] == [0, 1, 150]
    assert clock.time_of(150) == 12.0
    assert [clock.tick(12.0) for _ in range(30)] == [*range(151, 158), *[None] * 23]


def test_a_clip_plays_no_faster_than_real_time_and_loops(clip):
    started = time.monotonic()
    frames = list(islice(ClipPlayer(clip, loop=True), 16))
    assert time.monotonic() - started >= 0.5
    assert [frame.y.tobytes() for frame in frames] == [frame.y.tobytes() for frame in [*clip, *clip][:16]]


def test_the_session_is_announced_once_before_the_first_picture_and_the_clips_end_ends_it(clip):
    publisher, announced = FakePublisher(), []
    broadcast = Broadcast(ClipPlayer(clip), [x264()], publisher)
    stats = broadcast.run(on_live=lambda: announced.append((publisher.session.media[0].size, len(publisher.sent))))
    assert announced == [((64, 48), 0)]
    assert stats.frames + stats.dropped == 12
    assert stats.bytes == sum(len(picture) for picture, _, _ in publisher.sent)


@pytest.mark.parametrize("count", [0, 5])
def test_a_broadcast_with_no_encoder_or_too_many_is_refused(clip, count):
    with pytest.raises(GovemError, match="give 1 to 4"):
        Broadcast(ClipPlayer(clip), [x264()] * count, FakePublisher())


def test_pictures_that_come_late_and_out_of_order_keep_their_own_times(clip):
    publisher = FakePublisher()
    stats = Broadcast(ClipPlayer(clip, loop=True), [x264(preset="quality")], publisher).run(duration=1)
    ticks = publisher.ticks()
    assert ticks != sorted(ticks)
    assert len(set(ticks)) == stats.frames >= 20
    assert 20 <= max(ticks) < 30


def test_renditions_and_sound_leave_in_step_whatever_each_encoders_delay(clip):
    publisher = FakePublisher()
    encoders = [x264(lookahead=0.5, bframes=3, keyint=10), x264(lookahead=0.1, keyint=10), x264(keyint=10)]
    broadcast = Broadcast(ClipPlayer(clip, loop=True), encoders, publisher, audio_track=AudioTrack(32_000))
    stats = broadcast.run(duration=1.5)
    pictures = [sample for sample in publisher.samples if sample.track < 3]
    assert [sample.track for sample in pictures] == [0, 1, 2] * stats.frames
    for best, *lower in zip(pictures[0::3], pictures[1::3], pictures[2::3], strict=True):
        assert all(other.keyframe == best.keyframe for other in lower)
        assert not best.keyframe or all(other.time == best.time for other in lower)
    assert stats.frames + stats.dropped == 45
    assert sum(sample.track == 3 for sample in publisher.samples) > 20
    latest_picture = -math.inf
    for sample in publisher.samples:
        latest_picture = sample.time if sample.track == 2 else latest_picture
        assert sample.track < 3 or sample.time < latest_picture + 0.11


def test_pictures_that_an_encoder_gives_in_bursts_leave_one_for_each_frame():
    interleaver = Interleaver(1)
    bursts = {3: [0], 7: [4, 2, 1, 3], 11: [8, 6, 5, 7]}
    rounds = [
        interleaver.add_frame(tick, [Sample(0, b"", time, False) for time in bursts.get(tick, [])])
        for tick in range(12)
    ]
    assert [[sample.time for sample in samples] for samples in rounds[7:]] == [[4], [2], [1], [3], [8]]
    assert [sample.time for sample in interleaver.flush([Sample(0, b"", 9, False)])] == [6, 5, 7, 9]


def test_a_slow_encoder_drops_frames_but_keeps_time_and_keyframes(clip, caplog):
    publisher = FakePublisher()
    encoder = SlowEncoder(EncoderSettings(**SIZE, keyint=15, codec="h263p"))
    stats = Broadcast(ClipPlayer(clip, loop=True), [encoder], publisher).run(duration=2.5)
    assert stats.dropped > stats.frames
    assert stats.seconds == pytest.approx(2.5, abs=0.3)
    assert all(sent_at - captured_at < 1.0 for _, captured_at, sent_at in publisher.sent)
    keyframes = [tick for tick, sent in zip(publisher.ticks(), publisher.sent, strict=True) if sent[0] == I_PICTURE]
    assert len(keyframes) >= 4
    assert all(later - earlier >= 15 for earlier, later in pairwise(keyframes))
    assert caplog.text.count("the encoder is too slow") == 1


def test_stop_ends_the_broadcast_and_its_thread(clip):
    broadcast = Broadcast(ClipPlayer(clip, loop=True), [x264()], FakePublisher())
    assert 3 <= broadcast.run(on_progress=lambda stats: stats.frames == 3 and broadcast.stop()).frames < 12
    assert "frame-queue" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("lookahead", [0, 1])
def test_a_sources_failure_reaches_the_caller_after_its_last_frame(clip, lookahead):
    class Crashing(ClipPlayer):
        """A source that fails after three frames."""

        def __iter__(self):
            yield from islice(super().__iter__(), 3)
            raise GovemError("it crashed")

    publisher = FakePublisher()
    with pytest.raises(GovemError, match="it crashed"):
        Broadcast(Crashing(clip), [x264(lookahead=lookahead)], publisher).run()
    assert len(publisher.sent) == 3


def steered(frames, encoders, controls):
    renditions = RenditionEncoders(encoders)
    timed = (TimedFrame(frame, tick, tick / 30) for tick, frame in enumerate(frames))
    samples = [sample for one in timed for sample in renditions.encode(one, controls.get(one.tick, []))]
    return samples + renditions.flush()


@pytest.mark.parametrize("best", [{}, {"lookahead": 0.3, "bframes": 2}])
def test_renditions_have_their_own_sizes_and_the_same_keyframes_even_on_request(best):
    small = create_encoder(EncoderSettings(codec="x264", width=32, height=24, keyint=10))
    samples = steered(scene(25, (64, 48)), [x264(keyint=10, **best), small], {13: [Control(keyframe=True)]})
    for track, width in enumerate((64, 32)):
        own = [sample for sample in samples if sample.track == track]
        assert [round(30 * sample.time) for sample in own if sample.keyframe] == [0, 10, 13, 23]
        assert decode(own)[0].width == width


def test_the_importance_map_goes_with_its_keyframe_however_late_that_is_coded():
    samples = steered(scene(25, (64, 48)), [x264(keyint=10, lookahead=0.1)], {0: [Control(importance=True)]})
    after_maps = [(later.keyframe, later.time) for earlier, later in pairwise(samples) if earlier.track != 0]
    assert after_maps == [(True, tick / 30) for tick in (0, 10, 20)]


def test_a_lower_rate_is_taken_from_the_background_first():
    frames = scene(60)

    def scores(bitrate, controls):
        encoder = create_encoder(EncoderSettings(width=176, height=144, bitrate=bitrate))
        return psnr(frames, decode(steered(frames, [encoder], controls)))

    plain, lowered = scores(64_000, {}), scores(256_000, {0: [Control(bitrate=64_000)]})
    assert lowered.near > plain.near + 0.2
    assert lowered.whole < plain.whole


def test_a_server_cannot_raise_the_rate_nor_end_the_broadcast_by_nonsense():
    encoder = x264(bitrate=100_000)
    steered(scene(2, (64, 48)), [encoder], {0: [Control(bitrate=10**9), Control(qp=99), Control(bitrate=1)]})
    assert encoder.settings.bitrate == 100_000


def test_audio_is_within_each_renditions_bitrate():
    plan = plan_renditions(
        EncodingOptions(), [RenditionChoice(64_000, (176, 144)), RenditionChoice(384_000)], "queue", True
    )
    assert [settings.bitrate + plan.audio_bitrate for settings in plan.renditions] == [384_000, 64_000]
