"""Capture, encoding and delivery, wired together. docs/api.md describes these names; the modules below are internal."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from portal.broadcast import Broadcast, BroadcastStats, ClipPlayer
    from portal.player import Viewer, ViewerStats
    from portal.server.service import Service, start_service

__all__ = ["Broadcast", "BroadcastStats", "ClipPlayer", "Service", "Viewer", "ViewerStats", "start_service"]


def __getattr__(name: str) -> object:
    """Every command passes through this package, and most need no web server, so names are imported on demand."""
    modules = (import_module(f"portal.{module}") for module in ("broadcast", "player", "server.service"))
    if name not in __all__:
        raise AttributeError(f"module 'portal' has no attribute {name!r}")
    return next(getattr(module, name) for module in modules if hasattr(module, name))
