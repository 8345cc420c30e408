"""camera.jsonl: a line for each frame, with two column-major matrices or null."""

import io
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from grencoder.errors import GovemError
from grencoder.frame import Camera

MAX_LINE_CHARACTERS = 65_536
MAX_BRACKETS = 64
"""Arrays and objects in a line. This bounds their nesting before the parser recurses."""

_MATRICES = ("projection", "view")
_SHAPE = 'write {"projection": [16 numbers], "view": [16 numbers]} or null on each line'


def format_camera(camera: Camera | None) -> str:
    """JSON has no infinity or NaN, and such a camera is of no use, so it is written as unknown."""
    if camera is None or not np.isfinite([camera.projection, camera.view]).all():
        return "null\n"
    return json.dumps({name: getattr(camera, name).ravel(order="F").tolist() for name in _MATRICES}) + "\n"


def read_cameras(path: Path) -> Iterator[Camera | None]:
    """Blank lines stand for no frame."""
    number = 0
    try:
        with path.open("rb") as raw, io.TextIOWrapper(raw, json.detect_encoding(raw.peek(4)), "replace") as text:
            while line := text.readline(MAX_LINE_CHARACTERS + 1):
                number += 1
                if len(line) > MAX_LINE_CHARACTERS:
                    raise ValueError(f"it is longer than {MAX_LINE_CHARACTERS} characters")
                # Files joined end to end carry their byte-order marks along, and DOS tools end one with Ctrl-Z.
                if content := line.strip().strip("\ufeff\x1a"):
                    yield _parse(content)
    except OSError as error:
        raise GovemError(f"cannot read {path}: {error.strerror}; check its permissions") from error
    except ValueError as error:
        cause = f"it is not JSON at column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
        raise GovemError(f"{path}, line {number}: {cause}; {_SHAPE}") from error


def _parse(line: str) -> Camera | None:
    if line.count("[") + line.count("{") > MAX_BRACKETS:
        raise ValueError(f"it has more than {MAX_BRACKETS} arrays and objects")
    entry = json.loads(line, parse_int=float)
    if entry is None:
        return None
    if not isinstance(entry, dict):
        raise ValueError("it is not an object")
    projection, view = (_matrix(entry, name) for name in _MATRICES)
    return None if projection is None or view is None else Camera(projection, view)


def _matrix(entry: dict[str, object], name: str) -> np.ndarray | None:
    if name not in entry:
        raise ValueError(f'it has no "{name}"')
    numbers = entry[name]
    if numbers is None:
        return None
    # JavaScript writes NaN and infinity as null; NumPy reads that back as NaN.
    if not isinstance(numbers, list) or len(numbers) != 16 or not all(isinstance(n, float | None) for n in numbers):
        raise ValueError(f'"{name}" is not a list of 16 numbers')
    return np.array(numbers, np.float64).reshape((4, 4), order="F")
