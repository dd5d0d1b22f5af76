"""A fixed-base arm that moves among obstacles to a joint, position or pose goal."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import crocoddyl
import numpy as np

from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.motion.curve import Curve
from motionmem.ocp.descent import Descent
from motionmem.tasks.arm import curve, descent, recall, requests, stock, teacher, validity
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.direct import ArmDirectRecall
from motionmem.tasks.arm.horizon import ArmHorizon
from motionmem.tasks.arm.pictures import ArmPictures
from motionmem.tasks.arm.scenarios import GoalSeries
from motionmem.tasks.capabilities import (
    Curved,
    DirectlyRecalled,
    Fused,
    MoveItFiles,
    OMPLPlanned,
    SelfSolving,
    Summarised,
    TaskSummary,
)
from motionmem.tasks.control import Scenario
from motionmem.world.robots.robot import Robot


class ArmTask(ArmBase, MoveItFiles, Summarised, Fused, Curved, SelfSolving, DirectlyRecalled, OMPLPlanned):
    """A state is (q, v) over `arm.robot.joint_names`, and a control is their torques.

    A goal is n joint positions, the hand's position (3 values), or its position and quaternion x, y, z, w (7).
    """

    def check_query(self, query: Query) -> None:
        validity.check_query(self, query)

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return not self.why_unsolved(query, trajectory)

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        return validity.why_unsolved(self, query, trajectory)

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        return teacher.teacher_guesses(self, query, rng)

    def ompl_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        return teacher.ompl_guesses(self, query, rng)

    def own_descent(self, query: Query, guess: Trajectory) -> Descent | None:
        return descent.own_descent(self, query, guess) if self._solves_as_built else None

    @cached_property
    def _solves_as_built(self) -> bool:
        """Whether no subclass has changed the problem, its solver or its timing."""
        return self._keeps("problem_for", "make_solver", "retime_guess", "timed")

    def direct_recall(self, mean: Array, metric: Array) -> ArmDirectRecall | None:
        stages = "check_query", "query_features", "rank_guesses", "solved", "why_unsolved"
        if self.in_joints and not self.arm.turns and self._solves_as_built and self._keeps(*stages):
            return ArmDirectRecall(self, self._variants.own, mean, metric)
        return None

    def _keeps(self, *methods: str) -> bool:
        return all(getattr(type(self), name) is getattr(ArmTask, name) for name in methods)

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
        return recall.rank_guesses(self, query, recalled)

    def make_curve(self, query: Query, trajectory: Trajectory) -> Curve | str:
        return curve.make_curve(self, query, trajectory)

    def make_horizon(self) -> ArmHorizon:
        return ArmHorizon(
            Arm(self.arm.robot, self.spec.goal.frame), self.scene, self.spec, self.goal_size, self.in_joints
        )

    def scenario_names(self) -> Sequence[str]:
        return ("goals",)

    def make_scenario(self, name: str, rng: np.random.Generator) -> Scenario:
        return GoalSeries(self, rng)

    def task_pictures(self) -> ArmPictures:
        return ArmPictures(self)

    def moveit_robot(self) -> Robot:
        return self.arm.robot

    def read_request(self, path: str | Path, scene: Scene | None) -> Query:
        return requests.read_request(self, path, scene)

    def task_summary(self) -> TaskSummary:
        goal = self.spec.goal
        return TaskSummary(
            (f"goals: {goal.type}" + (f" of {goal.frame}" if goal.frame else ""),), self.arm.robot, self.scene
        )

    def stock_problem(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.ShootingProblem:
        return stock.stock_problem(problem)
