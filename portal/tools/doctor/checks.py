"""Runs checks, so that one failure neither hides another nor is told twice."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

from grencoder import GovemError


class Check(NamedTuple):
    """One test that `govem doctor` makes."""

    name: str
    run: Callable[[], str]
    """Returns what it found, or raises GovemError."""
    needs: str | None = None
    """An earlier check, without which this one cannot pass."""


class CheckResult(NamedTuple):
    """The result of one check."""

    name: str
    verdict: Literal["ok", "FAILED", "not tried"]
    detail: str


def run_checks(checks: Iterable[Check]) -> Iterator[CheckResult]:
    passed: set[str | None] = {None}
    for check in checks:
        result = _try(check) if check.needs in passed else CheckResult(check.name, "not tried", f"needs {check.needs}")
        if result.verdict == "ok":
            passed.add(check.name)
        yield result


def _try(check: Check) -> CheckResult:
    try:
        return CheckResult(check.name, "ok", check.run())
    except GovemError as error:
        detail = str(error)
    except Exception as error:  # A broken installation can fail in any way, and is what we are here to find.
        detail = f"{type(error).__name__}: {error}: install govem again with pip"
    return CheckResult(check.name, "FAILED", " ".join(detail.split()))
