"""Congestion control: bandwidth estimation, rate control, the FEC rate and adaptive bitrate (ABR). Free of I/O."""
