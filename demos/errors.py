"""The error that the games raise."""


class DemoError(Exception):
    """A failure that the user can mend, in one line that names the cause and the fix."""
