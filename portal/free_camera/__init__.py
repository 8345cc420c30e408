"""The free camera's two ends: the broadcaster's producer of references, and the client of `govem watch`."""
