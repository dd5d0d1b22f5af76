"""A goal made of constraints, or any goal whose way is constrained or whose group holds some joints still."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import crocoddyl
import numpy as np
from numpy.typing import NDArray

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Query, Scene
from motionmem.motion.constraints import Constraint
from motionmem.tasks.arm.constraints import ConstraintSet
from motionmem.tasks.arm.goals import ArmGoal
from motionmem.tasks.arm.ik import BATCH, STEPS
from motionmem.tasks.arm.problem import ArmProblem
from motionmem.tasks.arm.variants import ArmVariant
from motionmem.world.robots.robot import Robot

# The rounds of the search for a first end: whether it aims at the centre of the tolerances, and from how many seeds.
ROUNDS = ((True, 8), (True, 120), (False, 128), (True, 1024), (False, 2048))
REACHED = 1e-4  # m or rad from where the solver aims
SAME_POSTURE = 0.05  # rad
STILL = 1e-9  # rad that a joint outside the group may move by rounding


class ConstrainedGoal(ArmGoal):
    """Any one of several sets of constraints, reached while keeping the query's path constraints and group.

    Attributes:
        choices: The goals to choose from.
        path: The path constraints, or None.
        path_bounds: Those with a margin, onto which guesses are projected; or None.
        mobility: How readily each joint moves; zero outside the group. Shape (n,).
    """

    def __init__(self, variant: ArmVariant, query: Query, scene: Scene, goals: Sequence[Sequence[Constraint]]) -> None:
        super().__init__(variant, query, scene)
        arm = self.arm
        self.moving = group_mask(arm.robot, query.group)
        self.mobility = self.moving * variant.ik.mobility
        self.choices = [ConstraintSet(arm, goal) for goal in goals]
        self.path = ConstraintSet(arm, query.path) if query.path else None
        self._path_tables = [self.path.as_path()] if self.path else []
        self.path_bounds = self.path.native(*self._path_tables) if self.path else None
        self._path_cost = self.path.native(*self._path_tables, self.path.as_tilt_preference()) if self.path else None
        self._limits = self._held(arm.lower), self._held(arm.upper)
        self._soft_limits = self._held(variant.ik.lower), self._held(variant.ik.upper)
        self._aims: dict[tuple[int, bool], tuple[_native.Constraints, _native.Constraints]] = {}

    def check(self) -> None:
        if (speeds := np.abs(self.query.x0[self.arm.n :]) * ~self.moving).any():
            name = self.arm.robot.joint_names[speeds.argmax()]
            raise InputError(f"{name} starts at a speed of {speeds.max():.3g}, but is not in the group, so it needs 0.")
        if self.path and (fault := self.path.fault(self.start[None])):
            raise InputError(f"The start breaks the path constraints: {fault}.")
        if not len(self.first_ends):
            raise InputError(self._why_unreachable())

    def miss(self, q: Array) -> str | None:
        fault = self.choices[self._choice_at(q)].fault(q[None])
        return fault and f"at its end, {fault}"

    def postures(self, rng: np.random.Generator, count: int) -> Array:
        centred = self._search[0]
        found = list(self.first_ends)
        for choice in range(len(self.choices)):
            seeds = self._seeds(rng, choice, centred, max(BATCH, 100 * count // len(self.choices)))
            found += islice(self._ends(seeds, choice, centred), max(2, 4 * count // len(self.choices)))
        return self._distinct(found)[:count]

    def reach(self, seeds: Array, steps: int) -> tuple[Array, Array]:
        choices = np.array([self._choice_at(q) for q in seeds])
        ends = np.empty_like(seeds)
        errors = np.empty(len(seeds))
        for choice in set(choices.tolist()):
            own = choices == choice
            ends[own], errors[own] = self._project(seeds[own], choice, self._search[0], steps)
        return ends, errors

    def update_problem(self, problem: ArmProblem, end: Array, duration: float) -> crocoddyl.ShootingProblem:
        at_end = self._aim(self._choice_at(end), self._search[0])[1]
        return problem.update_constrained(self.query.x0, at_end, self._path_cost, self.mobility, duration)

    def exact_end(self, q: Array) -> Array:
        end = super().exact_end(q)
        asked = end.copy()
        for joint, position in self.choices[self._choice_at(end)].joint_positions.items():
            asked[joint] = position
        asked = self.arm.nearest_turn(asked, end)
        # Projection stops a rounding error short.
        return np.where(self.moving & (np.abs(asked - end) < 1e-6), asked, end)

    def path_fault(self, qs: Array, step: float = np.inf) -> str | None:
        if self.query.group and (moved := np.abs(qs - self.start).max(axis=0) * ~self.moving).max() > STILL:
            return f"{self.arm.robot.joint_names[moved.argmax()]} moves, but is not in the group '{self.query.group}'"
        fault = self.path and self.path.fault(qs, step)
        return f"on the way, {fault}" if fault else None

    def straight_end(self) -> Array:
        return self.first_ends[0] if len(self.first_ends) else self.reach(self.start[None], STEPS)[0][0]

    @property
    def first_ends(self) -> Array:
        """The free configurations that showed the goal to be reachable, the nearest to the start first."""
        return self._search[1]

    @property
    def is_fixed(self) -> bool:
        """Whether every choice is one configuration."""
        return self._search[0] and all(map(self._names_every_joint, self.choices))

    def ends_near(self, seeds: Array) -> list[Array | None]:
        """Return for each seed a near configuration in which a motion may end, or None."""
        ends, errors = self.reach(seeds, STEPS // 2)
        return [q if error < REACHED and self._is_end(q) else None for q, error in zip(ends, errors, strict=True)]

    def kept(self, path: Array) -> Array:
        if self.path_bounds is None:
            return path
        moved = self.path_bounds.project(path, *self._limits, self.mobility, STEPS // 2)[:, :-1].copy()
        # An end may lie between the true bounds and the solver's, and the knots beside it must then follow it there.
        along = self.variant.shaper.profile
        moved += (1 - along) ** 4 * (path[0] - moved[0]) + along**4 * (path[-1] - moved[-1])
        moved[[0, -2, -1]] = path[[0, -2, -1]]
        return moved

    @cached_property
    def _search(self) -> tuple[bool, Array]:
        """Whether the centre of a goal's tolerances can be reached, and the ends of the first round to find any."""
        rng = np.random.default_rng(0)
        for centred, count in ROUNDS:
            found: list[Array] = []
            for choice in range(len(self.choices)):
                seeds = self._seeds(rng, choice, centred, max(BATCH, count // len(self.choices)))
                found += islice(self._ends(seeds, choice, centred), BATCH // 2)
            if found:
                return centred, self._distinct(found)
        return True, np.empty((0, self.arm.n))

    def _held(self, q: Array) -> Array:
        """Return q with the joints outside the group at their start."""
        return np.where(self.moving, q, self.start)

    def _distinct(self, ends: list[Array]) -> Array:
        kept = np.empty((0, self.arm.n))
        for end in self.nearest_first(np.reshape(ends, (-1, self.arm.n))):
            if (np.abs(kept - end).max(axis=1) > SAME_POSTURE).all():
                kept = np.vstack([kept, end])
        return kept

    def _names_every_joint(self, goal: ConstraintSet) -> bool:
        return goal.joint_positions.keys() >= set(np.flatnonzero(self.moving).tolist())

    def _choice_at(self, q: Array) -> int:
        return int(np.argmin([each.excess(q) for each in self.choices])) if len(self.choices) > 1 else 0

    def _aim(self, choice: int, centred: bool) -> tuple[_native.Constraints, _native.Constraints]:
        """Return the solver's bounds for a goal alone, and for it together with the path constraints."""
        if (choice, centred) not in self._aims:
            goal = self.choices[choice]
            table = goal.as_goal(self.variant.settings.weights, centred)
            alone = goal.native(table)
            self._aims[choice, centred] = alone, goal.native(table, *self._path_tables) if self.path else alone
        return self._aims[choice, centred]

    def _seeds(self, rng: np.random.Generator, choice: int, centred: bool, count: int) -> Array:
        if centred and self._names_every_joint(self.choices[choice]):
            return self.start[None]
        seeds = self.arm.nearest_turn(self.variant.ik.random_postures(rng, count), self.start)
        seeds[0] = self.start
        # The second half begins near the start, since the joints that a goal leaves free need not move far.
        seeds[count // 2 :] += rng.random((count - count // 2, 1)) * (self.start - seeds[count // 2 :])
        return seeds

    def _project(self, seeds: Array, choice: int, centred: bool, steps: int) -> tuple[Array, Array]:
        """Return ends and their errors. They keep clear of the limits and the path's bounds if the goal allows."""
        alone, together = self._aim(choice, centred)
        named = list(self.choices[choice].joint_positions)
        if self.arm.turns and named:
            seeds = seeds.copy()
            seeds[:, named] = self.start[named]  # so that a continuous joint takes the short way
        near = together.project(seeds, *self._soft_limits, self.mobility, steps)[:, :-1]
        result = alone.project(near, *self._limits, self.mobility, max(steps // 4, 6))
        return result[:, :-1], result[:, -1]

    def _ends(self, seeds: Array, choice: int, centred: bool) -> Iterator[Array]:
        for first in range(0, len(seeds), BATCH):
            ends, errors = self._project(seeds[first : first + BATCH], choice, centred, STEPS)
            ends = ends[errors < REACHED] if centred else ends
            yield from filter(self._is_end, self.arm.nearest_turn(ends, self.start))

    def _is_end(self, q: Array) -> bool:
        return (
            not self.choices[self._choice_at(q)].excess(q)
            and not (self.path and self.path.excess(q))
            and self.arm.collider(self.scene).is_free(q)
            and not self.arm.holding_fault(q)
        )

    def _why_unreachable(self) -> str:
        reasons = [self._why_not(choice) for choice in range(min(len(self.choices), 3))]
        if len(self.choices) == 1:
            return reasons[0]
        listed = " ".join(f"({number}) {reason}" for number, reason in enumerate(reasons, 1))
        return f"None of the {len(self.choices)} goals can be reached. {listed}"

    def _why_not(self, choice: int) -> str:
        arm = self.arm
        goal = self.choices[choice]
        asked = self.start.clip(arm.lower, arm.upper)
        asked[list(goal.joint_positions)] = list(goal.joint_positions.values())
        if fault := arm.position_fault(asked):
            return f"At the goal, {fault}."
        rng = np.random.default_rng(0)
        tries = [self._project(self._seeds(rng, choice, each, 128), choice, each, STEPS)[0] for each in (True, False)]
        ends = sorted(np.vstack(tries), key=goal.excess)
        if fault := goal.fault(ends[0][None]):
            group = "" if self.moving.all() else f" by the group '{self.query.group}'"
            return f"The goal is unreachable{group}: at best, {fault}."
        ends = [q for q in ends if not goal.excess(q)]
        if self.path:
            ends.sort(key=self.path.excess)
            if fault := self.path.fault(ends[0][None]):
                return f"The goal breaks the path constraints: at best, {fault}."
            ends = [q for q in ends if not self.path.excess(q)]
        for q in ends:
            if arm.collider(self.scene).is_free(q) and (fault := arm.holding_fault(q)):
                return f"At the goal, {fault}."
        return f"The goal is in collision: {arm.contact(ends[0], self.scene)}."


def group_mask(robot: Robot, group: str) -> NDArray[np.bool_]:
    """Return which of the robot's free joints a planning group moves, shape (n,). With no name, all."""
    if not group:
        return np.ones(len(robot.joint_names), dtype=bool)
    if group not in robot.groups:
        known = suggest(group, robot.groups) if robot.groups else "Groups come from an SRDF: see 'robot.srdf'."
        raise InputError(f"{robot.name} has no planning group '{group}'. {known}")
    mask = np.isin(robot.joint_names, robot.groups[group])
    if not mask.any():
        raise InputError(f"The task has locked every joint of the planning group '{group}', so it cannot move.")
    return mask
