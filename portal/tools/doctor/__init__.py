"""Tries each thing that a broadcast needs, by the code that a broadcast uses."""

from portal.tools.doctor.checks import Check, CheckResult, run_checks

__all__ = ["Check", "CheckResult", "run_checks"]
