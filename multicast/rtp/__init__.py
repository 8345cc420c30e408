"""RTP and RTCP on the wire (RFC 3550), and the payload formats. Free of I/O."""
