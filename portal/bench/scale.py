"""Whether time and memory grow faster than the load: each part measures a usual size, and ten times that."""

from collections.abc import Sequence
from importlib import import_module

from portal.bench.table import Table

PARTS = {
    "pixels": "scale_encoder",
    "length": "scale_encoder",
    "channels": "scale_server",
    "observers": "scale_server",
}
"""Each part is the function of that name in this module of the package. It is imported only to be run."""


def run(parts: Sequence[str]) -> list[Table]:
    return [getattr(import_module(f"portal.bench.{PARTS[part]}"), part)() for part in parts]
