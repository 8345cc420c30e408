"""The free camera: its messages, the scheduler and the client that act on them, and unpacking and warping.

Each message opens with a byte that says where it goes. The kernels index by what was received, so the fuzzer runs them
with bounds checks.
"""

import zlib
from contextlib import suppress

import numpy as np

from grencoder import GovemError
from grencoder.free_camera import packing
from grencoder.free_camera.paths import Course
from multicast.free_camera.messages import (
    PLAYER,
    CodedReference,
    PathCatalog,
    PoseReport,
    ReferenceKey,
    RenderRequest,
    transfer_notice,
)
from multicast.free_camera.observer import FreeCameraObserver
from multicast.free_camera.scheduler import ViewScheduler
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.scenery import COURSE, render

# A few bytes of WebP or zlib rightly make a large picture, and a few of JSON a large view.
BUDGET = Budget(seconds=3.0, memory=250_000_000)

_FROM_PUBLISHER, _FROM_OBSERVER, _TO_PUBLISHER, _TO_OBSERVER = range(4)
_DEPTH = b"DEPTH"
"""What follows this is compressed before use. A change to compressed bytes would seldom get past zlib."""
_SIZE = 16, 12
_COURSE = Course(COURSE.projection, COURSE.paths[:1], (64, 64))
_CATALOG = PathCatalog(_COURSE, [[[*range(0, 51, gap)] for gap in (10, 25, 50)]], player=True)


def seeds():
    first, second, player = (
        _reference(key) for key in (ReferenceKey(0, 0, 4), ReferenceKey(0, 10, 4), ReferenceKey(PLAYER, 0, 0))
    )
    conversations = [
        [(_FROM_PUBLISHER, _CATALOG.serialize()), (_FROM_PUBLISHER, first), (_FROM_OBSERVER, _pose(0, 2.5))],
        [(_FROM_PUBLISHER, player), (_FROM_OBSERVER, _pose(PLAYER, 0)), (_FROM_OBSERVER, _pose(0, 30))],
        [(_TO_PUBLISHER, RenderRequest({ReferenceKey(0, 5, 1): 7}, needs_catalog=True).serialize())],
        [(_TO_OBSERVER, message) for message in (_CATALOG.welcome(), transfer_notice(), first)],
        [(_TO_OBSERVER, message) for message in (first, second)],
        [(_TO_OBSERVER, message) for message in (first, _reference(ReferenceKey(0, 0, 4), is_patch=True))],
        [(_TO_OBSERVER, player)],
    ]
    return [join(bytes([direction]) + message for direction, message in messages) for messages in conversations]


def check(data):
    scheduler, observer, sent = ViewScheduler(), FreeCameraObserver(), []
    scheduler.from_publisher(_CATALOG.serialize())
    scheduler.join(sent.append)
    observer.receive(sent.pop(), 0.0)
    for number, tagged in enumerate(filter(None, split(data)), 1):
        direction, now, (head, mark, depth) = tagged[0] % 4, number / 10, tagged[1:].partition(_DEPTH)
        message = head + zlib.compress(depth) if mark else head
        with suppress(GovemError):
            if direction == _FROM_PUBLISHER:
                scheduler.from_publisher(message)
            elif direction == _FROM_OBSERVER:
                scheduler.from_observer(sent.append, message, now)
            elif direction == _TO_PUBLISHER:
                request = RenderRequest.parse(message)
                assert RenderRequest.parse(request.serialize()) == request
            else:
                observer.receive(message, now)
        RenderRequest.parse(scheduler.poll(now, delayed=len(data) % 2 == 1) or RenderRequest({}).serialize())
        while sent:
            with suppress(GovemError):
                observer.receive(sent.pop(0), now)
    _look_around(observer)


def _look_around(observer):
    for path in observer.path_names:
        observer.choose(path)
        observer.drag(-0.1, 0.05)
        if view := observer.picture(_SIZE):
            assert view.size == _SIZE
            assert not np.isnan(view.inverse_depth).any()


def _pose(path, position):
    return PoseReport(path, position, scale=0, resolution=4, received=0).serialize()


def _reference(key, is_patch=False):
    view = render(_COURSE.reference(0, key.step, key.resolution)[0], _SIZE)
    data = packing.pack(packing.patch(view, view.inverse_depth > 0.12) if is_patch else view)
    start = data.index(b"RIFF")
    end = start + 8 + int.from_bytes(data[start + 4 : start + 8], "little")
    return CodedReference(key, 1 + is_patch, 1, data[:end] + _DEPTH + zlib.decompress(data[end:])).serialize()
