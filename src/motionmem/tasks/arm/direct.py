"""An arm's recall for a joint goal from rest, in one call into the C++ core."""

import time
from collections.abc import Sequence

import numpy as np

from motionmem import _native
from motionmem.motion import Array, Query, Trajectory
from motionmem.motion.trajectory import adopted
from motionmem.ocp import problems
from motionmem.ocp.search import Proof
from motionmem.tasks.arm.arm import PATH_STEP
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.goals import JointGoal
from motionmem.tasks.arm.variants import ArmVariant
from motionmem.tasks.capabilities import DirectAnswer, DirectRecall
from motionmem.world.robots.collider import NEAR_CLEARANCES

FIRST_NEIGHBOURS = 8  # ranked before the rest, which are seldom needed


class ArmDirectRecall(DirectRecall):
    def __init__(self, task: ArmBase, variant: ArmVariant, mean: Array, metric: Array) -> None:
        arm = variant.arm
        self._task = task
        self._variant = variant
        self._sizes = 2 * arm.n, arm.n
        self._library = _native.Library(mean, metric)
        probes, farthest = variant.probes
        settings = np.array([farthest, *NEAR_CLEARANCES, task.spec.pace, task.spec.shortest, PATH_STEP])
        limits = np.array([arm.lower, arm.upper])
        costs = variant.shaper.costs
        self._core = _native.DirectRecall(arm.shared_collider, arm.hand, arm.timing, costs, limits, probes, settings)

    def add(self, features: Array, trajectories: Sequence[Trajectory]) -> None:
        task = self._task
        for row, each in zip(features, trajectories, strict=True):
            xs = (
                each.xs if len(each.dts) == task.spec.knots else problems.resample(task.state, each, task.spec.knots).xs
            )
            self._library.add(row, np.ascontiguousarray(xs[:, : task.arm.n]))

    def answer(self, query: Query, trusted: float) -> DirectAnswer | None:
        if (len(query.x0), len(query.goal)) != self._sizes:
            return None
        goal = self._task.goal_for(query)
        if not (type(goal) is JointGoal and goal.at_rest and goal.variant is self._variant):
            return None
        goal.arm.collider(goal.scene).forget_near()
        counts = FIRST_NEIGHBOURS, self._task.recalled_neighbours
        neighbours, distance, motion = self._core.answer(self._library, goal.start, goal.only_end, *counts, trusted)
        proof = motion and Proof(adopted(*motion), time.perf_counter())
        return DirectAnswer(neighbours, distance, proof) if neighbours else None
