"""Defaults of a zooming observer. It loads no decoder, so that a command starts quickly."""

ZOOM_BUFFER = 0.25
"""The playout buffer, in seconds."""
