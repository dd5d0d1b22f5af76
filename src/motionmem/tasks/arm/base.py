"""The part of an arm's task that its teacher, recall, validity, scenarios and pictures build on."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import crocoddyl
import numpy as np
import pinocchio as pin
from numpy.typing import NDArray
from pydantic import PositiveInt
from typing_extensions import Self

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.constrained_goal import ConstrainedGoal, group_mask
from motionmem.tasks.arm.constraints import as_constraints
from motionmem.tasks.arm.goals import ArmGoal, HandGoal, JointGoal
from motionmem.tasks.arm.jitter import vary
from motionmem.tasks.arm.problem import ArmProblem, ArmSettings
from motionmem.tasks.arm.regions import GoalSpec, Region, RegionSampler
from motionmem.tasks.arm.variants import ArmVariant, ArmVariants
from motionmem.tasks.base import Task
from motionmem.world.robots.collider import Collider, make_collider
from motionmem.world.robots.robot import Robot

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
    trusted_novelty = 1.5

    def __init__(self, robot: Robot, scene: Scene, spec: ArmSpec) -> None:
        if "floating" in robot.joint_kinds or not robot.joint_names:
            raise InputError("robot: an arm needs a fixed base and at least one free joint.")
        for name in spec.weights.joints.keys() - set(robot.joint_names):
            raise InputError(f"weights.joints: '{name}' is not a free joint. {suggest(name, robot.joint_names)}")
        self.scene = scene
        self.spec = spec
        self.recommended_samples = spec.samples
        self.in_joints = spec.goal.type == "joints"
        self.arm = Arm(robot, spec.goal.frame)
        self._variants = ArmVariants(ArmVariant(self.arm, spec))
        self.ik = self._variants.own.ik
        self.shaper = self._variants.own.shaper
        self.starts = RegionSampler(spec.start, "start", self.ik)
        self.goals = RegionSampler(spec.goal, "goal", self.ik)
        self._last_goal: tuple[bytes, ArmGoal] | None = None

    def task_definition(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "name": self.spec.name,
            "robot": self.arm.robot.to_json(),
            "scene": self.scene.to_json(),
            "spec": self.spec.model_dump(mode="json", exclude={"name"}),
        }

    @classmethod
    def from_definition(cls, definition: dict[str, Any]) -> Self:
        spec = ArmSpec.model_validate({**definition["spec"], "name": definition["name"]})
        return cls(Robot.from_json(definition["robot"]), Scene.from_json(definition["scene"]), spec)

    # What a query makes of the task

    def scene_of(self, query: Query) -> Scene:
        """Return the scene in effect for a query."""
        return self.scene if query.scene is None else query.scene.over(self.scene)

    def arm_for(self, query: Query) -> Arm:
        """Return the arm with the query's locked joints, base and held mass. Its limits are not scaled."""
        return self._variants.of(query, self.scene_of(query)).arm

    def collider(self, query: Query) -> Collider:
        """Return that arm's collider, now holding the query's scene."""
        return self.arm_for(query).collider(self.scene_of(query))

    def goal_for(self, query: Query) -> ArmGoal:
        """Return the query's goal. The latest is kept, so that its postures are sought once."""
        values = query.x0.tobytes() + query.goal.tobytes()  # a caller may change these arrays in place
        last = self._last_goal
        if last is None or last[1].query is not query or last[0] != values:
            last = self._last_goal = values, self._make_goal(query)
        return last[1]

    def moving(self, query: Query) -> NDArray[np.bool_]:
        """Return which joints the query's planning group moves, shape (n,)."""
        return self.goal_for(query).moving

    def path_fault(self, query: Query, qs: Array) -> str | None:
        """Return how any of the configurations, shape (m, n), breaks a path constraint or leaves the group."""
        return self.goal_for(query).path_fault(qs)

    def exact_end(self, query: Query, q: Array) -> Array:
        """Return where a motion whose last knot is q should stop: exactly on a joint goal, or polished onto another."""
        return self.goal_for(query).exact_end(q)

    def goal_of(self, query: Query) -> Array:
        """Return the goal vector. Continuous joints take the short way, and constraints give a goal that meets them."""
        goal = self.goal_for(query)
        if isinstance(goal, HandGoal):
            return query.goal
        end = goal.straight_end()
        return end if self.in_joints else goal.arm.hand.poses(end[None])[0, : self.goal_size]

    def goal_at(self, q: Array) -> Array:
        """Return the goal vector that a configuration meets."""
        return q if self.in_joints else self.arm.hand.poses(q[None])[0, : self.goal_size]

    # Queries

    def sample(self, rng: np.random.Generator) -> Query:
        collider = self.arm.collider(self.scene)
        start = self.starts.draw(rng, collider)
        end = self.goals.draw(rng, collider)
        return Query(np.concatenate([start, np.zeros(self.arm.n)]), self.goal_at(end))

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        return vary(self.goal_for(query), self._make_goal, rng)

    def query_features(self, query: Query) -> Array:
        """Return the start, the goal, where the hand is at each, and how near the obstacles are to some fixed points.

        A moved base or rail does not change them, if the goal and the obstacles moved with it.
        """
        arm = self.arm
        start = query.x0[: arm.n]
        variant = self.goal_for(query).variant
        goal = self.goal_of(query)
        if variant.arm is not arm and not self.in_joints:
            own, moved = (pin.XYZQUATToSE3(each.hand.poses(start[None])[0]) for each in (arm, variant.arm))
            back = own * moved.inverse()
            goal = back.act(goal) if len(goal) == 3 else pin.SE3ToXYZQUAT(back * pin.XYZQUATToSE3(goal))
        postures = np.array([start, goal]) if self.in_joints else start[None]
        if arm.turns:
            postures = postures - arm.whole_turns(start)
        hands = arm.hand.poses(postures)[:, :3]
        target = [] if self.in_joints else [goal[:3]]
        if self.spec.goal.type == "pose":
            # The products of a quaternion's parts do not care about its sign.
            target.append(np.outer(goal[3:], goal[3:])[np.triu_indices(4)])
        distances = variant.arm.collider(self.scene_of(query)).point_distances(variant.probes[0])
        nearness = np.minimum(distances, self._variants.own.probes[1])
        return np.concatenate([postures.ravel(), hands.ravel(), *target, nearness])

    # Solving

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        goal = self.goal_for(query)
        line = self.line_guess(query)
        end = line.xs[-1, : self.arm.n]
        collider = make_collider(goal.arm.robot, goal.scene)
        collider.allow_near(np.array([goal.start, end]))
        return goal.update_problem(ArmProblem(goal.arm, collider, self.spec, self.spec.knots), end, line.duration)

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem:
        goal = self.goal_for(query)
        knots = len(guess.dts)
        end = guess.xs[-1, : self.arm.n]
        collider = goal.collider_near(end if goal.only_end is None else goal.only_end)
        problems = goal.variant.problems
        if knots not in problems:
            problems[knots] = ArmProblem(goal.arm, collider, self.spec, knots)
        return goal.update_problem(problems[knots], end, guess.duration)

    def make_solver(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        return _native.ArmSolver(problem, not self.in_joints, BACKWARD_PASSES)

    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None:
        retimed = self.timed(query, trajectory.xs[:, : self.arm.n])
        # Past 1.15 the limits' penalties are about to distort the path; under 0.8 the arm dawdles.
        return None if 0.8 < retimed.duration / trajectory.duration < 1.15 else retimed

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        start, v0 = np.split(query.x0, 2)
        still = self.shaper.straight(start, start)
        return self.arm_for(query).timed(still, v0, self.spec.pace, self.line_guess(query).duration)

    def line_guess(self, query: Query) -> Trajectory:
        return self.timed_from_start(query, self.straight_path(query))

    def straight_path(self, query: Query) -> Array:
        """Return the path that is straight in joint space, shape (T + 1, n)."""
        goal = self.goal_for(query)
        return self.shaper.straight(goal.start, goal.straight_end())

    def timed(self, query: Query, path: Array) -> Trajectory:
        """Return the motion that follows a path from the query's start, at the task's pace."""
        return self.goal_for(query).arm.timed(path, query.x0[self.arm.n :], self.spec.pace, self.spec.shortest)

    def timed_from_start(self, query: Query, path: Array) -> Trajectory:
        """Like `timed`, for a path that was shaped for a start at rest."""
        trajectory = self.timed(query, path)
        if self.goal_for(query).at_rest:
            return trajectory
        v0 = query.x0[self.arm.n :]
        return self.timed(query, path + self.shaper.swerve * v0 * self.moving(query) * trajectory.duration)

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

    def _make_goal(self, query: Query) -> ArmGoal:
        scene = self.scene_of(query)
        variant = self._variants.of(query, scene)
        if query.goals or query.path or (query.group and not group_mask(self.arm.robot, query.group).all()):
            frame = None if self.in_joints else self.spec.goal.frame
            goals = query.goals or [as_constraints(query.goal, self.arm.robot, frame)]
            return ConstrainedGoal(variant, query, scene, goals)
        return (JointGoal if self.in_joints else HandGoal)(variant, query, scene)
