"""For benches that measure whole processes."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from grencoder import GovemError


def python_calling(module: str) -> list[str]:
    """A command that runs a module's `main`."""
    return [sys.executable, "-P", "-c", f"from {module} import main; main()"]


GOVEM = python_calling("portal.cli.main")
"""The `govem` command of this very environment, wherever its script was installed."""


def wait_until(condition: Callable[[], object], process: subprocess.Popen[str], what: str) -> None:
    """If the process ends first, fail with the last that it said."""
    while not condition():
        if process.poll() is not None:
            raise failure(what, process.communicate()[1] or "")
        time.sleep(0.05)


def cpu_seconds(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def failure(what: str, stderr: str) -> GovemError:
    cause = (stderr.strip().splitlines() or ["it gave no reason; run `govem doctor`"])[-1]
    return GovemError(f"{what} failed: {cause.removeprefix('govem: ')}")
