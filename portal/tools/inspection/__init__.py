"""What `govem inspect` does: watch a game for a while, and report what govem makes of it."""

from portal.tools.inspection.inspector import Inspection, inspect_game
from portal.tools.inspection.report import InspectionReport

__all__ = ["Inspection", "InspectionReport", "inspect_game"]
