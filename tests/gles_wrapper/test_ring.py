"""The reader trusts nothing that a game writes, and the ring holds little memory."""

import os
import struct
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gles_wrapper.frame_builder import FrameBuilder
from gles_wrapper.layout import HEADER_BYTES, Plane, ReadbackHeader, Rectangle
from gles_wrapper.ring import SLOT_BYTES, SLOT_COUNT, SLOTS_OFFSET, Ring, RingHeader
from grencoder import GovemError


def poke(ring, offset, data):
    with open(ring.path, "r+b", buffering=0) as file:
        os.pwrite(file.fileno(), data, offset)


def write(ring, number, width, height, depth_bytes=0, camera=b"", pixels=b"", noise=b""):
    start = SLOTS_OFFSET + number % SLOT_COUNT * SLOT_BYTES
    header = ReadbackHeader.from_buffer_copy(camera.ljust(256, b"\0") + noise.ljust(HEADER_BYTES, b"\0"))
    header.has_camera, header.screen_width, header.screen_height = bool(camera), width, height
    header.shown = header.shown if noise else Rectangle(0, 0, width, height)
    header.color = Plane(width, height, 4, HEADER_BYTES)
    header.depth = Plane(width, height, depth_bytes, HEADER_BYTES + 4 * width * height)
    header.backdrop_depth = Plane()
    header.before_hud = header.after_hud = header.color
    poke(ring, start, bytes(header))
    poke(ring, start + HEADER_BYTES, pixels)
    poke(ring, RingHeader.written.offset, struct.pack("=I", (number + 1) % 2**32))


def take(ring):
    assert ring.waiting()
    with ring.oldest() as readback:
        return FrameBuilder((16, 16), None, None).build(readback, 0)


@pytest.fixture
def ring():
    with closing(Ring(30)) as ring:
        yield ring


@pytest.mark.parametrize(
    "fields", [(0, 4, 0), (4, 0, 0), (4, 4, 3), (2**32 - 1, 2**32 - 1, 4), (8000, 8000, 0), (100_000, 1, 0)]
)
def test_an_impossible_readback_is_refused(ring, fields):
    write(ring, 0, *fields)
    with pytest.raises(GovemError, match="damaged frame"):
        take(ring)


@pytest.mark.parametrize(("offset", "data"), [(0, b"nonsense"), (RingHeader.written.offset, struct.pack("=I", 5))])
def test_a_damaged_header_is_refused(ring, offset, data):
    poke(ring, offset, data)
    with pytest.raises(GovemError, match="damaged the ring"):
        ring.waiting()


@given(st.integers(0, 40), st.integers(0, 40), st.integers(0, 5), st.binary(max_size=256), st.randoms())
def test_any_slot_gives_a_frame_or_our_error(width, height, depth_bytes, camera, chance):
    noise = np.random.default_rng(chance.getrandbits(32)).bytes(HEADER_BYTES)
    with closing(Ring(30)) as ring, suppress(GovemError):
        write(ring, 0, width, height, depth_bytes, camera, noise, noise)
        assert take(ring).y.shape == (16, 16)


@pytest.mark.parametrize("size", [(16384, 1), (1, 16384), (1, 1)])
def test_a_sliver_of_a_window_is_still_a_frame(ring, size):
    write(ring, 0, *size, 2)
    assert take(ring).depth.min() == 0


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e308])
def test_a_camera_that_is_not_finite_or_could_overflow_is_withheld(ring, value):
    write(ring, 0, 4, 4, camera=np.full(32, value).tobytes())
    assert take(ring).camera is None


def test_the_counters_wrap(ring):
    ring._taken = 2**32 - 2
    for number in range(2**32 - 2, 2**32 + 2):
        write(ring, number, 16, 16, 2, pixels=bytes(1024) + struct.pack("=H", number % 7) * 256)
        assert take(ring).depth[0, 0] == number % 7
    assert ring.waiting() == 0


def test_a_frame_outlives_its_slot(ring):
    write(ring, 0, 16, 16, 2)
    frame = take(ring)
    write(ring, 0, 16, 16, 2, pixels=b"\xff" * 1536)
    assert (frame.y.max(), frame.depth.max()) == (16, 0)


def test_nobody_can_truncate_it(ring):
    with pytest.raises(PermissionError):
        os.truncate(ring.path, 0)


def test_memory_follows_the_window_down(ring):
    def megabytes_after(first, width, height):
        for number in range(first, first + SLOT_COUNT):
            write(ring, number, width, height, 4, pixels=bytes(8 * width * height))
            take(ring)
        return os.stat(ring.path).st_blocks * 512 / 1e6

    assert 66 < megabytes_after(0, 1920, 1080) < 80
    assert megabytes_after(SLOT_COUNT, 352, 288) < 12
