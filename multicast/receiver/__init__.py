"""The receiving side of RTP: the jitter buffer, playout and RTCP feedback. Free of I/O."""
