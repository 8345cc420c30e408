"""The command behind `./run fuzz`. docs/testing.md describes it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import click

from tests.fuzz.targets import NAMES

FOLDER = Path("build/fuzz")

_CHATTER = r"#|INFO|WARNING: Failed|MS:|stat::|Base64|0x|$"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--seconds", type=click.IntRange(min=1), default=300, show_default=True, help="CPU time for each.")
def main(names, seconds):
    """Fuzz the named parsers, or all of them. Each goes on from its corpus in build/fuzz."""
    failures = sum(not fuzz(name, seconds) for name in names or NAMES)
    sys.exit(failures)


def fuzz(name, seconds):
    """Print how it went, and say whether the target held."""
    folder = FOLDER / name
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "tests.fuzz.engine", name, str(seconds), folder]
    with (folder / "log").open("w") as log:
        status = subprocess.call(command, stdout=log, stderr=log, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"})
    log = (folder / "log").read_text(errors="replace")
    if status:
        error_line = [line for line in log.splitlines() if not re.match(_CHATTER, line)]
        print(f"{name}: FAILED", *(line[:200] for line in error_line[-30:]), sep="\n    ", flush=True)
        return False
    runs, edges = re.findall(r"executed_units: (\d+)", log)[-1], re.findall(r" cov: (\d+)", log)[-1]
    print(f"{name}: no fault in {int(runs):,} inputs, which reached {edges} edges", flush=True)
    return True


if __name__ == "__main__":
    main(prog_name="./run fuzz")
