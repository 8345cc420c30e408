"""Where an observer is heading: a Kalman filter on position and velocity along a path (equation 12)."""

_ACCELERATION_NOISE = 50.0
"""Spectral density, in steps squared per second cubed."""
_POSITION_VARIANCE = 0.1
"""Positions are exact, but the network's jitter makes them look as if they were not."""
_FIRST_VELOCITY_VARIANCE = 100.0


class KalmanFilter:
    """A constant-velocity Kalman filter for a position on a path."""

    def __init__(self, position: float, now: float) -> None:
        self.position = position
        self.velocity = 0.0
        self._time = now
        self._covariance = _POSITION_VARIANCE, 0.0, _FIRST_VELOCITY_VARIANCE

    def predict(self, time: float) -> float:
        return self.position + self.velocity * (time - self._time)

    def update(self, position: float, now: float) -> None:
        elapsed = now - self._time
        of_position, shared, of_velocity = self._covariance
        noise = _ACCELERATION_NOISE * elapsed
        of_position += elapsed * (2 * shared + elapsed * (of_velocity + noise / 3))
        shared += elapsed * (of_velocity + noise / 2)
        of_velocity += noise
        expected = self.predict(now)
        spread = of_position + _POSITION_VARIANCE
        position_gain, velocity_gain = of_position / spread, shared / spread
        self.position = expected + position_gain * (position - expected)
        self.velocity += velocity_gain * (position - expected)
        self._time = now
        self._covariance = (
            (1 - position_gain) * of_position,
            (1 - position_gain) * shared,
            of_velocity - velocity_gain * shared,
        )
