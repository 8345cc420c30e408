"""What our H.263 and H.264 encoders share: pictures, motion search, the trellis and the bit writer."""
