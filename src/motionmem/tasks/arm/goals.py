"""What an arm must reach: the interface, and the goals that a plain query's vector stands for."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain, islice

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene
from motionmem.motion.constraints import TOLERANCE
from motionmem.tasks.arm.ik import ATLAS_SIZE
from motionmem.tasks.arm.problem import ArmProblem
from motionmem.tasks.arm.variants import ArmVariant
from motionmem.world.robots.collider import SWEEP_STEP, Collider
from motionmem.world.robots.locked import HAIR

JOINT_TOLERANCE = TOLERANCE  # rad
HAND_TOLERANCE = TOLERANCE  # m
ROTATION_TOLERANCE = TOLERANCE  # rad
SLIGHT_MOVE = 0.05  # rad; the most that meeting a goal exactly may move a joint


class ArmGoal(ABC):
    """One query's goal, with the arm and the scene in which it is sought.

    Attributes:
        variant: The arm as the query has it.
        start: The start configuration, shape (n,).
        at_rest: Whether the arm starts at rest.
        moving: Which joints may move, shape (n,).
        only_end: The configuration to end in, if there is no choice; else None.
    """

    only_end: Array | None = None

    def __init__(self, variant: ArmVariant, query: Query, scene: Scene) -> None:
        self.variant = variant
        self.arm = variant.arm
        self.query = query
        self.scene = scene
        self.start = query.x0[: self.arm.n]
        self.at_rest = not any(query.x0[self.arm.n :].tolist())
        self.moving = variant.all_joints

    @abstractmethod
    def check(self) -> None:
        """Raise InputError, with the cause, if no configuration meets the goal."""

    @abstractmethod
    def miss(self, q: Array) -> str | None:
        """Return how a motion that ends in this configuration misses the goal, if it does."""

    @abstractmethod
    def postures(self, rng: np.random.Generator, count: int) -> Array:
        """Return up to `count` free configurations that meet the goal, the nearest to the start first."""

    @abstractmethod
    def reach(self, seeds: Array, steps: int) -> tuple[Array, Array]:
        """Return from each seed the near configuration that comes closest, collisions aside, and its error."""

    @abstractmethod
    def straight_end(self) -> Array:
        """Return the configuration to which the straight guess leads."""

    @abstractmethod
    def update_problem(self, problem: ArmProblem, end: Array, duration: float) -> crocoddyl.ShootingProblem:
        """Turn the problem to this query, for a guess with that last configuration and duration."""

    def exact_end(self, q: Array) -> Array:
        """Return the configuration near q that meets the goal best, or q if the way there is not free."""
        end = self.reach(q[None], 10)[0][0]
        if np.abs(end - q).max() > SLIGHT_MOVE or self.miss(end) or self.path_fault(end[None]):
            return q
        return end if self.arm.collider(self.scene).segment_is_free(q, end, SWEEP_STEP) else q

    def path_fault(self, qs: Array, step: float = np.inf) -> str | None:
        """Return how the rows break a path constraint or leave the group. The way between is checked every `step`."""
        return None

    def kept(self, path: Array) -> Array:
        """Return a path with the same ends that keeps to the path constraints, as far as a local change can."""
        return path

    def collider_near(self, ends: Array) -> Collider:
        """Return the collider, with a cost that lets the arm come as near to things as the start and these ends do."""
        collider = self.arm.collider(self.scene)
        collider.allow_near(np.concatenate([self.start[None], ends.reshape(-1, self.arm.n)]))
        return collider

    def check_posture(self, which: str, q: Array) -> None:
        """Raise InputError if the configuration, which `which` names, is in collision."""
        if not self.arm.collider(self.scene).is_free(q):
            raise InputError(f"The {which} is in collision: {self.arm.contact(q, self.scene)}.")

    def check_end(self, q: Array) -> None:
        """Raise InputError if the arm cannot rest in the configuration."""
        if fault := self.arm.position_fault(q):
            raise InputError(f"At the goal, {fault}.")
        self.check_posture("goal", q)
        if fault := self.arm.holding_fault(q):
            raise InputError(f"At the goal, {fault}.")

    def nearest_first(self, ends: Array) -> Array:
        """Return the configurations sorted by their distance from the start."""
        return ends[np.argsort(np.square(ends - self.start) @ self.variant.shaper.joint_weights)]


class JointGoal(ArmGoal):
    """A configuration. Continuous joints take the short way round, and one a hair past a limit stops at the limit."""

    only_end: Array

    def __init__(self, variant: ArmVariant, query: Query, scene: Scene) -> None:
        super().__init__(variant, query, scene)
        end = self.arm.nearest_turn(query.goal, self.start)
        self.only_end = end.copy()
        if not _native.is_within(end[None], self.arm.lower, self.arm.upper):
            inside = end.clip(self.arm.lower, self.arm.upper)
            self.only_end = inside if np.abs(inside - end).max() <= HAIR else self.only_end

    def check(self) -> None:
        self.check_end(self.only_end)

    def miss(self, q: Array) -> str | None:
        distance = max(map(abs, (q - self.only_end).tolist()))
        return f"it ends {distance:.3g} rad from the goal" if distance > JOINT_TOLERANCE else None

    def postures(self, rng: np.random.Generator, count: int) -> Array:
        return self.only_end[None]

    def reach(self, seeds: Array, steps: int) -> tuple[Array, Array]:
        return np.tile(self.only_end, (len(seeds), 1)), np.zeros(len(seeds))

    def straight_end(self) -> Array:
        return self.only_end

    def update_problem(self, problem: ArmProblem, end: Array, duration: float) -> crocoddyl.ShootingProblem:
        return problem.update(self.query.x0, self.only_end, True, duration)

    def exact_end(self, q: Array) -> Array:
        return self.only_end


class HandGoal(ArmGoal):
    """A position or pose of the task's hand."""

    def check(self) -> None:
        target = self.query.goal
        too_heavy = None
        # A few seeds nearly always suffice, and are found without sorting all.
        for q in chain(self._within_tolerance(16), self._within_tolerance(ATLAS_SIZE)):
            if not (fault := self.arm.holding_fault(q)):
                return
            too_heavy = too_heavy or fault
        where = f"The target {np.round(target, 4).tolist()} is unreachable"
        if too_heavy:
            raise InputError(f"{where}: no posture found there can be held. In one, {too_heavy}.")
        reached, errors = self.variant.ik.reach(self.variant.ik.likely_seeds(target, 100), target)
        if errors.min() > HAND_TOLERANCE:
            unit = "m" if len(target) == 3 else "in m and rad together"
            raise InputError(f"{where}: {self.arm.frame} comes no closer than {errors.min():.3g} {unit}.")
        contact = self.arm.contact(reached[errors.argmin()], self.scene)
        raise InputError(f"{where}: every posture found there is in collision, for example {contact}.")

    def miss(self, q: Array) -> str | None:
        error = self.arm.hand.error(q, self.query.goal).tolist()
        distance = math.hypot(*error[:3])
        angle = math.hypot(*error[3:])
        if distance > HAND_TOLERANCE:
            return f"the hand ends {distance:.3g} m from the target"
        return f"the hand ends {angle:.3g} rad from the target's orientation" if angle > ROTATION_TOLERANCE else None

    def postures(self, rng: np.random.Generator, count: int) -> Array:
        ik = self.variant.ik
        seeds = np.vstack([self.start, ik.random_postures(rng, 100 * count)])
        exact = ik.solutions(seeds, self.query.goal, self.arm.collider(self.scene))
        found = self._holdable(exact, 4 * count) or self._holdable(self._within_tolerance(ATLAS_SIZE), count)
        return self.nearest_first(self.arm.nearest_turn(np.reshape(found, (-1, self.arm.n)), self.start))[:count]

    def reach(self, seeds: Array, steps: int) -> tuple[Array, Array]:
        return self.variant.ik.reach(seeds, self.query.goal, steps)

    def straight_end(self) -> Array:
        return self.variant.ik.reach(self.start[None], self.query.goal)[0][0]

    def update_problem(self, problem: ArmProblem, end: Array, duration: float) -> crocoddyl.ShootingProblem:
        return problem.update(self.query.x0, self.query.goal, False, duration)

    def _within_tolerance(self, seeds: int) -> Iterator[Array]:
        ik = self.variant.ik
        target = self.query.goal
        yield from ik.solutions(ik.likely_seeds(target, seeds), target, self.arm.collider(self.scene), HAND_TOLERANCE)

    def _holdable(self, postures: Iterator[Array], count: int) -> list[Array]:
        return list(islice((q for q in postures if not self.arm.holding_fault(q)), count))
