"""Repair of lost packets: Reed-Solomon over blocks, on a stream of its own. docs/repair.md has the format."""
