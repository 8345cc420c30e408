"""Starting whole processes, waiting for them, and measuring their CPU time and memory."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from grencoder import GovemError


def python_calling(module: str) -> list[str]:
    """A command that runs a module's `main`."""
    return [sys.executable, "-P", "-c", f"from {module} import main; main()"]


GOVEM = python_calling("portal.cli.main")
"""The `govem` command of this very environment, wherever its script was installed."""


def wait_until(
    condition: Callable[[], object],
    while_running: subprocess.Popen[str] | None = None,
    what: str = "the process",
    *,
    timeout: float = math.inf,
) -> None:
    """Poll `condition`. If the process `while_running` ends first, fail at once with the last that it said."""
    deadline = time.monotonic() + timeout
    while not condition():
        if while_running is not None and while_running.poll() is not None:
            raise failure(what, while_running.communicate()[1] or "")
        if time.monotonic() > deadline:
            raise GovemError(f"still waiting after {timeout:g} s")
        time.sleep(0.05)


def cpu_seconds(pid: int) -> float:
    """User and system time of all threads, to the kernel's tick of 10 ms."""
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


def resident_megabytes(pid: int) -> float:
    """The resident set size (RSS). Raises `psutil.NoSuchProcess` if the process has ended, even if it is not reaped."""
    if rss := psutil.Process(pid).memory_info().rss:
        return rss / 1e6
    raise psutil.NoSuchProcess(pid)


def peak_megabytes(pid: int) -> float:
    """The highest RSS so far, which psutil does not give on Linux. Raises as `resident_megabytes` does."""
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    raise psutil.NoSuchProcess(pid)


def failure(what: str, stderr: str) -> GovemError:
    cause = (stderr.strip().splitlines() or ["it gave no reason; run `govem doctor`"])[-1]
    return GovemError(f"{what} failed: {cause.removeprefix('govem: ')}")
