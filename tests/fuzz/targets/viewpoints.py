"""The free camera: its messages, the hub and the client that act on them, and the unpacking and warping of references.

Each message opens with a byte that says where it goes. The kernels index by what was received, so the fuzzer runs them
with bounds checks.
"""

import zlib
from contextlib import suppress

import numpy as np

from grencoder import GovemError
from grencoder.free_camera import packing
from grencoder.free_camera.paths import Course
from multicast.free_camera.messages import PLAYER, Atlas, Key, Order, Pose, Reference, coming
from multicast.free_camera.observer import Observer
from multicast.free_camera.scheduler import Hub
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
_ATLAS = Atlas(_COURSE, [[[*range(0, 51, gap)] for gap in (10, 25, 50)]], player=True)


def seeds():
    first, second, player = (_reference(key) for key in (Key(0, 0, 4), Key(0, 10, 4), Key(PLAYER, 0, 0)))
    conversations = [
        [(_FROM_PUBLISHER, _ATLAS.serialize()), (_FROM_PUBLISHER, first), (_FROM_OBSERVER, _pose(0, 2.5))],
        [(_FROM_PUBLISHER, player), (_FROM_OBSERVER, _pose(PLAYER, 0)), (_FROM_OBSERVER, _pose(0, 30))],
        [(_TO_PUBLISHER, Order({Key(0, 5, 1): 7}, needs_atlas=True).serialize())],
        [(_TO_OBSERVER, message) for message in (_ATLAS.welcome(), coming(), first)],
        [(_TO_OBSERVER, message) for message in (first, second)],
        [(_TO_OBSERVER, message) for message in (first, _reference(Key(0, 0, 4), is_patch=True))],
        [(_TO_OBSERVER, player)],
    ]
    return [join(bytes([way]) + message for way, message in messages) for messages in conversations]


def check(data):
    hub, observer, sent = Hub(), Observer(), []
    hub.from_publisher(_ATLAS.serialize())
    hub.join(sent.append)
    observer.receive(sent.pop(), 0.0)
    for number, tagged in enumerate(filter(None, split(data)), 1):
        way, now, (head, mark, depth) = tagged[0] % 4, number / 10, tagged[1:].partition(_DEPTH)
        message = head + zlib.compress(depth) if mark else head
        with suppress(GovemError):
            if way == _FROM_PUBLISHER:
                hub.from_publisher(message)
            elif way == _FROM_OBSERVER:
                hub.from_observer(sent.append, message, now)
            elif way == _TO_PUBLISHER:
                order = Order.parse(message)
                assert Order.parse(order.serialize()) == order
            else:
                observer.receive(message, now)
        Order.parse(hub.poll(now, delayed=len(data) % 2 == 1) or Order({}).serialize())
        while sent:
            with suppress(GovemError):
                observer.receive(sent.pop(0), now)
    _look_around(observer)


def _look_around(observer):
    for path in observer.modes:
        observer.choose(path)
        observer.drag(-0.1, 0.05)
        if view := observer.picture(_SIZE):
            assert view.size == _SIZE
            assert not np.isnan(view.nearness).any()


def _pose(path, position):
    return Pose(path, position, scale=0, level=4, received=0).serialize()


def _reference(key, is_patch=False):
    view = render(_COURSE.reference(0, key.step, key.level)[0], _SIZE)
    data = packing.pack(packing.patch(view, view.nearness > 0.12) if is_patch else view)
    start = data.index(b"RIFF")
    end = start + 8 + int.from_bytes(data[start + 4 : start + 8], "little")
    return Reference(key, 1 + is_patch, 1, data[:end] + _DEPTH + zlib.decompress(data[end:])).serialize()
