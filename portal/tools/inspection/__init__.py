"""What `govem inspect` does: watch a game for a while, and account for what govem makes of it."""

from portal.tools.inspection.account import Account
from portal.tools.inspection.examination import Examination, examine

__all__ = ["Account", "Examination", "examine"]
