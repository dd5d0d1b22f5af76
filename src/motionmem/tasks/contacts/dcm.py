"""Walking from the divergent component of motion (Englsberger, 2016), in closed form.

With the time constant b, the centre of mass x obeys x'' = (x - r) / b^2 about the virtual repellent point r. That
splits into the DCM, x + b x', which runs away from r, and its convergent twin, x - b x', which follows r.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from typing_extensions import Self

from motionmem.motion import Array

_BLEND = [Polynomial([0, 0, 0, 10, -15, 6]).deriv(order) for order in range(6)]
_ORDERS = np.arange(6)
_COEFFICIENTS = np.array([np.pad(each.coef, (0, order)) for order, each in enumerate(_BLEND)]).T  # by power, order


class Reference(NamedTuple):
    """Points in the world frame, m, each of shape (n, 3)."""

    com: Array
    dcm: Array
    vrp: Array


@dataclass(frozen=True)
class DcmPlan:
    """The repellent point blends from each waypoint to the next, and the DCM comes to rest at the last.

    Attributes:
        waypoints: Shape (n + 1, 3), m. Each lies g b^2 above a point of support; repeating one holds it.
        durations: Of the phases between them, s, shape (n,).
        b: The time constant, s.
        com: Where the centre of mass starts, m, shape (3,).
    """

    waypoints: Array
    durations: Array
    b: float
    com: Array

    def starting_at(self, dcm: Array, movable: int) -> Self:
        """Shift one waypoint so that the plan begins at this DCM, as it must for a robot that starts at rest."""
        flags = np.zeros_like(self.waypoints)
        flags[movable] = 1
        influence = type(self)(flags, self.durations, self.b, self.com)._dcm_at_waypoints[0]
        shifted = self.waypoints + flags * (dcm - self._dcm_at_waypoints[0]) / influence
        return type(self)(shifted, self.durations, self.b, self.com)

    def at(self, times: Array) -> Reference:
        """Return the plan's points at n times between zero and the sum of the durations, s."""
        starts = np.cumsum(self.durations) - self.durations
        i = np.clip(np.searchsorted(starts, times, side="right") - 1, 0, len(starts) - 1)
        t = (times - starts[i])[:, None]
        span = self.durations[i, None]
        first, last = self.waypoints[i], self.waypoints[i + 1]
        dcm = self._follow(self._dcm_at_waypoints[i + 1], span, first, last, span, t, self.b)
        twin = self._follow(self._twin_at_waypoints[i], 0 * span, first, last, span, t, -self.b)
        return Reference((dcm + twin) / 2, dcm, first + _BLEND[0](t / span) * (last - first))

    @cached_property
    def _dcm_at_waypoints(self) -> Array:
        points = self.waypoints.copy()
        r = self.waypoints
        for i, span in reversed(list(enumerate(self.durations))):
            points[i] = self._follow(points[i + 1], span, r[i], r[i + 1], span, 0 * span, self.b)
        return points

    @cached_property
    def _twin_at_waypoints(self) -> Array:
        points = self.waypoints.copy()
        r = self.waypoints
        points[0] = 2 * self.com - self._dcm_at_waypoints[0]
        for i, span in enumerate(self.durations):
            points[i + 1] = self._follow(points[i], 0 * span, r[i], r[i + 1], span, span, -self.b)
        return points

    @staticmethod
    def _follow(known: Array, when: Array, first: Array, last: Array, span: Array, t: Array, b: float) -> Array:
        """The solution at t of y' = (y - r) / b that passes through `known` at the time `when`, within one phase."""

        def particular(time: Array) -> Array:
            derivatives = np.power.outer(time / span, _ORDERS) @ _COEFFICIENTS
            return first + (last - first) * (np.power.outer(b / span, _ORDERS) * derivatives).sum(axis=-1)

        return particular(t) + np.exp((t - when) / b) * (known - particular(when))
