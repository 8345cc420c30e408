"""An observer: a received stream, decoded into a window or written to a file."""

from portal.player.viewer import NoPictureError, Viewer, ViewerStats

__all__ = ["NoPictureError", "Viewer", "ViewerStats"]
