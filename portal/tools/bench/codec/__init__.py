"""The encoders' quality, speed and rate, beside FFmpeg's."""
