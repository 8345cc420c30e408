"""The one error of the protocols that ride on the side channel: zoom and the free camera."""

from grencoder import GovemError


class SideChannelError(GovemError, ValueError):
    """A message of zoom or the free camera that is malformed or breaks a limit.

    A WebSocket closes on it, as on any ValueError, and a command shows it, as any GovemError.
    """
