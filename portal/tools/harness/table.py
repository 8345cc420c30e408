"""Tables of results, as Markdown for people and as JSON for programs."""

import json
import os
import platform
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text


@dataclass
class Table:
    """A table of results.

    `columns` maps the keys to show to their formats. Rows may hold further keys, which only JSON shows.
    """

    name: str
    title: str
    columns: dict[str, str]
    rows: list[dict[str, object]] = field(default_factory=list)

    def add(self, **row: object) -> None:
        self.rows.append(row)


def as_json(bench: str, tables: list[Table]) -> str:
    found = {table.name: {"title": table.title, "rows": table.rows} for table in tables}
    return json.dumps({"version": 1, "bench": bench, "machine": machine(), "tables": found}, indent=2)


def show(tables: list[Table]) -> None:
    """Print in Markdown's notation, ready for the docs."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000
    for table in tables:
        drawn = RichTable(box=box.MARKDOWN)
        for key, spec in table.columns.items():
            drawn.add_column(key.replace("_", " "), justify="right" if spec else "left", overflow="fold")
        for row in table.rows:
            cells = ("-" if row[key] is None else format(row[key], spec) for key, spec in table.columns.items())
            drawn.add_row(*map(Text, cells))
        console.print(table.title, drawn)
    console.print(", ".join(f"{name} {value}" for name, value in machine().items()))


def machine() -> dict[str, object]:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    software = {name: version(name) for name in ("govem", "numba", "av")}
    return {"CPU": processor, "cores": len(os.sched_getaffinity(0)), "Python": platform.python_version(), **software}
