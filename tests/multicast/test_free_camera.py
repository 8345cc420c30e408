import json
import math
from functools import cache
from itertools import count

import numpy as np
import pytest

from grencoder import GovemError
from grencoder.free_camera import packing
from grencoder.free_camera.spacing import judge
from multicast.free_camera.kalman import Kalman
from multicast.free_camera.library import Library
from multicast.free_camera.messages import CACHED, PLAYER, Atlas, Key, Order, Pose, Reference, is_reference
from multicast.free_camera.negotiator import Negotiator
from multicast.free_camera.observer import Observer
from multicast.free_camera.scheduler import Hub
from portal.free_camera.placement import Survey
from portal.free_camera.reference_updater import Darkroom
from tests.scenery import COURSE, render, render_all

ATLAS = Atlas(COURSE, [[[*range(0, end + 1, gap)] for gap in (1, 5, 10)] for end in (50, 40)], player=True)


@cache
def packed(key):
    return packing.pack(render(*COURSE.reference(*key)))


class Stage:
    """A hub with a publisher that answers at once."""

    def __init__(self):
        self.hub, self.now, self.rendered, self._serials = Hub(), 0.0, [], count(1)
        self.hub.from_publisher(ATLAS.serialize())

    def join(self):
        inbox = Inbox()
        self.hub.join(inbox)
        return inbox

    def publish(self, key, base=None):
        serial = next(self._serials)
        self.hub.from_publisher(Reference(key, serial, base or serial, packed(key)).serialize())
        return serial

    def tick(self, poses, delayed=False):
        self.now += 0.1
        for inbox, pose in poses.items():
            self.hub.from_observer(inbox, pose, self.now)
        if message := self.hub.poll(self.now, delayed=delayed):
            self.order = Order.parse(message)
            for key in (key for key, base in self.order.wanted.items() if not base):
                self.rendered.append(key)
                self.publish(key)
            self.hub.poll(self.now, delayed=delayed)


class Inbox:
    def __init__(self):
        self.messages, self.references = [], []

    def __call__(self, message):
        self.messages.append(message)
        self.references += [Reference.parse(message)] if is_reference(message) else []

    def at(self, position, path=0, scale=2, level=4, received=None):
        return {
            self: Pose(path, position, scale, level, len(self.references) if received is None else received).serialize()
        }

    @property
    def steps(self):
        return [reference.key.step for reference in self.references]


def test_the_filter_learns_the_speed_through_jitter_and_follows_a_turn():
    rng, kalman = np.random.default_rng(0), Kalman(0, 0)
    for tick in range(1, 50):
        kalman.update(tick / 2, tick / 10 + rng.uniform(0, 0.04))
    assert kalman.predict(5.4) == pytest.approx(27, abs=0.7)
    for tick in range(50, 57):
        kalman.update(49 - tick / 2, tick / 10)
    assert kalman.velocity == pytest.approx(-5, abs=1)


@pytest.mark.parametrize(("start", "speed", "steps"), [(10, 5, [10, 20, 30]), (19.9, -5, [20, 10, 0])])
def test_the_next_reference_goes_when_the_predicted_viewpoint_passes_the_midpoint(start, speed, steps):
    stage = Stage()
    inbox = stage.join()
    for tick in count():
        stage.tick(inbox.at(position := start + speed * tick / 10))
        if len(inbox.steps) == 3:
            break
    assert inbox.steps == steps
    assert position + speed / 2 == pytest.approx(15, abs=0.7)


def test_observers_share_references_also_round_a_loop_and_get_each_once():
    stage = Stage()
    first, second = stage.join(), stage.join()
    for tick in range(150):
        stage.tick(first.at(tick / 2 % 40, path=1) | second.at((20 - tick / 2) % 40, path=1))
    assert set(first.steps) == set(second.steps) == {0, 10, 20, 30}
    assert len(first.steps) == len(second.steps) == len(stage.rendered) == 4


def test_an_observer_who_acknowledges_nothing_or_falls_silent_gets_no_more():
    stage = Stage()
    inbox = stage.join()
    for tick in range(50):
        stage.tick(inbox.at(tick, received=0))
    assert len(inbox.references) == 2
    for _ in range(45):
        stage.tick({})
    assert stage.order.wanted == {}


def test_refreshes_keep_to_the_rate_and_skip_to_the_latest_patch():
    stage = Stage()
    inbox = stage.join()
    stage.tick(inbox.at(0, level=0))
    key, base = inbox.references[0].key, inbox.references[0].serial
    for serial in range(100, 200):
        stage.hub.from_publisher(Reference(key, serial, base, bytes(20_000)).serialize())
        stage.tick(inbox.at(0, level=0))
    assert 300_000 < 8 * sum(map(len, inbox.messages)) / 10 < 410_000
    assert inbox.references[-1].serial > 194


def test_a_delayed_channel_orders_stock_and_makes_do_with_it():
    stage = Stage()
    inbox = stage.join()
    stage.publish(Key(0, 40, 2))
    stage.tick(inbox.at(3), delayed=True)
    assert (stage.order, inbox.steps) == (Order({}, stock=True), [40])


def test_the_library_is_bounded_and_drops_a_patch_without_its_base():
    library = Library()
    for step in range(50):
        library.put(Reference(Key(0, step, 0), 1, 1, bytes(900_000)))
        library.get(Key(0, 0, 0))
    library.put(Reference(Key(0, 0, 0), 9, 8, b"patch"))
    assert library.get(Key(0, 0, 0)).latest.serial == 1
    assert library.get(Key(0, 1, 0)) is None


@pytest.mark.parametrize(
    "change",
    [
        *({"position": value} for value in (-1, 50.1, math.nan, math.inf, 1e999, "1", None, True, [1], 10**200)),
        *({"path": value} for value in (2, -1, 0.0, PLAYER)),
        {"scale": 3},
        {"level": 5},
        {"received": -1},
        {"version": 2},
        {"padding": "x" * 300},
    ],
)
def test_an_invalid_pose_is_refused(change):
    good = {"version": 1, "path": 0, "position": 7.5, "scale": 0, "level": 0, "received": 0}
    assert Pose.parse(json.dumps(good).encode(), ATLAS).position == 7.5
    with pytest.raises(GovemError):
        Pose.parse(json.dumps(good | change).encode(), ATLAS)


def test_a_flood_of_poses_is_refused():
    stage = Stage()
    ((inbox, pose),) = stage.join().at(0).items()
    with pytest.raises(GovemError, match="too many"):
        [stage.hub.from_observer(inbox, pose, tick / 1000) for tick in range(200)]


def test_truncated_and_malformed_messages_are_refused():
    assert Atlas.parse(ATLAS.serialize()) == ATLAS
    order, fields = Order({Key(0, 1, 2): 3}).serialize(), json.loads(ATLAS.serialize())
    changes = [{"stations": []}, {"stations": [[[0, 5]] * 3] * 2}, {"course": 1}, {"course": {"paths": [1]}}]
    cases = [(Atlas, json.dumps(fields | change).encode()) for change in changes] + [(Atlas, b"[" * 100_000)]
    cases += [(Order, order[:length]) for length in range(len(order))] + [(Order, order.replace(b",2,", b",9,"))]
    cases += [(Reference, b"\1" * length) for length in (*range(17), 2_000_000)]
    for kind, message in cases:
        with pytest.raises(GovemError):
            kind.parse(message)
    with pytest.raises(GovemError):
        Observer().receive(b"", 0)


def test_the_client_negotiates_resolution_by_quality_and_scale_by_bandwidth():
    negotiator = Negotiator(allowed=0.9)
    for quality, level in ((0.92, 2), (0.93, 3), (0.86, 2), (0.99, 4), (0.7, 0)):
        negotiator.note_reference(5000, negotiator.level, 1, quality, 0)
        assert (negotiator.level, negotiator.scale) == (level, 0)
    for _ in range(6):
        negotiator.note_transfer(5000, 1)
    for scale, level in ((1, 1), (2, 1), (2, 2)):
        negotiator.level = 1
        negotiator.note_reference(5000, 1, 1, 0.5, 0)
        assert (negotiator.level, negotiator.scale) == (level, scale)


def test_a_burst_is_made_up_for_by_a_sparser_scale():
    for seconds_between, scale in ((2, 1), (0.1, 2)):
        negotiator = Negotiator()
        for index in range(4):
            negotiator.note_reference(40_000, 1, 2, 0.9, index * seconds_between)
        assert negotiator.scale == scale


def travel(stage, inbox, observer, ticks, steps):
    for _ in range(ticks):
        while inbox.messages:
            observer.receive(inbox.messages.pop(0), stage.now)
        observer.move(steps)
        stage.tick({inbox: observer.pose()})


def test_a_client_sees_the_scene_and_keeps_moving_from_its_cache_without_a_link():
    stage, observer = Stage(), Observer(Negotiator(allowed=0.99))
    travel(stage, stage.join(), observer, 40, 0.5)
    observer.disconnect()
    observer.move(-12.5)
    assert judge(observer.picture(), render(COURSE.camera(0, 7.5), COURSE.size)).quality > 0.93
    for _ in range(100):
        observer.move(1)
    assert 30 < observer.position < 45
    observer.drag(0, 9)
    assert observer.pitch == observer.limits[1]


def test_the_server_sends_again_what_the_client_has_had_to_drop():
    stage, observer = Stage(), Observer()
    inbox = stage.join()
    observer.negotiator.note_reference = lambda *news: None
    observer.negotiator.scale, observer.negotiator.level = 0, 4
    travel(stage, inbox, observer, 70, 0.5)
    assert len(inbox.steps) > CACHED
    observer.position = 0.5
    travel(stage, inbox, observer, 4, 0)
    assert observer.is_between_references
    assert inbox.steps.count(0) == 2


def test_the_darkroom_sends_nothing_then_a_patch_then_all_again_if_the_server_lacks_it():
    darkroom, key = Darkroom(), Key(0, 0, 1)
    still, moved = (render(*COURSE.reference(*key), card_at=place) for place in (0, 0.2))
    whole = darkroom.develop(key, still, 0, 0)
    assert darkroom.most_due({key: whole.serial}, 0.1) is None
    assert darkroom.develop(key, still, whole.serial, 3) is None
    patch = darkroom.develop(key, moved, whole.serial, 6)
    assert (whole.is_patch, whole.in_motion, patch.base, patch.in_motion) == (False, False, whole.serial, True)
    assert darkroom.most_due({key: whole.serial, Key(0, 5, 1): 0}, 9) == Key(0, 5, 1)
    assert not darkroom.develop(key, moved, 0, 9).is_patch


def test_the_survey_replaces_even_spacing_as_it_goes_on_watched_paths_alone():
    survey = Survey(COURSE)
    even = survey.stations()
    for _ in range(3):
        assert survey.advance(render_all, {0})
    found = survey.stations()
    assert found[1] == even[1]
    assert found[0] != even[0]
    assert found[0][0][1] <= found[0][1][1] <= found[0][2][1]
    assert Atlas.parse(Atlas(COURSE, found).serialize()).stations == found
    assert not survey.advance(render_all, set())
