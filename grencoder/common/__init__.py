"""What our H.263 and H.264 encoders share: pictures, motion estimation, rate control, the trellis and bit writing."""
