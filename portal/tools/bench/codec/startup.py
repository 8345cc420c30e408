"""How long `govem encode` takes to deliver two frames: with nothing compiled, and from then on."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from time import perf_counter

from portal.terminal.progress import show_progress
from portal.tools.harness.footage import Footage
from portal.tools.harness.process import GOVEM, failure
from portal.tools.harness.table import Table


def run(footage: Footage, codecs: Sequence[str], repeat: int) -> list[Table]:
    columns = {"codec": "", "first_seconds": ".1f", "later_seconds": ".2f", "first_says": ""}
    table = Table("startup", f"From launch to exit for two frames; later starts are the median of {repeat}", columns)
    clip = next(footage.paths())
    for codec in show_progress(codecs, len(codecs), "Starting"):
        with tempfile.TemporaryDirectory() as folder:
            (first, notes), *later = (_start(clip, codec, Path(folder)) for _ in range(1 + repeat))
        table.add(
            codec=codec,
            first_seconds=first,
            later_seconds=median(seconds for seconds, _ in later),
            first_says=" ".join(note for note in notes if note not in later[0][1]),
        )
    return [table]


def _start(clip: Path, codec: str, folder: Path) -> tuple[float, list[str]]:
    command = [*GOVEM, "encode", str(clip.absolute()), "-o", str(folder / "out.mkv"), "--codec", codec, "--frames", "2"]
    environment = os.environ | {"GOVEM_CACHE_DIR": str(folder / "cache")}
    start = perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise failure(f"govem encode --codec {codec}", done.stderr)
    return perf_counter() - start, done.stderr.splitlines()
