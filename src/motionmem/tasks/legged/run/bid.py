"""Biologically inspired deadbeat (BID) running (Englsberger, 2016): a point mass's stances and flights in closed form.

A state is the centre of mass's position and velocity, shape (2, 3). In stance its path is a polynomial, under a leg
force that begins and ends at zero and points from the foothold as nearly as it can.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import GRAVITY

APEX_MARGIN = 0.002  # m that a flight falls at least, however low it is
LEAST_PUSH = 0.05  # of the weight, at the height of a stance that would need none

# Six of Gauss's points integrate a product of two quintics exactly.
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(6)) + np.array([[1], [0]])) / 2


class RunningGait(NamedTuple):
    """The vertical rhythm of a run.

    Attributes:
        stance: How long a foot is down, s.
        touchdown: The centre of mass's height above the foothold when a stance begins, m.
        apex: Its height at the top of the flight before, m.
    """

    stance: float
    touchdown: float
    apex: float

    @property
    def flight(self) -> float:
        """How long a flight of a steady run lasts, s."""
        return math.sqrt(8 * (self.apex - self.touchdown) / GRAVITY)

    @property
    def period(self) -> float:
        """How long one of its steps lasts, s."""
        return self.stance + self.flight


class Step(NamedTuple):
    """A stance and the flight after it.

    Attributes:
        foothold: The mean of the points at which the force's line meets the ground, m, shape (3,).
        stance: Its duration, s.
        flight: Likewise.
        coefficients: Of the centre of mass's path in stance, by rising powers of the time, shape (6, 3).
    """

    foothold: Array
    stance: float
    flight: float
    coefficients: Array

    def at(self, time: float) -> Array:
        """Return the position, velocity and acceleration, shape (3, 3), that many seconds after touchdown."""
        t = min(time, self.stance)
        powers = [
            [1, t, t**2, t**3, t**4, t**5],
            [0, 1, 2 * t, 3 * t**2, 4 * t**3, 5 * t**4],
            [0, 0, 2, 6 * t, 12 * t**2, 20 * t**3],
        ]
        motion = np.array(powers) @ self.coefficients
        if time > t:
            motion[:2] = fly(motion[:2], time - t)
        return motion


def fly(state: Array, time: float) -> Array:
    """Return the state after a free flight of that many seconds."""
    after = np.array([state[0] + time * state[1], state[1]])
    after[:, 2] -= GRAVITY * time**2 / 2, GRAVITY * time
    return after


def flight_time(height: float, climb: float, touchdown: float) -> float:
    """Return the time until a flight from this height, m, and vertical speed, m/s, falls through `touchdown`, m.

    One that does not get so high ends just after its apex, and one that is already lower ends now.
    """
    fall = max(height + climb**2 / (2 * GRAVITY) - touchdown, APEX_MARGIN)
    return max(climb / GRAVITY + math.sqrt(2 * fall / GRAVITY), 0.0)


def plan_steps(
    state: Array,
    footholds: Array,
    gaits: Sequence[RunningGait],
    velocity: Array | None = None,
    free: int | None = 0,
    allowed: Callable[[Array], Array] | None = None,
) -> list[Step]:
    """Return n steps from a state at touchdown. One foothold is moved, so that the run ends at the given velocity.

    Args:
        footholds: Shape (n, 3), m.
        gaits: One for each step. The last also gives the flight after it, to a floor at the same height.
        velocity: Horizontal, at the last take-off, m/s, shape (2,). With None, the last stance ends at rest.
        free: The number of the foothold that is moved, or None to move none.
        allowed: Gives the nearest place to that foothold at which a foot may land. Both have shape (3,).
    """
    footholds = np.array(footholds, dtype=np.float64)
    floors = footholds[:, 2].tolist()
    height, climb = state[:, 2].tolist()
    bounces = []
    for i, (floor, gait) in enumerate(zip(floors, gaits, strict=True)):
        after = min(i + 1, len(gaits) - 1)
        rise = floors[after] - floor
        apex = None if velocity is None and after == i else rise + gaits[after].apex
        # Rounding lets the steps of a steady run share their work.
        entry = round(height - floor, 12), round(climb, 12)
        bounces.append(_bounce(*entry, gait.stance, apex, rise + gaits[after].touchdown))
        height = floor + bounces[-1].height
        climb = bounces[-1].climb

    if free is not None:
        # The last column is the derivative by the free foothold.
        end = np.column_stack([state[:, :2], np.zeros(2)])
        for i, bounce in enumerate(bounces):
            end = bounce.onward @ np.vstack([end, [*footholds[i, :2], i == free]])
        footholds[free, :2] += ((0 if velocity is None else velocity) - end[1, :2]) / end[1, 2]
        if allowed:
            footholds[free] = allowed(footholds[free])

    steps = []
    horizontal = state[:, :2]
    for foothold, gait, bounce in zip(footholds, gaits, bounces, strict=True):
        start = np.vstack([horizontal, foothold[:2]])
        coefficients = np.column_stack([bounce.horizontal @ start, bounce.vertical])
        coefficients[0, 2] += foothold[2]
        steps.append(Step(foothold, gait.stance, bounce.flight, coefficients))
        horizontal = bounce.onward @ start
    return steps


def steady_state(gait: RunningGait, speed: float, across: float) -> Array:
    """Return the state at touchdown on the origin, in an endless run along x at that mean speed, m/s.

    The other foot lands `across` metres further along y.
    """
    climb = -GRAVITY * gait.flight / 2
    onward = _bounce(gait.touchdown, climb, gait.stance, gait.apex, gait.touchdown).onward[:, :2]
    ahead = np.linalg.solve(onward - np.eye(2), [speed * gait.period, 0])
    sideways = np.linalg.solve(onward + np.eye(2), [across, 0])
    return np.column_stack([ahead, sideways, [gait.touchdown, climb]])


class _Bounce(NamedTuple):
    """A step's vertical motion, and the linear maps of each horizontal axis that follow from it.

    The maps take the position and the velocity at touchdown, and the foothold.

    Attributes:
        vertical: The coefficients of the height above the foothold, shape (6,).
        flight: Its duration, s.
        height: Above the same foothold, at the next touchdown, m.
        climb: The vertical speed then, m/s.
        horizontal: To the coefficients of the stance, shape (6, 3).
        onward: To the position and the velocity at the next touchdown, shape (2, 3).
    """

    vertical: Array
    flight: float
    height: float
    climb: float
    horizontal: Array
    onward: Array


@lru_cache(maxsize=64)
def _bounce(z: float, w: float, T: float, apex: float | None, touchdown: float) -> _Bounce:
    """Bounce from the height z and the vertical speed w, for T seconds, toward an apex or else to rest."""
    g = GRAVITY
    if apex is None:
        p = (w - g * T) / (2 * T**3)
    else:
        p = (2 * w - g * T - math.sqrt(max(g * (g * T**2 - 4 * w * T + 8 * (apex - z)), 0))) / (4 * T**3)
    p = min(p, -LEAST_PUSH * g / (3 * T**2))
    vertical = np.array([z, w, -g / 2, -2 * T * p, p, 0])
    height = z + w * T - g * T**2 / 2 - p * T**4
    climb = w - g * T - 2 * p * T**3
    flight = 0.0 if apex is None else flight_time(height, climb, touchdown)

    # The path, and the point where the force's line meets the ground, are linear in (y0, v0, c4, c5).
    shapes = np.zeros((6, 4))
    shapes[[0, 1, 4, 5], [0, 1, 2, 3]] = 1
    shapes[3, 2:] = -2 * T, -10 * T**2 / 3
    t = T * _NODES
    powers = t[:, None] ** np.arange(6)
    lever = powers @ vertical / p
    points = powers @ shapes
    points[:, 2] -= lever
    points[:, 3] -= lever * 5 * (t + T) / 3
    # The mean is the foothold, and no change that keeps the next touchdown's place would focus the force better.
    idle = points[:, 3] - T * (7 * T / 3 + 5 * flight) / (T + 2 * flight) * points[:, 2]
    conditions = np.array([_WEIGHTS, _WEIGHTS * (idle - _WEIGHTS @ idle)]) @ points
    free = np.linalg.solve(conditions[:, 2:], np.column_stack([-conditions[:, :2], [1, 0]]))
    horizontal = shapes[:, 2:] @ free
    horizontal[[0, 1], [0, 1]] = 1
    takeoff = np.array([[1, T, 0, T**3, T**4, T**5], [0, 1, 0, 3 * T**2, 4 * T**3, 5 * T**4]]) @ horizontal
    takeoff[0] += flight * takeoff[1]
    landing = height + climb * flight - g * flight**2 / 2
    return _Bounce(vertical, flight, landing, climb - g * flight, horizontal, takeoff)
