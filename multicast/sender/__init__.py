"""The sending side of RTP: packetisation, pacing, RTX and the unicast fan-out. Free of I/O."""
