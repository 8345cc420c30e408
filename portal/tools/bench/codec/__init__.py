"""The encoders' quality, speed and rate, beside their peers."""
