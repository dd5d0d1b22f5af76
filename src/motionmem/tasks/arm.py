"""A fixed-base arm that moves among obstacles to a joint, position or pose goal."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any, Self

import crocoddyl
import numpy as np
from pydantic import PositiveInt

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.guesses.ik import ATLAS_SIZE, InverseKinematics
from motionmem.guesses.paths import PathShaper, distinct, in_turn
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.arm import Arm
from motionmem.ocp.arm_horizon import ArmHorizon
from motionmem.ocp.arm_problem import ArmProblem, ArmSettings
from motionmem.ocp.collision import make_collider
from motionmem.tasks.arm_pictures import ArmPictures
from motionmem.tasks.arm_scenarios import GoalSeries
from motionmem.tasks.base import Task
from motionmem.tasks.control import Scenario
from motionmem.tasks.jitter import jitter
from motionmem.tasks.regions import Goal, Region, RegionSampler
from motionmem.world.robot import Robot

JOINT_TOLERANCE = 0.01  # rad
HAND_TOLERANCE = 0.01  # m
ROTATION_TOLERANCE = 0.01  # rad
RRT_STEPS = (5_000, 10_000, 20_000, 40_000, 80_000)  # for each attempt
PROBES = 32
BACKWARD_PASSES = 5  # that an iteration may take, to find the penalties that its step meets
CANDIDATES = 12  # that DDP may try


class ArmSpec(ArmSettings):
    """All of a task file but the robot and the scene."""

    name: str = ""
    goal: Goal = Goal()
    start: Region = Region()
    samples: PositiveInt = 1000


class ArmTask(Task):
    """A state is (q, v) over `arm.robot.joint_names`, and a control is their torques.

    A goal is n joint positions, the hand's position (3 values), or its position and quaternion x, y, z, w (7).
    """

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
        return q if self.in_joints else self.arm.hand.poses(q[None])[0, : self._goal_size]

    # Queries

    def sample(self, rng: np.random.Generator) -> Query:
        collider = self.arm.collider(self.scene)
        start, end = self.starts.draw(rng, collider), self.goals.draw(rng, collider)
        return Query(np.concatenate([start, np.zeros(self.arm.n)]), self.goal_at(end))

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        return jitter(self.ik, query, self.scene_of(query), self.in_joints, rng)

    def check_query(self, query: Query) -> None:
        arm, n = self.arm, self.arm.n
        if len(query.x0) != 2 * n:
            raise InputError(
                f"The start x0 has {len(query.x0)} values, but needs {2 * n}: "
                f"the positions, then the velocities, of {', '.join(arm.robot.joint_names)}."
            )
        if len(query.goal) != self._goal_size:
            meaning = {"joints": "one for each joint", "position": "x, y, z", "pose": "x, y, z, qx, qy, qz, qw"}
            raise InputError(
                f"The goal has {len(query.goal)} values, but needs {self._goal_size}: {meaning[self.spec.goal.type]}."
            )
        if fault := arm.rate_fault(query.x0[n:], arm.robot.velocity, "velocity"):
            raise InputError(f"At the start, {fault}.")
        self._check_posture("start", query.x0[:n], query)
        if self.in_joints:
            self._check_posture("goal", query.goal, query)
        else:
            self._check_target(query)

    def query_features(self, query: Query) -> Array:
        """The start, the goal, where the hand is at each, and how near the obstacles are to some fixed points."""
        arm, start, goal = self.arm, query.x0[: self.arm.n], self._goal(query)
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
        return fresh.update(query.x0, self._goal(query), self.in_joints, self.line_guess(query).duration)

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem:
        knots, collider = len(guess.dts), self.collider(query)
        if knots not in self._problems:
            self._problems[knots] = ArmProblem(self.arm, collider, self.spec, knots)
        return self._problems[knots].update(query.x0, self._goal(query), self.in_joints, guess.duration)

    def make_solver(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        return _native.ArmSolver(problem, not self.in_joints, BACKWARD_PASSES)

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return not self.why_unsolved(query, trajectory)

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        end = trajectory.xs[-1, : self.arm.n]
        if self.in_joints:
            if (miss := np.abs(end - self._goal(query)).max()) > JOINT_TOLERANCE:
                return f"it ends {miss:.3g} rad from the goal"
        else:
            distance, angle = np.linalg.norm(self.arm.hand.error(end, query.goal).reshape(2, 3), axis=1)
            if distance > HAND_TOLERANCE:
                return f"the hand ends {distance:.3g} m from the target"
            if angle > ROTATION_TOLERANCE:
                return f"the hand ends {angle:.3g} rad from the target's orientation"
        return self.arm.fault(trajectory, self.scene_of(query)) or ""

    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None:
        retimed = self._timed(query, trajectory.xs[:, : self.arm.n])
        # Past 1.15 the limits' penalties are about to distort the path; under 0.8 the arm dawdles.
        return None if 0.8 < retimed.duration / trajectory.duration < 1.15 else retimed

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        start, line = query.x0[: self.arm.n], self.line_guess(query)
        return self.arm.timed(self.shaper.straight(start, start), query.x0[self.arm.n :], self.spec.pace, line.duration)

    def line_guess(self, query: Query) -> Trajectory:
        return self._launched(query, self.straight_path(query))

    def straight_path(self, query: Query) -> Array:
        start = query.x0[: self.arm.n]
        end = self._goal(query) if self.in_joints else self.ik.reach(start[None], query.goal)[0][0]
        return self.shaper.straight(start, end)

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        from motionmem.guesses import rrt

        start, turning = query.x0[: self.arm.n], self.arm.robot.continuous
        lower = np.where(turning, start - 1.5 * np.pi, self.ik.lower)
        upper = np.where(turning, start + 1.5 * np.pi, self.ik.upper)
        for attempt, steps in enumerate(RRT_STEPS):
            ends = self._goal(query)[None] if self.in_joints else self._arrivals(query, rng, 2 + 2 * attempt)
            seed = int(rng.integers(1, 2**31))
            waypoints = rrt.connect(self.collider(query), start, ends, lower, upper, steps, seed) if len(ends) else None
            if waypoints is not None:
                yield self._launched(query, self.shaper.through(waypoints))

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
        n, knots, start = self.arm.n, self.spec.knots, query.x0[: self.arm.n]
        motions = [problems.resample(self._state, each, knots).xs for each in recalled]
        if self.arm.turns:
            motions = [xs + np.append(self.arm.whole_turns(start - xs[0, :n]), np.zeros(n)) for xs in motions]
        if self.in_joints:
            paths = self._bent(query, motions, np.append(self._goal(query), 0.0)[None])
        else:
            paths = in_turn(self._to_own_postures(query, motions), self._to_free_postures(query, motions))
        for path in islice(paths, CANDIDATES):
            yield self._launched(query, path)
            self.collider(query)  # another query may have used it meanwhile

    # MPC

    def make_horizon(self) -> ArmHorizon:
        return ArmHorizon(
            Arm(self.arm.robot, self.spec.goal.frame), self.scene, self.spec, self._goal_size, self.in_joints
        )

    def scenario_names(self) -> Sequence[str]:
        return ("goals",)

    def make_scenario(self, name: str, rng: np.random.Generator) -> Scenario:
        return GoalSeries(self, rng)

    # Pictures and files

    def trace_points(self, trajectory: Trajectory) -> Array:
        return self.arm.hand.poses(trajectory.xs[:, : self.arm.n])[:, :3]

    def task_pictures(self) -> ArmPictures:
        return ArmPictures(self)

    def exported_joints(self) -> Sequence[str]:
        return self.arm.robot.joint_names

    @property
    def _goal_size(self) -> int:
        return {"joints": self.arm.n, "position": 3, "pose": 7}[self.spec.goal.type]

    @cached_property
    def _state(self) -> crocoddyl.StateVector:
        return crocoddyl.StateVector(2 * self.arm.n)

    @cached_property
    def _probes(self) -> tuple[Array, float]:
        """Points that the hand can reach, and the distance past which an obstacle means nothing to one."""
        points = self.arm.hand.poses(self.ik.random_postures(np.random.default_rng(0), PROBES))[:, :3].copy()
        return points, float(points.std(axis=0).max())

    def _goal(self, query: Query) -> Array:
        """Continuous joints take the short way round."""
        return self.arm.nearest_turn(query.goal, query.x0[: self.arm.n]) if self.in_joints else query.goal

    def _timed(self, query: Query, path: Array) -> Trajectory:
        return self.arm.timed(path, query.x0[self.arm.n :], self.spec.pace, self.spec.shortest)

    def _launched(self, query: Query, path: Array) -> Trajectory:
        """Time a path that was shaped for a start at rest."""
        trajectory, v0 = self._timed(query, path), query.x0[self.arm.n :]
        return self._timed(query, path + self.shaper.swerve * v0 * trajectory.duration) if v0.any() else trajectory

    def _bent(self, query: Query, motions: list[Array], ends: Array) -> Iterator[Array]:
        return distinct(self.shaper.bent(motions, query.x0[: self.arm.n], ends, self.collider(query)))

    def _to_own_postures(self, query: Query, motions: list[Array]) -> Iterator[Array]:
        """Each motion ends as near to its own last posture as the hand's target allows."""
        reached, errors = self.ik.reach(np.array([xs[-1] for xs in motions])[:, : self.arm.n], query.goal, steps=8)
        return self._bent(query, motions, np.column_stack([reached, self.spec.weights.hand * errors**2 / 2]))

    def _to_free_postures(self, query: Query, motions: list[Array]) -> Iterator[Array]:
        """Near an obstacle few postures fit, and DDP does not always find them from one that collides."""
        if len(free := self._arrivals(query, np.random.default_rng(0), CANDIDATES)):
            ends = np.column_stack([free, np.zeros(len(free))]).repeat(len(motions), axis=0)
            yield from self._bent(query, motions * len(free), ends)

    def _arrivals(self, query: Query, rng: np.random.Generator, count: int) -> Array:
        """Free configurations that meet a hand goal: the nearest to the start among several."""
        start = query.x0[: self.arm.n]
        seeds = np.vstack([start, self.ik.random_postures(rng, 100 * count)])
        found = list(islice(self.ik.solutions(seeds, query.goal, self.collider(query)), 4 * count))
        found = found or list(islice(self._barely_reaching(query), count))
        ends = self.arm.nearest_turn(np.reshape(found, (-1, self.arm.n)), start)
        return ends[np.argsort(np.square(ends - start) @ self.shaper.joint_weights)[:count]]

    def _barely_reaching(self, query: Query, count: int = ATLAS_SIZE) -> Iterator[Array]:
        seeds = self.ik.likely_seeds(query.goal, count)
        yield from self.ik.solutions(seeds, query.goal, self.collider(query), HAND_TOLERANCE)

    def _check_posture(self, which: str, q: Array, query: Query) -> None:
        if fault := self.arm.position_fault(q):
            raise InputError(f"At the {which}, {fault}.")
        if not self.collider(query).is_free(q):
            raise InputError(f"The {which} is in collision: {self.arm.contact(q, self.scene_of(query))}.")

    def _check_target(self, query: Query) -> None:
        goal = query.goal
        if len(goal) == 7 and abs(np.linalg.norm(goal[3:]) - 1) > 0.01:
            raise InputError(f"The goal's quaternion has length {np.linalg.norm(goal[3:]):.3g}, but needs length 1.")
        # A few seeds nearly always suffice, and are found without sorting all.
        if next(chain(self._barely_reaching(query, 16), self._barely_reaching(query)), None) is not None:
            return
        reached, errors = self.ik.reach(self.ik.likely_seeds(goal, 100), goal)
        where = f"The target {np.round(goal, 4).tolist()} is unreachable"
        if errors.min() > HAND_TOLERANCE:
            unit = "m" if len(goal) == 3 else "in m and rad together"
            raise InputError(f"{where}: {self.spec.goal.frame} comes no closer than {errors.min():.3g} {unit}.")
        contact = self.arm.contact(reached[errors.argmin()], self.scene_of(query))
        raise InputError(f"{where}: every posture found there is in collision, for example {contact}.")
