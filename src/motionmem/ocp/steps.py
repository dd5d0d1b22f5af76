"""The time steps of a receding horizon, and moving a path from one set of them to another."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from motionmem.motion import Array

BRAKING = 0.5  # s in which a robot without a new plan comes to rest
MOST_PHASES = 12
EASING = 5  # knots over which the flow sets in, so that the first step stays one period


class FlowingSteps:
    """Growing time steps whose knots drift toward the present, each taking its predecessor's place in turn.

    A coarse path must have a knot at each corner that it rounds. If the knots stood still, every iteration would pull
    the corner back to its knot and undo the shift, and the robot would put its detour off for ever.

    Attributes:
        phases: The steps at each stage of one turn, s, each of shape (knots,).
    """

    def __init__(self, period: float, knots: int, duration: float) -> None:
        steps = growing_steps(period, knots, duration)
        numbers = np.arange(knots + 1)
        times = np.concatenate([[0.0], np.cumsum(steps)])
        cycles = max(1, round(steps.mean() / period))
        count = min(cycles, MOST_PHASES)
        easing = np.clip((numbers - 1) / EASING, 0, 1)
        self._stage = period * round(cycles / count)
        self.phases = [np.diff(np.interp(numbers - easing * i / count, numbers, times)) for i in range(count)]
        for dts in self.phases:
            _basis(dts.tobytes())  # now, and not in the first cycles

    def phase(self, time: float) -> int:
        """Return which of `phases` holds at this time, s."""
        return int(time / self._stage + 1e-6) % len(self.phases)


def resampling(dts: Array, times: Array) -> Array:
    """Return the matrix that takes a path on these steps to its values at `times`. Past its end, the path stays."""
    return _basis(dts.tobytes())(np.minimum(times, dts.sum()))


@lru_cache(4 * MOST_PHASES)
def _basis(dts: bytes) -> Callable[[Array], Array]:
    times = np.concatenate([[0.0], np.cumsum(np.frombuffer(dts))])
    return spline(times, np.eye(len(times)))


def spline(times: Array, values: Array) -> Callable[[Array], Array]:
    """Return a cubic through the rows of `values` that ends at rest. Straight pieces would cut corners every cycle."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(times, values, bc_type=("not-a-knot", "clamped"))


def slowing(after: float, knots: int, seconds: float = BRAKING) -> tuple[Array, Array, Array]:
    """Return how to replay a plan from `after` seconds in, so that it slows evenly and stops within `seconds`.

    These are the times in the plan and their rates, each of shape (knots + 1,), and the real time steps. The last two
    steps stand still.
    """
    dts = np.full(knots, seconds / (knots - 2))
    rates = np.maximum(1 - np.arange(knots + 1) / (knots - 2), 0)
    return after + seconds * (1 - rates**2) / 2, rates, dts


def growing_steps(first: float, knots: int, duration: float) -> Array:
    """Return time steps that begin at `first` and grow evenly, so that together they last `duration`."""
    return np.linspace(first, max(first, 2 * duration / knots - first), knots)
