"""Every way to a swap leads through the shim, and the shim is a good neighbour."""

import os
import subprocess
import sys

import pytest

from gles_wrapper.library import shim_path
from gles_wrapper.ring import Ring
from portal.tools.harness.process import wait_until
from tests.gles_wrapper.conftest import LIBRARY
from tests.gles_wrapper.scene import assert_scene, capture, frame_number

ROUTES = [
    *((system, binding, {}) for system in ("egl", "glx") for binding in ("linked", "dlopen", "plugin")),
    *((system, "dlopen", {"global": 1}) for system in ("egl", "glx")),
    *((system, binding, {"proc_address": 1}) for system in ("egl", "glx") for binding in ("linked", "dlopen")),
    ("glx", "dlopen", {"proc_address": 1, "arb": 1}),
    ("egl", "linked", {"damage_khr": 1}),
    ("egl", "dlopen", {"damage_ext": 1}),
]


@pytest.mark.parametrize(("system", "binding", "options"), ROUTES, ids=str)
def test_every_route_to_the_swap_yields_frames(game, system, binding, options):
    for frame in capture(game(system, binding, **options)):
        assert (frame.width, frame.height) == (96, 64)
        assert_scene(frame)


@pytest.mark.parametrize("order", ["$OTHER $LD_PRELOAD", "$LD_PRELOAD $OTHER"])
@pytest.mark.parametrize("way", ["BY_RTLD_NEXT", "BY_HANDLE", "BY_PROC_ADDRESS"])
@pytest.mark.parametrize("proc_address", [0, 1])
def test_another_interposer_sees_each_swap_once(game, build, capfd, order, way, proc_address):
    command = ["sh", "-c", f'LD_PRELOAD="{order}" exec "$@"', "sh", *game(frames=12, proc_address=proc_address)]
    frames = capture(command, None, fps=120, env={"OTHER": build("overlay.c", f"-D{way}", *LIBRARY)})
    assert capfd.readouterr().out == "the overlay saw 12 swaps\n"
    numbers = [frame_number(frame) for frame in frames]
    assert numbers == sorted(set(numbers))
    assert_scene(frames[-1])


def test_the_users_preload_is_kept(game, build, capfd):
    capture(game(frames=5), None, env={"LD_PRELOAD": build("overlay.c", "-DBY_RTLD_NEXT", *LIBRARY)})
    assert capfd.readouterr().out == "the overlay saw 5 swaps\n"


@pytest.mark.parametrize("shim_first", [True, False])
def test_dlsym_answers_others_as_it_would_without_us(build, shim_first):
    other = build("lookups.c", *LIBRARY)
    preload = [str(shim_path()), other][:: 1 if shim_first else -1]
    env = {**os.environ, "LD_PRELOAD": " ".join(preload)}
    result = subprocess.run(["true"], env=env, capture_output=True, text=True)
    behind, first, unloaded, missing = result.stdout.splitlines()
    assert behind.endswith("/libc.so.6")
    assert (first, unloaded, missing) == (other, "nobody", "nobody")


@pytest.mark.parametrize("system", ["egl", "glx"])
@pytest.mark.parametrize("ring", ["unset", "missing", "foreign", "reused", "newer", "full"])
def test_the_real_swap_happens_whatever_becomes_of_the_ring(game, tmp_path, system, ring):
    real, foreign = Ring(120), tmp_path / "foreign"
    foreign.write_bytes(b"x" * 200_000)
    real._header.version += ring == "newer"
    paths = {"unset": None, "missing": f"1:{tmp_path}/missing", "foreign": f"{foreign.stat().st_ino}:{foreign}"}
    paths["reused"] = f"1:{real.path}"
    env = {**os.environ, "LD_PRELOAD": shim_path(), "GOVEM_RING": paths.get(ring, real.address)}
    subprocess.run(game(system, frames=20, check_window=1), env={k: v for k, v in env.items() if v}, check=True)
    assert real.waiting() == (4 if ring == "full" else 0)
    assert foreign.read_bytes() == b"x" * 200_000
    real.close()


def test_a_launcher_may_close_descriptors_and_run_other_programs(game):
    launcher = "import subprocess, sys; subprocess.run('true'); subprocess.run(sys.argv[1:], close_fds=True)"
    assert_scene(capture([sys.executable, "-c", launcher, *game()])[0])


def test_a_launcher_may_leave_the_game_in_the_background(game):
    assert_scene(capture(["sh", "-c", '"$@" &', "sh", *game()], count=8)[-1])


def test_a_forked_child_neither_writes_nor_resets(game, capfd):
    frames = capture(["sh", "-c", '"$@" | cat', "sh", *game(fork_at=3, frames=80)], None)
    assert capfd.readouterr().out == "the child drew\n"
    numbers = [frame_number(frame) for frame in frames]
    assert numbers == sorted(set(numbers))
    assert numbers[-1] > 3
    for frame in frames:
        assert_scene(frame)


def test_a_second_game_writes_only_once_the_first_has_gone(game):
    ring = Ring(30)
    env = {**os.environ, "LD_PRELOAD": shim_path(), "GOVEM_RING": ring.address}
    stalling = subprocess.Popen(game(stall_at=1), env=env)
    try:
        wait_until(ring.waiting, while_running=stalling)
        subprocess.run(game(frames=3), env=env, check=True)
        assert ring.waiting() == 1
    finally:
        stalling.kill()
        stalling.wait()
    subprocess.run(game(frames=1), env=env, check=True)
    assert ring.waiting() == 2
    ring.close()


def test_of_two_windows_the_larger_is_followed(game):
    frames = capture(game(second_window=1, pause_us=0), count=20)
    # A busy machine may silence the larger one for long enough to lose its place for a frame.
    assert sum(frame.y.max() > 200 for frame in frames) <= 2
