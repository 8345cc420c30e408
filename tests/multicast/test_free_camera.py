import json
import math
from functools import cache
from itertools import count

import numpy as np
import pytest

from grencoder import GovemError
from grencoder.free_camera import packing
from grencoder.free_camera.spacing import measure_quality
from multicast.free_camera.kalman import KalmanFilter
from multicast.free_camera.messages import (
    MAX_CACHED_REFERENCES,
    PLAYER,
    CodedReference,
    PathCatalog,
    PoseReport,
    ReferenceKey,
    RenderRequest,
    is_reference,
)
from multicast.free_camera.negotiator import Negotiator
from multicast.free_camera.observer import FreeCameraObserver
from multicast.free_camera.reference_cache import ReferenceCache
from multicast.free_camera.scheduler import ViewScheduler
from portal.free_camera.placement import ReferencePlacer
from portal.free_camera.reference_updater import ReferenceUpdater
from tests.scenery import COURSE, render, render_all

CATALOG = PathCatalog(COURSE, [[[*range(0, end + 1, gap)] for gap in (1, 5, 10)] for end in (50, 40)], player=True)


@cache
def packed(key):
    return packing.pack(render(*COURSE.reference(*key)))


class Harness:
    """A scheduler with a publisher that answers at once."""

    def __init__(self):
        self.scheduler, self.now, self.rendered, self._serials = ViewScheduler(), 0.0, [], count(1)
        self.scheduler.from_publisher(CATALOG.serialize())

    def join(self):
        inbox = FakeObserverSocket()
        self.scheduler.join(inbox)
        return inbox

    def publish(self, key, base=None):
        serial = next(self._serials)
        self.scheduler.from_publisher(CodedReference(key, serial, base or serial, packed(key)).serialize())
        return serial

    def tick(self, poses, delayed=False):
        self.now += 0.1
        for inbox, pose in poses.items():
            self.scheduler.from_observer(inbox, pose, self.now)
        if message := self.scheduler.poll(self.now, delayed=delayed):
            self.request = RenderRequest.parse(message)
            for key in (key for key, base in self.request.wanted.items() if not base):
                self.rendered.append(key)
                self.publish(key)
            self.scheduler.poll(self.now, delayed=delayed)


class FakeObserverSocket:
    """A fake observer's socket, which keeps what it is sent."""

    def __init__(self):
        self.messages, self.references = [], []

    def __call__(self, message):
        self.messages.append(message)
        self.references += [CodedReference.parse(message)] if is_reference(message) else []

    def at(self, position, path=0, scale=2, resolution=4, received=None):
        return {
            self: PoseReport(
                path, position, scale, resolution, len(self.references) if received is None else received
            ).serialize()
        }

    @property
    def steps(self):
        return [reference.key.step for reference in self.references]


def test_the_filter_learns_the_speed_through_jitter_and_follows_a_turn():
    rng, kalman = np.random.default_rng(0), KalmanFilter(0, 0)
    for tick in range(1, 50):
        kalman.update(tick / 2, tick / 10 + rng.uniform(0, 0.04))
    assert kalman.predict(5.4) == pytest.approx(27, abs=0.7)
    for tick in range(50, 57):
        kalman.update(49 - tick / 2, tick / 10)
    assert kalman.velocity == pytest.approx(-5, abs=1)


@pytest.mark.parametrize(("start", "speed", "steps"), [(10, 5, [10, 20, 30]), (19.9, -5, [20, 10, 0])])
def test_the_next_reference_goes_when_the_predicted_viewpoint_passes_the_midpoint(start, speed, steps):
    harness = Harness()
    inbox = harness.join()
    for tick in count():
        harness.tick(inbox.at(position := start + speed * tick / 10))
        if len(inbox.steps) == 3:
            break
    assert inbox.steps == steps
    assert position + speed / 2 == pytest.approx(15, abs=0.7)


def test_observers_share_references_also_round_a_loop_and_get_each_once():
    harness = Harness()
    first, second = harness.join(), harness.join()
    for tick in range(150):
        harness.tick(first.at(tick / 2 % 40, path=1) | second.at((20 - tick / 2) % 40, path=1))
    assert set(first.steps) == set(second.steps) == {0, 10, 20, 30}
    assert len(first.steps) == len(second.steps) == len(harness.rendered) == 4


def test_an_observer_who_acknowledges_nothing_or_falls_silent_gets_no_more():
    harness = Harness()
    inbox = harness.join()
    for tick in range(50):
        harness.tick(inbox.at(tick, received=0))
    assert len(inbox.references) == 2
    for _ in range(45):
        harness.tick({})
    assert harness.request.wanted == {}


def test_refreshes_keep_to_the_rate_and_skip_to_the_latest_patch():
    harness = Harness()
    inbox = harness.join()
    harness.tick(inbox.at(0, resolution=0))
    key, base = inbox.references[0].key, inbox.references[0].serial
    for serial in range(100, 200):
        harness.scheduler.from_publisher(CodedReference(key, serial, base, bytes(20_000)).serialize())
        harness.tick(inbox.at(0, resolution=0))
    assert 300_000 < 8 * sum(map(len, inbox.messages)) / 10 < 410_000
    assert inbox.references[-1].serial > 194


def test_a_delayed_channel_asks_to_prerender_and_sends_the_nearest_reference():
    harness = Harness()
    inbox = harness.join()
    harness.publish(ReferenceKey(0, 40, 2))
    harness.tick(inbox.at(3), delayed=True)
    assert (harness.request, inbox.steps) == (RenderRequest({}, prerender=True), [40])


def test_the_cache_is_bounded_and_drops_a_patch_without_its_base():
    cache = ReferenceCache()
    for step in range(50):
        cache.put(CodedReference(ReferenceKey(0, step, 0), 1, 1, bytes(900_000)))
        cache.get(ReferenceKey(0, 0, 0))
    cache.put(CodedReference(ReferenceKey(0, 0, 0), 9, 8, b"patch"))
    assert cache.get(ReferenceKey(0, 0, 0)).latest.serial == 1
    assert cache.get(ReferenceKey(0, 1, 0)) is None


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
    assert PoseReport.parse(json.dumps(good).encode(), CATALOG).position == 7.5
    with pytest.raises(GovemError):
        PoseReport.parse(json.dumps(good | change).encode(), CATALOG)


def test_a_flood_of_poses_is_refused():
    harness = Harness()
    ((inbox, pose),) = harness.join().at(0).items()
    with pytest.raises(GovemError, match="too many"):
        [harness.scheduler.from_observer(inbox, pose, tick / 1000) for tick in range(200)]


def test_truncated_and_malformed_messages_are_refused():
    assert PathCatalog.parse(CATALOG.serialize()) == CATALOG
    request, fields = RenderRequest({ReferenceKey(0, 1, 2): 3}).serialize(), json.loads(CATALOG.serialize())
    changes = [{"stations": []}, {"stations": [[[0, 5]] * 3] * 2}, {"course": 1}, {"course": {"paths": [1]}}]
    cases = [(PathCatalog, json.dumps(fields | change).encode()) for change in changes] + [
        (PathCatalog, b"[" * 100_000)
    ]
    cases += [(RenderRequest, request[:length]) for length in range(len(request))] + [
        (RenderRequest, request.replace(b",2,", b",9,"))
    ]
    cases += [(CodedReference, b"\1" * length) for length in (*range(17), 2_000_000)]
    for kind, message in cases:
        with pytest.raises(GovemError):
            kind.parse(message)
    with pytest.raises(GovemError):
        FreeCameraObserver().receive(b"", 0)


def test_the_client_negotiates_resolution_by_quality_and_scale_by_bandwidth():
    negotiator = Negotiator(allowed=0.9)
    for quality, resolution in ((0.92, 2), (0.93, 3), (0.86, 2), (0.99, 4), (0.7, 0)):
        negotiator.note_reference(5000, negotiator.resolution, 1, quality, 0)
        assert (negotiator.resolution, negotiator.scale) == (resolution, 0)
    for _ in range(6):
        negotiator.note_transfer(5000, 1)
    for scale, resolution in ((1, 1), (2, 1), (2, 2)):
        negotiator.resolution = 1
        negotiator.note_reference(5000, 1, 1, 0.5, 0)
        assert (negotiator.resolution, negotiator.scale) == (resolution, scale)


def test_a_burst_is_made_up_for_by_a_sparser_scale():
    for seconds_between, scale in ((2, 1), (0.1, 2)):
        negotiator = Negotiator()
        for index in range(4):
            negotiator.note_reference(40_000, 1, 2, 0.9, index * seconds_between)
        assert negotiator.scale == scale


def travel(harness, inbox, observer, ticks, steps):
    for _ in range(ticks):
        while inbox.messages:
            observer.receive(inbox.messages.pop(0), harness.now)
        observer.move(steps)
        harness.tick({inbox: observer.pose()})


def test_a_client_sees_the_scene_and_keeps_moving_from_its_cache_without_a_link():
    harness, observer = Harness(), FreeCameraObserver(Negotiator(allowed=0.99))
    travel(harness, harness.join(), observer, 40, 0.5)
    observer.disconnect()
    observer.move(-12.5)
    assert measure_quality(observer.picture(), render(COURSE.camera(0, 7.5), COURSE.size)).quality > 0.93
    for _ in range(100):
        observer.move(1)
    assert 30 < observer.position < 45
    observer.drag(0, 9)
    assert observer.pitch == observer.limits[1]


def test_the_server_sends_again_what_the_client_has_had_to_drop():
    harness, observer = Harness(), FreeCameraObserver()
    inbox = harness.join()
    observer.negotiator.note_reference = lambda *news: None
    observer.negotiator.scale, observer.negotiator.resolution = 0, 4
    travel(harness, inbox, observer, 70, 0.5)
    assert len(inbox.steps) > MAX_CACHED_REFERENCES
    observer.position = 0.5
    travel(harness, inbox, observer, 4, 0)
    assert observer.is_between_references
    assert inbox.steps.count(0) == 2


def test_the_updater_sends_nothing_then_a_patch_then_all_again_if_the_server_lacks_it():
    updater, key = ReferenceUpdater(), ReferenceKey(0, 0, 1)
    still, moved = (render(*COURSE.reference(*key), card_at=place) for place in (0, 0.2))
    whole = updater.encode_update(key, still, 0, 0)
    assert updater.most_due({key: whole.serial}, 0.1) is None
    assert updater.encode_update(key, still, whole.serial, 3) is None
    patch = updater.encode_update(key, moved, whole.serial, 6)
    assert (whole.is_patch, whole.in_motion, patch.base, patch.in_motion) == (False, False, whole.serial, True)
    assert updater.most_due({key: whole.serial, ReferenceKey(0, 5, 1): 0}, 9) == ReferenceKey(0, 5, 1)
    assert not updater.encode_update(key, moved, 0, 9).is_patch


def test_the_placer_replaces_even_spacing_as_it_goes_on_watched_paths_alone():
    placer = ReferencePlacer(COURSE)
    even = placer.reference_steps()
    for _ in range(3):
        assert placer.advance(render_all, {0})
    found = placer.reference_steps()
    assert found[1] == even[1]
    assert found[0] != even[0]
    assert found[0][0][1] <= found[0][1][1] <= found[0][2][1]
    assert PathCatalog.parse(PathCatalog(COURSE, found).serialize()).reference_steps == found
    assert not placer.advance(render_all, set())
