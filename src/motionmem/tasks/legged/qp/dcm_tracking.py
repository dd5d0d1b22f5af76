"""The closed forms of walking by the divergent component of motion (Englsberger, 2016), tick by tick.

The DCM is x + b x', for the centre of mass x. It runs away from the virtual repellent point, the VRP.
"""

import math
from functools import lru_cache

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import GRAVITY

WEIGHT_PER_KG = np.array([0.0, 0.0, GRAVITY])


@lru_cache(maxsize=256)
def phase_weights(time: float, duration: float, b: float) -> tuple[float, float, float]:
    """Return f, epsilon and s at a time in a phase whose VRP blends from r0 to r1, and whose DCM ends at `end`.

    The VRP is then r0 + f (r1 - r0), and the DCM r0 + epsilon (end - r0) + s (r1 - r0).
    """
    c = b / duration

    def sigma(u: float) -> float:
        derivatives = (
            30 * (u * (1 - u)) ** 2,
            60 * u * (1 - u) * (1 - 2 * u),
            60 - 360 * u * (1 - u),
            720 * u - 360,
            720,
        )
        return blend(u) + sum(c ** (k + 1) * each for k, each in enumerate(derivatives))

    def blend(u: float) -> float:
        return u**3 * (10 - 15 * u + 6 * u * u)

    epsilon = math.exp((time - duration) / b)
    return blend(time / duration), epsilon, sigma(time / duration) - epsilon * sigma(1.0)


def first_dcm(waypoints: Array, durations: list[float], b: float) -> Array:
    """Return where the DCM must start, to come to rest at the last of the VRP's waypoints, shape (n + 1, ...)."""
    dcm = waypoints[-1]
    for i in reversed(range(len(durations))):
        _, epsilon, s = phase_weights(0.0, durations[i], b)
        dcm = (1 - epsilon - s) * waypoints[i] + s * waypoints[i + 1] + epsilon * dcm
    return dcm


def tracking_vrp(vrp: Array, error: Array, b: float, gain: float) -> Array:
    """Return the VRP under which the DCM's error from its reference decays as exp(-gain t)."""
    return vrp + (1 + b * gain) * error


def ground_force(mass: float, com: Array, vrp: Array, b: float) -> Array:
    """Return the force, N, with which the ground gives the centre of mass this VRP."""
    return mass * ((com - vrp) / b**2 + WEIGHT_PER_KG)


class DisturbanceObserver:
    """Estimates a force on the centre of mass, from the momentum that the ground's force does not explain.

    Attributes:
        force: The estimate, N, shape (3,).
    """

    def __init__(self, mass: float, velocity: Array, gain: float, most: float) -> None:
        """The estimate's error decays at `gain`, 1/s, and each of its components is at most `most`, N."""
        self.force = np.zeros(3)
        self._mass = mass
        self._momentum = mass * velocity
        self._gain = gain
        self._most = most

    def update(self, velocity: Array, ground: Array, elapsed: float) -> Array:
        """Return the estimate, after the ground has applied a force, N, for `elapsed` seconds."""
        self._momentum = self._momentum + (ground - self._mass * WEIGHT_PER_KG + self.force) * elapsed
        gain = min(self._gain, 1 / max(elapsed, 1e-9))  # stable even after a long pause
        self.force = np.clip(gain * (self._mass * velocity - self._momentum), -self._most, self._most)
        self._momentum = self._mass * velocity - self.force / gain  # so that saturation winds nothing up
        return self.force
