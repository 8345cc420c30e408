"""The ready-made ABR ladders."""

from portal.broadcast.notation import RenditionChoice

DEFAULT_LADDER = tuple(RenditionChoice(bitrate) for bitrate in (384_000, 280_000, 176_000, 112_000))
"""All are CIF. With headers and retransmissions, 280k fits a link of 384 kbit/s, and 112k one of 160."""
