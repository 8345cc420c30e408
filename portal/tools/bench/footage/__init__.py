"""Clips of Debian's games in play, for the encoders' benches."""
