import logging
import threading
from dataclasses import replace

import pytest

from grencoder import GovemError, create_encoder, fit_frame, open_clip
from multicast.rtsp.control import Control
from portal.broadcast import AudioTrack, Broadcast, ClipPlayer
from portal.broadcast.encoder_options import LIVE_LOOKAHEAD, EncodingOptions
from portal.broadcast.frame_queue import TimedFrame
from portal.broadcast.ladder_controller import LadderController
from portal.broadcast.ladders import LADDERS, LARGEST_LADDER
from portal.broadcast.notation import RenditionChoice, parse_rendition
from portal.broadcast.overload import OverloadDetector
from portal.broadcast.planner import RenditionPlanner
from portal.server.store import ChannelSettings
from tests.footage import decode, scene, write_clip

CIF = (352, 288)
X264 = EncodingOptions(codec="x264")
ANY_LADDER = LARGEST_LADDER.total_bitrate


def planner(encoding=X264, **options):
    return RenditionPlanner(encoding=encoding, **options)


def rungs(plan):
    return [((one.target_bitrate or 0) // 1000, one.width, one.height) for one in plan.renditions]


def rates(plan):
    return [rate for rate, _, _ in rungs(plan)]


@pytest.mark.parametrize("codec", [None, "x264", "h263", "h263p"])
def test_what_is_left_open_gets_the_default_ladder_in_cif(codec):
    plan = planner(EncodingOptions(codec=codec)).plan((1920, 1080))
    assert rungs(plan) == [(384, *CIF), (280, *CIF), (176, *CIF), (112, *CIF)]


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": EncodingOptions(bitrate=384_000)},
        {"encoding": EncodingOptions(qp=0)},
        {"encoding": EncodingOptions(size=CIF)},
        {"choices": (RenditionChoice(96_000),)},
        {"adapt": "paper"},
    ],
)
def test_what_is_spelt_out_gets_no_ladder_and_follows_no_channel(options):
    chosen = planner(**options)
    assert len(chosen.plan().renditions) == 1
    assert not chosen.plan().shedding_order
    assert not chosen.follows_channel


def profiles(plan):
    return [one.h264_profile if one.bitstream == "h264" else None for one in plan.renditions]


@pytest.mark.parametrize("options", [{}, {"codec": "x264"}, {"profile": "high", "bframes": 2}])
def test_the_lowest_rung_is_baseline_with_the_same_lookahead_also_after_shedding(options):
    plan = planner(EncodingOptions(**options)).plan()
    while True:
        assert profiles(plan) == [*["high"] * (len(plan.renditions) - 1), "baseline"]
        assert plan.renditions[-1].max_bframes == 0
        assert [one.temporal_layers for one in plan.renditions if one.temporal_layers] == [2] * ("codec" not in options)
        assert {one.lookahead_frames for one in plan.renditions} == {round(30 * LIVE_LOOKAHEAD)}
        if not plan.shedding_order:
            break
        plan = plan.shed()


@pytest.mark.parametrize(
    ("renditions", "expected"),
    [("384k", ["main"]), ("384k 64k:qcif:h263", ["main", None]), ("384k 96k 64k:h263p", ["main", "baseline", None])],
)
def test_of_the_hosts_own_renditions_the_lower_of_two_in_h264_is_baseline(renditions, expected):
    choices = tuple(map(parse_rendition, renditions.split()))
    assert profiles(planner(EncodingOptions(profile="main"), choices=choices).plan()) == expected


def test_one_rung_searches_less_unless_a_preset_is_named():
    assert [one.preset for one in planner().plan().renditions] == ["broadcast", "broadcast", "live", "broadcast"]
    assert {one.preset for one in planner(EncodingOptions(preset="broadcast")).plan().renditions} == {"broadcast"}


def test_the_sound_is_within_each_rung():
    plan = planner(audio=True).plan()
    assert [one.bitrate + plan.audio_bitrate for one in plan.renditions] == [384_000, 280_000, 176_000, 112_000]


@pytest.mark.parametrize("ladder", LADDERS)
@pytest.mark.parametrize("shape", [(1920, 1080), (1024, 768), (1080, 2400), (3440, 1440), (300, 300), (161, 91)])
def test_a_ladder_keeps_the_shape_without_bars_and_never_enlarges(ladder, shape):
    chosen = planner(ladder=ladder)
    captured = chosen.capture_size(shape)
    frame = next(iter(scene(1, captured)))
    frame = replace(frame, y=frame.y * 0 + 200)
    for _, width, height in rungs(chosen.plan(captured)):
        assert width / height == pytest.approx(shape[0] / shape[1], rel=0.01)
        assert width <= shape[0]
        assert fit_frame(frame, (width, height)).y.min() > 190


def test_4g_goes_higher_and_reaches_as_low():
    assert rungs(planner(ladder="4g").plan()) == [(1400, 854, 480), (640, 640, 360), (280, 426, 240), (112, 426, 240)]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"encoding": EncodingOptions(bitrate=64_000)}, "give no --bitrate"),
        ({"encoding": EncodingOptions(codec="h263")}, "--codec h263p"),
        ({"choices": (RenditionChoice(96_000),)}, "give one of them"),
        ({"adapt": "paper"}, "leave out --ladder"),
    ],
)
def test_a_ladder_with_conflicting_options_is_refused(options, complaint):
    with pytest.raises(GovemError, match=complaint):
        planner(ladder="3g", **options).plan()


@pytest.mark.parametrize(
    ("options", "choice", "complaint"),
    [
        ({}, "4g", "952k are allowed"),
        ({}, "500k:720p", "larger than"),
        ({"follow_channel": ANY_LADDER}, "2M 1M", "2432k are allowed"),
        ({"follow_channel": ANY_LADDER}, "64k:4096x2304", "larger than"),
        ({"follow_channel": ANY_LADDER}, "9k 9k 9k 9k 9k", "at most 4"),
        ({"follow_channel": ANY_LADDER, "fps": 60}, "64k:qcif:h263", "60 frames"),
        ({"follow_channel": ANY_LADDER}, "5g", "not a rate"),
    ],
)
def test_a_channel_gets_no_more_than_the_host_allows(options, choice, complaint):
    with pytest.raises(GovemError, match=complaint):
        planner(**options).plan_for_channel(choice, CIF)


def test_a_channel_may_choose_each_ladder_and_older_settings_choose_none():
    choices = ChannelSettings.model_json_schema()["properties"]["ladder"]["anyOf"][0]["enum"]
    assert choices == list(LADDERS)
    assert ChannelSettings.model_validate_json('{"renditions": ["384k"]}').ladder is None


@pytest.mark.parametrize("ladder", [b"5", b"[]", b'"' + 1000 * b"k" + b'"'])
def test_a_control_with_a_malformed_ladder_is_refused(ladder):
    assert Control.parse(Control(ladder="4g").serialize()).ladder == "4g"
    with pytest.raises(ValueError, match="ladder"):
        Control.parse(b'{"ladder": %s}' % ladder)


def test_a_stall_is_no_overload_but_a_lasting_shortfall_is():
    stalled, slow = OverloadDetector(), OverloadDetector()
    assert not any(stalled.update(tick / 30, 120 * (tick > 200)) for tick in (*range(200), *range(320, 900)))
    verdicts = [slow.update(tick / 30, tick // 2) for tick in range(0, 300, 2)]
    assert [verdict for verdict in verdicts if verdict] == [pytest.approx(0.5, abs=0.02)]


class ControlledLadder:
    """A ladder controller on a clock of our own, whose encoders are only their settings."""

    def __init__(self, planner, size=CIF):
        self.controller = LadderController(planner, planner.plan(), create=lambda settings: settings)
        self.frame = next(iter(scene(1, size)))
        self.tick = self.dropped = 0

    def run(self, seconds, *controls, every=1):
        """Encode one frame in `every`, and count the changes."""
        changes = 0
        for _ in range(30 * seconds // every):
            timed = TimedFrame(self.frame, self.tick, self.tick / 30)
            changes += self.controller.update(timed, controls, self.dropped) is not None
            controls = ()
            self.tick += every
            self.dropped += every - 1
            for thread in threading.enumerate():
                if thread.name == "build-encoders":
                    thread.join()
        return changes


def test_the_first_frame_settles_the_shape():
    ladder = ControlledLadder(planner(ladder="3g"), (426, 320))
    assert ladder.run(1) == 1
    assert ladder.controller.plan.size == (362, 272)


def test_a_slow_machine_sheds_the_middle_rungs_first_and_says_so(caplog):
    ladder = ControlledLadder(planner())
    assert ladder.run(30) == 0
    assert ladder.run(12, every=2) == 1
    assert rates(ladder.controller.plan) == [384]
    assert "too slow for 4 renditions" in caplog.text
    assert ladder.run(30, every=2) == 0
    assert rates(planner().plan().shed()) == [384, 280, 112]
    assert rates(planner().plan().shed().shed()) == [384, 112]
    assert rates(planner(ladder="4g").plan().shed().shed()) == [280, 112]


def test_renditions_that_were_spelt_out_are_neither_shed_nor_replaced(caplog):
    caplog.set_level(logging.INFO)
    ladder = ControlledLadder(planner(choices=(RenditionChoice(384_000), RenditionChoice(96_000))))
    assert ladder.run(30, Control(ladder="64k"), every=3) == 0
    assert "those of this command line stay" in caplog.text


def test_a_choice_is_followed_once_and_the_hosts_own_returns_when_it_is_unset():
    ladder = ControlledLadder(planner(ladder="3g", follow_channel=ANY_LADDER), (854, 480))
    assert ladder.run(1, Control(ladder="3g")) == 0
    assert ladder.run(1, Control(ladder="4g")) == 1
    assert ladder.run(12, every=2) == 1
    shed = ladder.controller.plan
    assert ladder.run(1, Control(ladder="4g")) == ladder.run(1, Control(ladder="99M")) == 0
    assert ladder.controller.plan == shed
    assert ladder.run(1, Control(ladder="")) == 1
    assert rates(ladder.controller.plan) == [384, 280, 176, 112]


class SessionLog:
    """A publisher that keeps each session with its samples. Its server soon asks for other renditions."""

    def __init__(self):
        self.sessions = []
        self.has_asked = False

    def start(self, session):
        self.sessions.append((session, []))

    def controls(self):
        if self.has_asked or not self.sessions:
            return []
        self.has_asked = True
        return [Control(ladder="384k:64x48")]

    def send(self, samples):
        self.sessions[-1][1].extend(samples)


def test_a_change_starts_a_new_session_with_a_keyframe_and_the_sound_on_its_new_track(tmp_path):
    clip = open_clip(write_clip(tmp_path / "clip", scene(12, (64, 48))))
    chosen = planner(ladder="3g", follow_channel=ANY_LADDER, audio=True)
    plan, publisher = chosen.plan((64, 48)), SessionLog()
    encoders = [create_encoder(settings) for settings in plan.renditions]
    options = {"audio_track": AudioTrack(plan.audio_bitrate), "ladder": LadderController(chosen, plan)}
    stats = Broadcast(ClipPlayer(clip, loop=True), encoders, publisher, **options).run(duration=1.5)
    assert stats.frames + stats.dropped == 45  # None was left in the old encoders' lookahead.
    (first, _), (second, samples) = publisher.sessions
    assert len(first.renditions) == 4
    assert [media.bitrate for media in second.media] == [320_000, 64_000]
    assert second.audio.aac == first.audio.aac
    assert {sample.track for sample in samples} == {0, 1}
    pictures = [sample for sample in samples if sample.track == 0]
    assert pictures[0].keyframe
    assert len(decode(pictures)) == len(pictures)
