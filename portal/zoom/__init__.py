"""Zoom's two ends: the broadcaster's producer of tiles, and the client of `govem watch`."""
