"""Tries each thing that a broadcast needs, by the code that a broadcast uses."""

from portal.tools.doctor.examination import Check, Finding, examine

__all__ = ["Check", "Finding", "examine"]
