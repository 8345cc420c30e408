"""Forward error correction (FEC): Reed-Solomon parity on a repair stream. docs/repair.md has the format."""
