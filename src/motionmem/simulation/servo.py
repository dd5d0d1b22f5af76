"""The position servo of a simulated arm."""

import math

import numpy as np

from motionmem.motion import Array
from motionmem.simulation.physics import Physics

LAG = 0.02  # s by which the servo's own setpoint trails the commanded positions
BANDWIDTH = 30.0  # rad/s


class Servo:
    """Turns commanded positions into torques: a first-order lag, then PID control that is tuned to the true inertia."""

    def __init__(self, physics: Physics, x: Array) -> None:
        self._physics = physics
        self._effort = physics.plant.robot.effort
        self._tick = physics.plant.tick
        self._q, self._v = x.reshape(2, -1).copy()
        self._integral = np.zeros(len(self._q))

    def torques(self, x: Array, command: Array) -> Array:
        """Advance one tick, and return the torques for the measured state and the commanded positions."""
        q, v = x.reshape(2, -1)
        speed = -math.expm1(-self._tick / LAG) * (command - self._q) / self._tick
        error = self._q - q
        feedback = 3 * BANDWIDTH * (self._v - v) + 3 * BANDWIDTH**2 * error + BANDWIDTH**3 * self._integral
        u = self._physics.torques_for((speed - self._v) / self._tick + feedback)
        self._integral += self._tick * error * (np.abs(u) <= self._effort).all()
        self._q = self._q + self._tick * speed
        self._v = speed
        return np.clip(u, -self._effort, self._effort)
