import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import grencoder
from grencoder.jit import (
    bitmask,
    copy,
    entry,
    highest_bit,
    i16,
    kernel,
    least,
    load,
    lowest_bit,
    ones_in,
    pin,
    repin,
    store,
    to_pixels,
    transpose,
    where,
)
from grencoder.jit.cache import source_digest

WEIGH = """
import logging
logging.basicConfig(level=logging.INFO)
from grencoder.roi.depth_weighting import DepthWeighting
DepthWeighting(1, 1)
"""

OVERRUN = """
import numpy as np
from grencoder.jit import entry, i32, load, total
@entry
def read(plane, x):
    return total(i32(load(plane, 0, x, 4, 4)))
print(read(np.ones((4, 8), np.uint8), 4))
read(np.ones((4, 8), np.uint8), 5)
"""


def run(script, folder, **env):
    (folder / "script.py").write_text(script)
    env = os.environ | {"GOVEM_CACHE_DIR": str(folder / "cache")} | env
    return subprocess.run([sys.executable, folder / "script.py"], env=env, capture_output=True, text=True)


@entry
def arithmetic(plane, out):
    block, row, column = i16(load(plane, 1, 2, 4, 8)), i16(load(plane, 0, 0, 1, 8)), i16(load(plane, 0, 0, 4, 1))
    mixed = where(block > row, 3 * block - column, -abs(block - 200) >> 1)
    store(out, 0, 0, transpose(to_pixels(mixed)))
    mask = bitmask(block > 128)
    return least(mixed), mask, lowest_bit(mask), highest_bit(mask), ones_in(mask)


def test_blocks_compute_as_numpy_does():
    for plane in np.random.default_rng(0).integers(0, 256, (20, 6, 12), np.uint8):
        wide, out = plane.astype(int), np.zeros((8, 4), np.uint8)
        block = wide[1:5, 2:10]
        mixed = np.where(block > wide[:1, :8], 3 * block - wide[:4, :1], -abs(block - 200) >> 1)
        lanes = np.flatnonzero(block > 128)
        assert arithmetic(plane, out) == (mixed.min(), sum(1 << lanes), lanes[0], lanes[-1], len(lanes))
        assert (out == mixed.clip(0, 255).T).all()


class Inner(NamedTuple):
    """A tuple to nest in another."""

    rows: np.ndarray
    step: float


class Outer(NamedTuple):
    """A tuple that holds one tuple by value and one pinned."""

    plain: Inner
    pinned: Inner


@entry
def copy_row(outer):
    copy(outer.pinned.rows[1], outer.plain.rows[0, 1:])
    return outer.plain.step + outer.pinned.step


def test_a_pinned_tuple_is_the_same_in_python_and_in_kernels():
    outer = pin(Outer(Inner(np.arange(6.0).reshape(2, 3), 0.5), pin(Inner(np.zeros((2, 3)), 2.0))))
    gc.collect()
    assert copy_row(outer) == 2.5
    assert outer.pinned.rows.tolist() == [[0, 0, 0], [1, 2, 0]]
    repin(outer.pinned, Inner(np.ones((2, 2)), 4.0))
    assert copy_row(outer) == 4.5
    assert outer.pinned.rows.tolist() == [[1, 1], [1, 2]]


@kernel
def add_bytes(plane):
    return least(load(plane, 0, 0, 1, 8) + 1)


def test_a_mistake_in_a_kernel_is_reported_by_its_name():
    with pytest.raises(TypeError, match="kernel add_bytes does not compile"):
        entry(lambda plane: add_bytes(plane))(np.zeros((1, 8), np.uint8))


def test_the_first_start_says_that_it_compiles_and_the_next_does_not_compile(tmp_path):
    assert run(WEIGH, tmp_path).stderr.count("compiling kernels") == 1
    assert run(WEIGH, tmp_path).stderr == ""


def test_a_tuple_of_a_module_that_is_gone_does_not_spoil_the_cache(tmp_path):
    (tmp_path / "gone.py").write_text("from collections import namedtuple\nPair = namedtuple('Pair', 'a b')")
    assert run("import gone\nfrom grencoder.jit import pin\npin(gone.Pair(1, 2))", tmp_path).returncode == 0
    (tmp_path / "gone.py").unlink()
    assert run(WEIGH, tmp_path).returncode == 0


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "cache").touch()
    result = run(WEIGH, tmp_path)
    assert result.returncode == 0
    assert "set GOVEM_CACHE_DIR" in result.stderr


def test_a_change_to_any_kernel_changes_the_cache_key(tmp_path):
    copy = shutil.copytree(Path(grencoder.__file__).parent, tmp_path / "copy", ignore=shutil.ignore_patterns("*.pyc"))
    kernel_files = [path for path in copy.rglob("*.py") if "grencoder.jit" in path.read_text()]
    assert len(kernel_files) > 30
    for path in kernel_files:
        before = source_digest(copy, path.parent.name)
        path.write_text(path.read_text() + "\n")
        assert source_digest(copy, path.parent.name) != before
    shared, free_camera = source_digest(copy), source_digest(copy, "free_camera")
    (copy / "free_camera" / "jnd.py").write_text("")
    assert (source_digest(copy) == shared, source_digest(copy, "free_camera") == free_camera) == (True, False)
    free_camera = source_digest(copy, "free_camera")
    (copy / "jit" / "block.py").write_text("")
    assert source_digest(copy, "free_camera") != free_camera


def test_bounds_checks_cover_blocks(tmp_path):
    result = run(OVERRUN, tmp_path, NUMBA_BOUNDSCHECK="1")
    assert result.stdout == "16\n"
    assert "IndexError" in result.stderr
