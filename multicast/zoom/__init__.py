"""Tiles to those who look at them: by a multicast group each, or over an observer's WebSocket."""
