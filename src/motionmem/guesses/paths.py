"""An arm's paths as guesses: straight, through waypoints, or bent from another query's. Shapes are (..., T + 1, n)."""

from collections.abc import Iterator

import numpy as np

from motionmem import _native
from motionmem.motion import Array
from motionmem.ocp.arm_problem import ArmSettings


class PathShaper:
    """Shapes paths with the profile that the problem's smoothness cost likes best, so that little is left to solve."""

    def __init__(self, settings: ArmSettings, joint_weights: Array) -> None:
        self.settings, self.joint_weights = settings, joint_weights
        knots = settings.knots
        # One joint's smoothness cost is q' S q / 2, for a path that starts at rest.
        speed = np.diff(np.eye(knots + 1), axis=0) * knots
        acceleration = np.diff(speed, axis=0, prepend=0) * knots
        self.stiffness = (speed.T @ speed + settings.weights.acceleration * acceleration.T @ acceleration) / knots
        # The cheapest way from 0 to 1 that has arrived one knot before the end, and so ends at rest.
        inner = slice(1, knots - 1)
        self.profile = np.ones((knots + 1, 1))
        self.profile[0] = 0
        self.profile[inner, 0] = np.linalg.solve(self.stiffness[inner, inner], -self.stiffness[inner, -2:].sum(axis=1))
        # The cheapest way to leave at unit speed and come back.
        self.swerve = np.zeros((knots + 1, 1))
        push = settings.weights.acceleration * acceleration[0, inner]
        self.swerve[inner, 0] = np.linalg.solve(self.stiffness[inner, inner], push)

    def straight(self, start: Array, end: Array) -> Array:
        return start + self.profile * (end - start)

    def through(self, waypoints: Array) -> Array:
        """Along straight segments, at the straight path's pace."""
        lengths = np.sqrt(np.square(np.diff(waypoints, axis=0)) @ self.joint_weights)
        along = np.concatenate([[0], np.cumsum(lengths)])
        return np.column_stack([np.interp(self.profile[:, 0] * along[-1], along, joint) for joint in waypoints.T])

    def bend(self, paths: Array, start: Array, ends: Array) -> Array:
        """Move the ends of several paths, adding as little cost as can be. `ends` has a row for each, or is one."""
        bent = paths + (1 - self.profile) * (start - paths[:, :1]) + self.profile * (ends - paths[:, -1])[:, None]
        bent[:, 0], bent[:, -2] = start, bent[:, -1]
        return bent

    def cheapest_first(self, paths: Array, extra: Array | float, collider: _native.Collider) -> Iterator[int]:
        """The paths' numbers, by their cost on the problem plus `extra`."""
        settings = self.settings
        smoothness = (paths * (self.stiffness @ paths)).sum(axis=1) @ self.joint_weights / 2
        ranking = _native.Ranking(
            collider,
            paths.reshape(-1, paths.shape[-1]),
            smoothness + extra,
            settings.weights.collision / settings.knots,
            settings.margins.scene,
            settings.margins.self_collision,
        )
        return iter(ranking.next, -1)
