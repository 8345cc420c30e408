"""Experiments: a broadcast, and observers behind emulated links."""
