"""Inverse kinematics that avoids collisions, by restarts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from motionmem import _native
from motionmem.motion import Array
from motionmem.tasks.arm.arm import Arm

STEPS = 40
EXACT = 1e-3  # m or rad
BATCH = 8
ATLAS_SIZE = 4096


class InverseKinematics:
    """A target is the hand's position, shape (3,), or its position and quaternion, shape (7,), in the world frame."""

    def __init__(self, arm: Arm, joint_weights: Array, inset: float) -> None:
        """Solutions keep `inset` rad from the joint limits."""
        self.arm = arm
        self.mobility = 1 / joint_weights
        room = np.minimum(inset, (arm.upper - arm.lower) / 4)
        self.lower = arm.lower + room
        self.upper = arm.upper - room

    def random_postures(self, rng: np.random.Generator, count: int) -> Array:
        """Return configurations drawn evenly within the limits, shape (count, n)."""
        turning = self.arm.robot.continuous
        lower = np.where(turning, -np.pi, self.lower)
        upper = np.where(turning, np.pi, self.upper)
        return rng.uniform(lower, upper, (count, self.arm.n))

    def reach(self, seeds: Array, target: Array, steps: int = STEPS) -> tuple[Array, Array]:
        """Return from each seed the near configuration that comes closest, collisions aside, and its error."""
        result = self.arm.hand.reach(seeds, target, self.lower, self.upper, self.mobility, steps)
        return result[:, :-1], result[:, -1]

    def solutions(
        self, seeds: Array, target: Array, collider: _native.Collider, error: float = EXACT
    ) -> Iterator[Array]:
        """Yield the free configurations that reach the target from the seeds, found as they are asked for."""
        for first in range(0, len(seeds), BATCH):
            reached, errors = self.reach(seeds[first : first + BATCH], target)
            yield from (q for q in reached[errors <= error] if collider.is_free(q))

    def likely_seeds(self, target: Array, count: int = ATLAS_SIZE) -> Array:
        """Return those of a fixed set of random postures whose hand is nearest to the target, the nearest first."""
        postures, hands = self._atlas
        distances = np.square(hands - target[:3, None]).sum(axis=0)
        nearest = np.argpartition(distances, count - 1)[:count]
        return postures[nearest[np.argsort(distances[nearest])]]

    @cached_property
    def _atlas(self) -> tuple[Array, Array]:
        postures = self.random_postures(np.random.default_rng(0), ATLAS_SIZE)
        return postures, self.arm.hand.poses(postures)[:, :3].T.copy()
