"""A running foot's way through the air."""

import numpy as np

from motionmem.motion import Array

SETTLED = 0.02  # s before a foot lands, from when its foothold and its time stay

# A cubic's coefficients, from its position and velocity at either end.
_CUBIC = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]])


class RunningSwing:
    """Cubic seen from above, and an arch of the fourth order. It leaves the ground sooner than a `SwingPath`, and so
    trails less far behind a fast body.

    Attributes:
        motion: The sole's position, velocity and acceleration, shape (3, 3).
        remaining: The time to touchdown, s.
    """

    def __init__(self, start: Array, arch: float) -> None:
        """Lift from the point `start`, to pass `arch` above it, m, and land at the same height."""
        self.motion = np.vstack([start, np.zeros((2, 3))])
        self.remaining = np.inf
        self._phase = 0.0
        self._arch = arch
        self._foothold = start

    def advance(self, elapsed: float, foothold: Array, remaining: float) -> None:
        """Move on by `elapsed` seconds. The foothold and the time that is then left may change until near the end."""
        if self.remaining > SETTLED:
            self._foothold = foothold
            self.remaining = max(remaining, SETTLED / 2)
        else:
            self.remaining = max(self.remaining - elapsed, 1e-6)
        span = self.remaining + elapsed
        self.motion = cubic(self.motion[:2], np.array([self._foothold, np.zeros(3)]), span, elapsed)
        rate = (1 - self._phase) / span
        self._phase += rate * elapsed
        self.motion[:, 2] = self._arch * running_arch(self._phase) * [1, rate, rate**2]
        self.motion[0, 2] += self._foothold[2]


def cubic(start: Array, end: Array, duration: float, time: float) -> Array:
    """Return the position, velocity and acceleration, shape (3, n), on the way between two states of shape (2, n)."""
    u = time / duration
    powers = np.array([[1, u, u**2, u**3], [0, 1, 2 * u, 3 * u**2], [0, 0, 2, 6 * u]])
    scales = np.array([[1], [duration], [duration**2]])
    return powers @ _CUBIC @ np.vstack([start * scales[:2], end * scales[:2]]) / scales


def running_arch(u: float) -> Array:
    """Return the quartic that is 1 high at the phase u = 1/2, with its first two derivatives."""
    w = u * (1 - u)
    return 16 * np.array([w**2, 2 * w * (1 - 2 * u), 2 - 12 * w])
