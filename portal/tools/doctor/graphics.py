"""Can a game draw here, and can we capture it?"""

import subprocess
import sys

from gles_wrapper import GameCapture
from gles_wrapper.launcher import describe_exit
from gles_wrapper.library import shim_path
from grencoder import GovemError
from grencoder.frame import FAR
from portal.tools.doctor.probes import FAULT

_TIMEOUT_SECONDS = 60
_PYTHON = (sys.executable, "-P", "-m")


def check_gl() -> str:
    return _probe("gl", fix="mend the GL driver, or set LIBGL_ALWAYS_SOFTWARE=1")


def check_acceleration() -> str:
    return _probe("acceleration", fix="install govem again with pip")


def check_shim() -> str:
    """Capture a game that knows nothing of govem."""
    with GameCapture([*_PYTHON, "govem_demos", "gears", "--size", "64x64"], start_timeout=_TIMEOUT_SECONDS) as capture:
        frame = next(iter(capture))
    if frame.y.min() == frame.y.max() or frame.depth is None or frame.depth.min() == FAR:
        raise GovemError("this GL driver gives blank colour or depth: set LIBGL_ALWAYS_SOFTWARE=1 to use Mesa's own")
    return f"colour and depth through {shim_path()}"


def _probe(name: str, fix: str) -> str:
    command = [*_PYTHON, "portal.tools.doctor.probes", name]
    try:
        result = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        raise GovemError(f"the test hung for {_TIMEOUT_SECONDS} s: {fix}") from None
    if result.returncode == 0:
        return _last_line(result.stdout)
    if result.returncode == FAULT:
        raise GovemError(_last_line(result.stdout))
    raise GovemError(f"the test {describe_exit(result.returncode)} ({_last_line(result.stderr)}): {fix}")


def _last_line(output: str) -> str:
    return output.strip().rpartition("\n")[2] or "no message"
