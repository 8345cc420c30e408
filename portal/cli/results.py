"""The files in which a command leaves its results."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from grencoder import GovemError
from grencoder.media.outputs import check_writable, writing


def check_outputs(inputs: Iterable[Path], *outputs: Path | None) -> None:
    """Refuse, before any work, what cannot be written or would overwrite another of the files."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise GovemError(f"{path} is also the source or another output: choose another name")
        taken.add(os.path.realpath(path))
        check_writable(path)


def write_stats(path: Path | None, stats: Mapping[str, object]) -> None:
    if path is not None:
        with writing(path):
            path.write_text(json.dumps(stats, indent=2) + "\n")
