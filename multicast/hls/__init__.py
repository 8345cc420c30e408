"""HLS (RFC 8216) with the low-latency extensions of its second edition, in fragmented MP4. Free of I/O."""
