"""Zoom's two ends: the broadcaster's producer of tiles, and the client of `govem watch`."""

from portal.zoom.plan import TilePlan

__all__ = ["TilePlan"]
