"""`govem inspect` on Debian's own GL programs, each in a network namespace."""

import av
import pytest

from portal.tools.harness.process import GOVEM
from tests.e2e.hosts import run_on


@pytest.fixture
def inspect(host, with_display, tmp_path):
    return lambda *arguments: run_on(host, *GOVEM, "inspect", *arguments, env=with_display, cwd=tmp_path)


def test_a_world_that_never_reaches_the_windows_depth(inspect, host, tmp_path):
    result = inspect("--frames", "2", "--", "glmark2-es2", "--size", "160x120", "--benchmark", "terrain:duration=200")
    assert result.returncode == 0, result.stderr
    rows = {words[0]: line for line in result.stdout.splitlines() if (words := line.split())}
    assert "from the pass fbo4, the only one" in result.stdout
    assert rows["fbo4"].endswith("THE WORLD")
    assert rows["window"].endswith("draws no 3D geometry")
    assert rows["Camera:"].startswith("Camera:   withheld")
    with av.open(tmp_path / "inspect.png") as file:
        assert next(file.decode()).width > 1000
    assert host.namespace.pids() == []


def test_a_game_without_a_world_is_told_so(inspect, tmp_path):
    game = ["glmark2-es2", "--size", "160x120", "--benchmark", "effect2d:duration=200"]
    result = inspect("-o", "a $flat$ game.png", "--duration", "0.3", *game)
    assert "no 3D world was seen" in result.stdout
    assert (tmp_path / "a $flat$ game.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give a game"),
        ("--attach me", "neither a process id nor"),
        ("--pass best glxgears", "give a name that `govem inspect` lists"),
        ("-o /proc/x.png glxgears", "/proc/x.png"),
    ],
)
def test_a_failure_is_one_line(inspect, arguments, message):
    result = inspect(*arguments.split())
    (line,) = result.stderr.splitlines()
    assert result.returncode != 0
    assert message in line
