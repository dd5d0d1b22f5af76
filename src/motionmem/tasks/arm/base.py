"""The part of an arm's task that its teacher, recall, validity, scenarios and pictures build on."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import crocoddyl
import numpy as np
from pydantic import PositiveInt

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.ik import InverseKinematics
from motionmem.tasks.arm.jitter import jitter
from motionmem.tasks.arm.paths import PathShaper
from motionmem.tasks.arm.problem import ArmProblem, ArmSettings
from motionmem.tasks.arm.regions import GoalSpec, Region, RegionSampler
from motionmem.tasks.base import Task
from motionmem.world.robots.collider import make_collider
from motionmem.world.robots.robot import Robot

PROBES = 32
BACKWARD_PASSES = 5  # that an iteration may take, to find the penalties that its step meets


class ArmSpec(ArmSettings):
    """All of a task file but the robot and the scene."""

    name: str = ""
    goal: GoalSpec = GoalSpec()
    start: Region = Region()
    samples: PositiveInt = 1000


class ArmBase(Task):
    """An arm, its scene, its queries and their problems. `ArmTask` adds the rest, and defines states and goals."""

    kind = "arm"
    convergence_tolerance = 5e-3
    candidate_patience = 4
    recalled_neighbours = 24

    def __init__(self, robot: Robot, scene: Scene, spec: ArmSpec) -> None:
        if "floating" in robot.joint_kinds or not robot.joint_names:
            raise InputError("robot: an arm needs a fixed base and at least one free joint.")
        for name in spec.weights.joints.keys() - set(robot.joint_names):
            raise InputError(f"weights.joints: '{name}' is not a free joint. {suggest(name, robot.joint_names)}")
        self.scene, self.spec, self.recommended_samples = scene, spec, spec.samples
        self.arm = Arm(robot, spec.goal.frame)
        self.in_joints = spec.goal.type == "joints"
        self.wider_recalls = (256, 1500) if self.in_joints else ()  # a hand goal tries other postures instead
        self.ik = InverseKinematics(self.arm, spec.joint_weights(self.arm), spec.margins.position)
        self.shaper = PathShaper(spec, spec.joint_weights(self.arm), self.ik.lower, self.ik.upper)
        self.starts = RegionSampler(spec.start, "start", self.ik)
        self.goals = RegionSampler(spec.goal, "goal", self.ik)
        self._problems: dict[int, ArmProblem] = {}

    def task_definition(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "name": self.spec.name,
            "robot": self.arm.robot.to_json(),
            "scene": {"table": self.scene.table.tolist(), "names": [obstacle.name for obstacle in self.scene]},
            "spec": self.spec.model_dump(mode="json", exclude={"name"}),
        }

    @classmethod
    def from_definition(cls, definition: dict[str, Any]) -> Self:
        spec = ArmSpec.model_validate({**definition["spec"], "name": definition["name"]})
        return cls(Robot.from_json(definition["robot"]), Scene.from_table(**definition["scene"]), spec)

    def scene_of(self, query: Query) -> Scene:
        return self.scene if query.scene is None else query.scene

    def collider(self, query: Query) -> _native.Collider:
        return self.arm.collider(self.scene_of(query))

    def goal_at(self, q: Array) -> Array:
        """The goal that a configuration meets."""
        return q if self.in_joints else self.arm.hand.poses(q[None])[0, : self.goal_size]

    # Queries

    def sample(self, rng: np.random.Generator) -> Query:
        collider = self.arm.collider(self.scene)
        start, end = self.starts.draw(rng, collider), self.goals.draw(rng, collider)
        return Query(np.concatenate([start, np.zeros(self.arm.n)]), self.goal_at(end))

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        return jitter(self.ik, query, self.scene_of(query), self.in_joints, rng)

    def query_features(self, query: Query) -> Array:
        """The start, the goal, where the hand is at each, and how near the obstacles are to some fixed points."""
        arm, start, goal = self.arm, query.x0[: self.arm.n], self.goal_of(query)
        postures = np.array([start, goal]) if self.in_joints else start[None]
        if arm.turns:
            postures = postures - arm.whole_turns(start)
        hands = arm.hand.poses(postures)[:, :3]
        target = [] if self.in_joints else [goal[:3]]
        if self.spec.goal.type == "pose":
            # The products of a quaternion's parts do not care about its sign.
            target.append(np.outer(goal[3:], goal[3:])[np.triu_indices(4)])
        nearness = np.minimum(self.collider(query).point_distances(self._probes[0]), self._probes[1])
        return np.concatenate([postures.ravel(), hands.ravel(), *target, nearness])

    # Solving

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        fresh = ArmProblem(self.arm, make_collider(self.arm.robot, self.scene_of(query)), self.spec, self.spec.knots)
        return fresh.update(query.x0, self.goal_of(query), self.in_joints, self.line_guess(query).duration)

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem:
        knots, collider = len(guess.dts), self.collider(query)
        if knots not in self._problems:
            self._problems[knots] = ArmProblem(self.arm, collider, self.spec, knots)
        return self._problems[knots].update(query.x0, self.goal_of(query), self.in_joints, guess.duration)

    def make_solver(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        return _native.ArmSolver(problem, not self.in_joints, BACKWARD_PASSES)

    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None:
        retimed = self.timed(query, trajectory.xs[:, : self.arm.n])
        # Past 1.15 the limits' penalties are about to distort the path; under 0.8 the arm dawdles.
        return None if 0.8 < retimed.duration / trajectory.duration < 1.15 else retimed

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        start, line = query.x0[: self.arm.n], self.line_guess(query)
        return self.arm.timed(self.shaper.straight(start, start), query.x0[self.arm.n :], self.spec.pace, line.duration)

    def line_guess(self, query: Query) -> Trajectory:
        return self.timed_from_start(query, self.straight_path(query))

    def straight_path(self, query: Query) -> Array:
        start = query.x0[: self.arm.n]
        end = self.goal_of(query) if self.in_joints else self.ik.reach(start[None], query.goal)[0][0]
        return self.shaper.straight(start, end)

    # Pictures, files and helpers

    def trace_points(self, trajectory: Trajectory) -> Array:
        return self.arm.hand.poses(trajectory.xs[:, : self.arm.n])[:, :3]

    def exported_joints(self) -> Sequence[str]:
        return self.arm.robot.joint_names

    @property
    def goal_size(self) -> int:
        return {"joints": self.arm.n, "position": 3, "pose": 7}[self.spec.goal.type]

    @cached_property
    def state(self) -> crocoddyl.StateVector:
        return crocoddyl.StateVector(2 * self.arm.n)

    @cached_property
    def _probes(self) -> tuple[Array, float]:
        """Points that the hand can reach, and the distance past which an obstacle means nothing to one."""
        points = self.arm.hand.poses(self.ik.random_postures(np.random.default_rng(0), PROBES))[:, :3].copy()
        return points, float(points.std(axis=0).max())

    def goal_of(self, query: Query) -> Array:
        """Continuous joints take the short way round."""
        return self.arm.nearest_turn(query.goal, query.x0[: self.arm.n]) if self.in_joints else query.goal

    def timed(self, query: Query, path: Array) -> Trajectory:
        return self.arm.timed(path, query.x0[self.arm.n :], self.spec.pace, self.spec.shortest)

    def timed_from_start(self, query: Query, path: Array) -> Trajectory:
        """Time a path that was shaped for a start at rest."""
        trajectory, v0 = self.timed(query, path), query.x0[self.arm.n :]
        return self.timed(query, path + self.shaper.swerve * v0 * trajectory.duration) if v0.any() else trajectory
