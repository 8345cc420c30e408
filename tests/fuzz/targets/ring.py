"""The ring, into which a game may write anything, through to the frame and the search for its camera.

The first message lies over the ring's header. Each further four fill the parts of a slot, and the rest is zero.
"""

import os
from contextlib import closing, suppress
from unittest.mock import patch

import numpy as np

from gles_wrapper import layout
from gles_wrapper.frame_builder import FrameBuilder
from gles_wrapper.layout import HEADER_BYTES, Plane, ReadbackHeader, Rectangle
from gles_wrapper.ring import MAGIC, SLOT_COUNT, SLOTS_OFFSET, Ring, RingHeader
from grencoder import GovemError
from tests.footage import scene
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split

BUDGET = Budget(longest_input=6000, memory=3_000_000)

_SLOT_BYTES = 65_536
"""Small, or most of the time would go on readbacks that are rightly huge."""
_PARTS = (0, ReadbackHeader.passes.offset, ReadbackHeader.matrix_samples.offset, HEADER_BYTES)
_PLACES = [0, *(SLOTS_OFFSET + slot * _SLOT_BYTES + part for slot in range(SLOT_COUNT) for part in _PARTS)]
_SIZE = 6, 4
_OPTIONS = [(size, None, uniform) for size in (None, (16, 10)) for uniform in (None, "mvp", "lens,view")]


def seeds():
    frames, inputs = scene(3, _SIZE), []
    for told in (False, True):
        parts = [part for frame in frames[told:] for part in _slot(frame, told)]
        data = join([bytes(RingHeader(MAGIC, written=len(frames) - told)), *parts])
        inputs += [data + bytes(padding) for padding in range(len(_OPTIONS))]
    return inputs


def check(data):
    size, *names = _OPTIONS[len(data) % len(_OPTIONS)]
    builder = FrameBuilder(size, *names)
    with patch("gles_wrapper.ring.SLOT_BYTES", _SLOT_BYTES), closing(Ring(30)) as ring, suppress(GovemError):
        with open(ring.path, "r+b", buffering=0) as file:
            for place, part in zip(_PLACES, split(data), strict=False):
                os.pwrite(file.fileno(), part, place)
        for now in range(ring.waiting()):
            with ring.oldest() as readback:
                frame = builder.build(readback, 10.0 * now)
            assert size in (None, (frame.width, frame.height))
            assert frame.camera is None or np.isfinite([frame.camera.projection, frame.camera.view]).all()


def _slot(frame, told):
    """As the shim fills it."""
    (width, height), projection, view = _SIZE, frame.camera.projection, frame.camera.view
    header = ReadbackHeader(screen_width=width, screen_height=height, shown=Rectangle(0, 0, width, height))
    header.camera[:], header.has_camera = np.ravel([projection.T, view.T]), told
    header.color = header.before_hud = Plane(width, height, 4, HEADER_BYTES)
    header.depth = header.backdrop_depth = Plane(width, height, 2, HEADER_BYTES + 4 * width * height)
    header.convention.range[:], header.weapon_depth = (0, 1), 0.1
    matrices = {b"lens": projection, b"view": view, b"mvp": projection @ view}
    header.pass_count, header.matrix_sample_count = 1, len(matrices)
    report = layout.PassReport(0, 1, header.shown, 24, 5, 4, 4, 0, 1.0)
    matrix_samples = [layout.RawMatrixSample(name, 9, 0, tuple(matrix.T.flat)) for name, matrix in matrices.items()]
    planes = frame.y.repeat(4).tobytes() + frame.depth.tobytes()
    return bytes(header)[: _PARTS[1]], bytes(report), b"".join(map(bytes, matrix_samples)), planes
