"""What the shim asks of the GPU, counted by a build of it with programs/slow_gpu.c."""

import os
import subprocess
from contextlib import closing

import pytest

from gles_wrapper.launcher import shim_environment
from gles_wrapper.library import shim_path
from gles_wrapper.ring import Ring
from tests.gles_wrapper.conftest import LIBRARY
from tests.gles_wrapper.scene import GPU
from tests.gles_wrapper.world import WHOLE, assert_world

SOURCES = shim_path().with_name("shim")


@pytest.fixture
def reads(build, game):
    """Play, and count the reads, those that went straight to memory, and the pixels of the largest."""
    flags = ("-O1", "-foptimize-sibling-calls", "-fvisibility=hidden", f"-I{SOURCES}", "-Wl,--wrap=gl_load")
    shim = build("slow_gpu.c", *sorted(SOURCES.glob("*.c")), *flags, *LIBRARY)

    def reads(address, **options):
        command = game(world=1, width=384, height=256, matrices=WHOLE, **options)
        result = subprocess.run(
            command, env=shim_environment(os.environ | GPU, shim, address), capture_output=True, check=True
        )
        return tuple(map(int, result.stderr.split()[-3:]))

    return reads


def test_only_wanted_frames_are_read_and_those_late_small_and_into_buffers(reads):
    assert reads("", frames=6) == (0, 0, 0)
    with closing(Ring(1 / 1000)) as ring:
        assert reads(ring.address, frames=6)[0] == 3
    with closing(Ring(1000, (144, 96))) as ring:
        count, into_memory, pixels = reads(ring.address, frames=12)
        assert (into_memory, pixels) == (0, 144 * 96)
        assert count <= 3 * 5, "nothing is read while the ring is full"
        for number in (1, 2, 3, 4):
            with ring.oldest() as readback:
                assert_world(readback.to_frame(None, None), number)
