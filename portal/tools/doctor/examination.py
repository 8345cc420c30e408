"""Runs checks, so that one failure neither hides another nor is told twice."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

from grencoder import GovemError


class Check(NamedTuple):
    name: str
    run: Callable[[], str]
    """Returns what it found, or raises GovemError."""
    needs: str | None = None
    """An earlier check, without which this one cannot pass."""


class Finding(NamedTuple):
    name: str
    verdict: Literal["ok", "FAILED", "not tried"]
    detail: str


def examine(checks: Iterable[Check]) -> Iterator[Finding]:
    passed: set[str | None] = {None}
    for check in checks:
        finding = _try(check) if check.needs in passed else Finding(check.name, "not tried", f"needs {check.needs}")
        if finding.verdict == "ok":
            passed.add(check.name)
        yield finding


def _try(check: Check) -> Finding:
    try:
        return Finding(check.name, "ok", check.run())
    except GovemError as error:
        detail = str(error)
    except Exception as error:  # A broken installation can fail in any way, and is what we are here to find.
        detail = f"{type(error).__name__}: {error}: install govem again with pip"
    return Finding(check.name, "FAILED", " ".join(detail.split()))
