"""The `run` script, in a small project of its own where apt, pip and the checkers are stand-ins that keep a log."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UTILITIES = "bash cat chmod cp dirname env find flock grep mkdir readlink rm sed sha256sum sort tail tee touch xargs"

STAND_INS = {
    "id": 'echo "${FAKE_UID:-0}"',
    "dpkg-query": 'for p in "${@:3}"; do grep -qx "$p" "$STATE/absent" && s=not-; echo "${s}installed $p"; s=; done',
    "apt-get": 'echo "apt-get ${*:3}" >>"$STATE/log"; [[ $3 != install ]] || : >"$STATE/absent"',
    "python3": """
        [[ $1 == -c ]] && exit
        echo venv >>"$STATE/log"; rm -rf "$4"; mkdir -p "$4/bin"
        cp "$STATE/python" "$4/bin"; echo "#!$4/bin/python" >"$4/bin/pip"; chmod +x "$4/bin/pip"
    """,
    "npm": """
        echo "npm $1" >>"$STATE/log"; mkdir -p node_modules/.bin
        cp "$STATE/tool" node_modules/.bin/eslint; touch node_modules/.package-lock.json
    """,
    "gcc": 'echo "gcc $*" >>"$STATE/log"',
}
PYTHON = """
    echo "pip ${*: -1}" >>"$STATE/log"; echo "pip's chatter"
    [[ $FAIL != pip ]] || exit 1
    touch gles_wrapper/libgovem_shim.so
    for name in govem ruff mypy lint-imports pytest; do cp "$STATE/tool" ".venv/bin/$name"; done
"""
TOOL = """
    name=${0##*/}; echo "$name" "$@" >>"$STATE/log"
    [[ $name != govem ]] || { printf '%s\\n' "$PWD" "$@"; cat; }
    [[ $FAIL != "$name" ]] || exit 7
"""


def write_script(path, body):
    path.write_text(f"#!/bin/bash\n{body}\n")
    path.chmod(0o755)


class Machine:
    """A copy of the `run` script in a project of its own, with stand-ins for the programs that it calls."""

    def __init__(self, state):
        self.state, self.project = state, state / "my project"
        for folder in (state / "bin", self.project / "gles_wrapper", self.project / ".ci"):
            folder.mkdir(parents=True)
        for name in ("run", ".ci/run"):
            shutil.copy(ROOT / name, self.project / name)
        for name in ("setup.cfg", "pyproject.toml", "gles_wrapper/hook.c"):
            (self.project / name).write_text("first")
        for name in UTILITIES.split():
            (state / "bin" / name).symlink_to(shutil.which(name))
        for name, body in STAND_INS.items():
            write_script(state / "bin" / name, body)
        write_script(state / "python", PYTHON)
        write_script(state / "tool", TOOL)
        (state / "absent").write_text("libegl1\nxvfb\n")

    def run(self, *arguments, script="run", **environment):
        """Return the result, and the commands that were called."""
        (log := self.state / "log").write_text("")
        environment |= {"PATH": str(self.state / "bin"), "STATE": str(self.state)}
        command = [self.project / script, *arguments]
        result = subprocess.run(command, cwd=self.state, env=environment, input="typed", capture_output=True, text=True)
        return result, log.read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_the_first_run_installs_and_the_second_only_runs(machine):
    result, calls = machine.run("demo")
    install = "apt-get install --yes --no-install-recommends libegl1"
    assert calls == ["apt-get update", install, "venv", "pip .", "govem demo"]
    assert "chatter" not in result.stdout + result.stderr
    result, calls = machine.run("encode", "a clip", "*", FAIL="govem")
    assert calls == ["govem encode a clip *"]
    assert result.stdout.splitlines() == [str(machine.state), "encode", "a clip", "*", "typed"]
    assert (result.returncode, result.stderr) == (7, "")


@pytest.mark.parametrize("name", ["setup.cfg", "gles_wrapper/hook.c", "gles_wrapper/a new.h"])
def test_a_change_to_the_build_installs_again(machine, name):
    machine.run("demo")
    (machine.project / name).write_text("second")
    assert machine.run("demo")[1] == ["pip .", "govem demo"]


def test_a_missing_shim_is_rebuilt_and_a_moved_project_gets_a_new_environment(machine):
    machine.run("demo")
    (machine.project / "gles_wrapper/libgovem_shim.so").unlink()
    assert machine.run("demo")[1] == ["pip .", "govem demo"]
    machine.project = machine.project.rename(machine.state / "elsewhere")
    assert machine.run("demo")[1] == ["venv", "pip .", "govem demo"]


def test_a_failed_install_is_shown_and_tried_again(machine):
    result, calls = machine.run("demo", FAIL="pip")
    assert (result.returncode, calls[-1]) == (1, "pip .")
    assert "pip's chatter\ngovem: pip could not install govem" in result.stderr
    assert machine.run("demo")[1] == ["pip .", "govem demo"]


def test_an_ordinary_user_is_told_the_packages_or_goes_through_sudo(machine):
    result, calls = machine.run("demo", FAKE_UID="1000")
    assert "as root, run: apt-get install libegl1\n" in result.stderr
    assert calls == ["venv", "pip .", "govem demo"]
    write_script(machine.state / "bin/sudo", '[[ $1 == -n ]] || { echo sudo >>"$STATE/log"; "$@"; }')
    _, calls = machine.run("demo", FAKE_UID="1000")
    assert [call.split()[0] for call in calls] == ["sudo", "apt-get", "sudo", "apt-get", "govem"]


def test_ci_installs_the_test_packages_and_runs_every_check(machine):
    result, calls = machine.run("-k", "ring", script=".ci/run")
    assert result.returncode == 0
    assert calls[1].endswith("libegl1 xvfb")
    assert calls[3:8] == ["pip .[test]", "ruff check", "ruff format --check", "mypy", "lint-imports"]
    assert "-Werror -c gles_wrapper/hook.c" in calls[8]
    assert calls[9:] == ["npm ci", "eslint", "pytest -n 2 -k ring"]
    assert "npm ci" not in machine.run("test")[1]
    assert machine.run("demo")[1] == ["govem demo"]


def test_node_is_installed_where_there_is_none_and_the_lock_file_names_no_registry(machine):
    (machine.state / "bin/npm").unlink()
    (machine.state / "absent").write_text("nodejs\nnpm\n")
    assert machine.run("test")[1][1].endswith("nodejs npm")
    assert '"resolved"' not in (ROOT / "package-lock.json").read_text()


@pytest.mark.parametrize("kind", ["games", "install"])
def test_the_long_tests_run_only_when_asked_for(machine, kind):
    result, calls = machine.run("test", f"--{kind}", "-k", "ball")
    assert result.returncode == 0
    assert calls[-1] == f"pytest -m {kind} tests/e2e/test_{kind}.py -k ball"


@pytest.mark.parametrize("checker", ["ruff", "mypy", "lint-imports", "eslint", "pytest"])
def test_any_failed_check_fails_the_run(machine, checker):
    assert machine.run("test", FAIL=checker)[0].returncode == 7
