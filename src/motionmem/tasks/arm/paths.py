"""An arm's paths as guesses: straight, through waypoints, or bent from another query's. Each has shape (T + 1, n)."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from motionmem import _native
from motionmem.motion import Array
from motionmem.tasks.arm.problem import ArmSettings

SAME_WAY = 0.3  # rad


class PathShaper:
    """Shapes paths with the profile that the problem's smoothness cost likes best, so that little is left to solve."""

    def __init__(self, settings: ArmSettings, joint_weights: Array, lower: Array, upper: Array) -> None:
        self.joint_weights = joint_weights
        knots = settings.knots
        # One joint's smoothness cost is q' S q / 2, for a path that starts at rest.
        speed = np.diff(np.eye(knots + 1), axis=0) * knots
        acceleration = np.diff(speed, axis=0, prepend=0) * knots
        stiffness = (speed.T @ speed + settings.weights.acceleration * acceleration.T @ acceleration) / knots
        # The cheapest way from 0 to 1 that has arrived one knot before the end, and so ends at rest.
        inner = slice(1, knots - 1)
        self.profile = np.ones((knots + 1, 1))
        self.profile[0] = 0
        self.profile[inner, 0] = np.linalg.solve(stiffness[inner, inner], -stiffness[inner, -2:].sum(axis=1))
        self._shares = self.profile[:, 0].copy()
        self.still = np.zeros((knots + 1, len(joint_weights)))  # bending it gives the straight way
        # The cheapest way to leave at unit speed and come back.
        self.swerve = np.zeros((knots + 1, 1))
        push = settings.weights.acceleration * acceleration[0, inner]
        self.swerve[inner, 0] = np.linalg.solve(stiffness[inner, inner], push)
        weights = settings.weights
        margins = settings.margins
        scalars = weights.acceleration, weights.collision, margins.scene, margins.self_collision, weights.hardness
        # The first bend adds the least cost. The second is done early, which keeps the shape of a tight approach.
        bends = np.vstack([self.profile.T, 1 - (1 - self.profile.T) ** 2])
        self.costs = _native.PathCosts(bends, lower, upper, joint_weights, *scalars)

    def straight(self, start: Array, end: Array) -> Array:
        """Return the path along the line between two configurations."""
        return start + self.profile * (end - start)

    def through(self, waypoints: Array) -> Array:
        """Return the path along straight segments between the waypoints, at the straight path's pace."""
        return _native.resample(waypoints, self._shares, self.joint_weights)

    def bent(self, motions: list[Array], start: Array, ends: Array, collider: _native.Collider) -> Iterator[Array]:
        """Yield recalled motions as paths between new ends: those whose knots are free first, then the cheaper.

        Args:
            motions: The states of each, shape (T + 1, 2n).
            ends: A row for each motion, or one for all: a configuration, then the cost of its missing the goal.
        """
        ranking = self.ranking(motions, start, ends, collider)
        while len(path := ranking.next()):
            yield path

    def ranking(self, motions: list[Array], start: Array, ends: Array, collider: _native.Collider) -> _native.Ranking:
        """Return what gives the paths of `bent`."""
        return _native.Ranking(collider, self.costs, motions, start, ends)


def in_turn(*streams: Iterable[Array]) -> Iterator[Array]:
    """Yield a path from each stream in turn. No stream is asked for one before it is needed."""
    waiting = deque(map(iter, streams))
    while waiting:
        if (path := next(stream := waiting.popleft(), None)) is not None:
            yield path
            waiting.append(stream)


def distinct(paths: Iterable[Array]) -> Iterator[Array]:
    """Yield the paths but those that run close to an earlier one, from which DDP would reach the same result."""
    earlier: list[Array] = []
    for path in paths:
        if all(np.abs(path - other).max() > SAME_WAY for other in earlier):
            earlier.append(path)
            yield path
