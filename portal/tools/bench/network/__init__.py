"""Delivery: fan-out, latency, and FEC and congestion control on emulated links."""
