"""WebRTC towards browsers: negotiation, ICE, DTLS-SRTP, and a sender that follows each link. Free of I/O."""
