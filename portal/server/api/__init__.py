"""All that can be done to a server, as typed functions. HTTP, the pages and the commands all go through them."""

from portal.server.api import channels, games, live, sessions, users
from portal.server.api.operation import OPERATIONS, PREFIX, Call, Operation

__all__ = ["OPERATIONS", "PREFIX", "Call", "Operation", "channels", "games", "live", "sessions", "users"]
