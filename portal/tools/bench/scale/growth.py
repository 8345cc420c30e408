"""Whether time and memory grow faster than the load: each part measures a usual size, and ten times that."""

from collections.abc import Sequence
from importlib import import_module

from portal.tools.harness.table import Table

PARTS = {
    "pixels": "encoder",
    "length": "encoder",
    "channels": "server",
    "observers": "server",
}
"""Each part is the function of that name in this module of the package. It is imported only to be run."""


def run(parts: Sequence[str]) -> list[Table]:
    return [getattr(import_module(f"portal.tools.bench.scale.{PARTS[part]}"), part)() for part in parts]
