"""The task talos-pole-whole-body. Its queries and its teacher's routes are those of talos-pole, lifted."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import crocoddyl
import numpy as np
import pinocchio as pin
from typing_extensions import Self

from motionmem import _native
from motionmem.errors import InputError
from motionmem.guesses.generic import smoothstep
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.arm.talos_pole import PoleTask, talos_pole
from motionmem.tasks.arm.validity import HAND_TOLERANCE
from motionmem.tasks.base import Task
from motionmem.tasks.contacts.biped import Feet
from motionmem.tasks.contacts.schedule import Schedule
from motionmem.tasks.contacts.talos import FEET
from motionmem.tasks.contacts.validity import contact_flaw, rest_flaw
from motionmem.tasks.whole_body.horizon import WholeBodyHorizon
from motionmem.tasks.whole_body.pictures import StandingPictures
from motionmem.tasks.whole_body.problem import StandingProblem, StandingWeights
from motionmem.tasks.whole_body.robot import StandingRobot
from motionmem.tasks.whole_body.scenarios import StandingSweep
from motionmem.world.robots.collider import Collider
from motionmem.world.robots.robot import Robot, RobotSpec, load_robot

JOINTS = [
    *(f"leg_{side}_{i}_joint" for side in ("left", "right") for i in range(1, 7)),
    *(f"torso_{i}_joint" for i in (1, 2)),
    *(f"arm_{side}_{i}_joint" for side in ("left", "right") for i in range(1, 5)),
]
KNOTS = 40
LEAN = {"torso_2_joint": (0.3, 5.0)}  # leaning back spares the weak shoulder, but is a trap: the left is then too far
ROUTES = 2  # that the teacher tries for each place of the hips
GAINS = 100.0, 10.0  # Baumgarte's, stable for steps of up to 0.1 s
CAUTION = 1.5  # a motion's duration over the fixed-base arm's
SHORTEST, LONGEST = 1.2, 4.0  # s
HAND_WEIGHT = 1e5
REST_WEIGHT = 200.0
ASKEW = 0.02  # rad or m by which the soles may miss the level floor at the start
STRAY = 0.1  # m that the hips can add to the arm's reach
PROFILE = smoothstep(np.minimum(np.arange(KNOTS + 1) / (KNOTS - 1), 1))[:, None]
BENDS = PROFILE, 1 - (1 - PROFILE) ** 4  # where the first collides, the second joins the recalled route early


class WholeBodyPoleTask(Task):
    """A state is (q, v): the base's position and x, y, z, w quaternion, 22 joints, then the velocities. A control is
    the joints' torques, and a goal the hand's position. At home the base is at the origin."""

    recommended_samples = 300
    convergence_tolerance = 5e-3
    recalled_neighbours = 12

    def __init__(self, robot: Robot, feet: Feet, arm: PoleTask, weights: StandingWeights) -> None:
        self.body = StandingRobot(robot, feet, arm)
        self.arm = arm
        self.weights = weights

    def task_definition(self) -> dict[str, Any]:
        biped = self.body.biped
        return {
            "kind": "whole-body-pole",
            "name": "talos-pole-whole-body",
            "robot": biped.robot.to_json(),
            "feet": biped.feet.model_dump(mode="json"),
            "arm": self.arm.task_definition(),
            "weights": self.weights.model_dump(mode="json"),
        }

    @classmethod
    def from_definition(cls, definition: dict[str, Any]) -> Self:
        feet = Feet.model_validate(definition["feet"])
        weights = StandingWeights.model_validate(definition["weights"])
        return cls(Robot.from_json(definition["robot"]), feet, PoleTask.from_definition(definition["arm"]), weights)

    # Queries

    def sample(self, rng: np.random.Generator) -> Query:
        body = self.body
        while True:
            drawn = self.arm.sample(rng)
            query = Query(body.balanced(drawn.x0[: len(body.reaching)]), drawn.goal)
            if self._collider(query).is_free(query.x0[: body.nq]) and not self._start_fault(query.x0):
                return query

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        """Return the query with a goal nearby. The start stays, since a blend of two would lift the feet."""
        return query.replace(goal=query.goal + 0.1 * (self.arm.sample(rng).goal - query.goal))

    def check_query(self, query: Query) -> None:
        body = self.body
        if len(query.x0) != len(body.home):
            raise InputError(
                f"The start x0 has {len(query.x0)} values, but needs {len(body.home)}: the base's position and "
                f"quaternion, {body.biped.nu} joint positions, then {body.nv} velocities."
            )
        if len(query.goal) != 3:
            raise InputError(f"The goal has {len(query.goal)} values, but needs 3: x, y, z.")
        if fault := self._start_fault(query.x0):
            raise InputError(f"At the start, {fault}.")
        collider = self._collider(query)
        if not collider.is_free(query.x0[: body.nq]):
            link = collider.links[collider.nearest(query.x0[: body.nq], True)[1]]
            raise InputError(f"The start is in collision, at {link}.")
        where = f"The target {np.round(query.goal, 4).tolist()} is unreachable"
        target = self._arm_query(query).goal
        if (miss := self.arm.ik.reach(self.arm.ik.likely_seeds(target, 100), target)[1].min()) > STRAY:
            raise InputError(f"{where}: {body.frame} comes no closer than {miss:.3g} m without a step.")
        if collider.point_distances(query.goal[None])[0] < 0:
            raise InputError(f"{where}: it lies inside an obstacle.")

    def query_tags(self, query: Query) -> Sequence[str]:
        return self.arm.query_tags(self._arm_query(query))

    def query_features(self, query: Query) -> Array:
        return np.concatenate([query.x0[7 + self.body.reaching], self.body.hands(query.x0[None])[0], query.goal])

    # Solving

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        collider = self.body.make_collider(self.body.scene_of(query))
        return self._aim(self._build(collider), query, self.line_guess(query).dts)

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem:
        self._collider(query)
        return self._aim(self._shared, query, guess.dts if len(guess.dts) == KNOTS else _even(guess.duration))

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return not self.why_unsolved(query, trajectory)

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        biped = self.body.biped
        if (miss := np.linalg.norm(self.body.hands(trajectory.xs[-1:])[0] - query.goal)) > HAND_TOLERANCE:
            return f"the hand ends {miss:.3g} m from the target"
        schedule = Schedule.at(biped.stance(query.x0)).stand(trajectory.dts)
        return rest_flaw(biped, trajectory) or contact_flaw(biped, schedule, trajectory, self._collider(query)) or ""

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        q, v = np.split(query.x0, [self.body.nq])
        return self.body.follow(np.tile(q, (KNOTS + 1, 1)), v, self.line_guess(query).dts)

    def line_guess(self, query: Query) -> Trajectory:
        return self._lifted(query, self.arm.line_guess(self._arm_query(query)))

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        # With the hips at home, the arm can reach every goal that `sample` draws.
        at_home = np.concatenate([self.body.home[:7], query.x0[7:]])
        for x in query.x0, at_home:
            for guess in islice(self.arm.teacher_guesses(self.body.arm_query(x, query), rng), ROUTES):
                yield self._lifted(query, guess)

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
        body = self.body
        w = self.weights
        collider = self._collider(query)
        arm = 6 + body.reaching
        start = body.offsets(query.x0[None])
        ranked = []
        for each in recalled:
            xs = problems.resample(body.biped.state, each, KNOTS).xs
            offsets = body.offsets(xs)
            posture = xs[-1, 7 + body.reaching]
            ends, errors = self.arm.ik.reach(posture[None], pin.XYZQUATToSE3(xs[-1, :7]).actInv(query.goal), steps=8)
            for profile in BENDS:
                bent = offsets + (1 - profile) * (start - offsets[0])
                bent[:, arm] += profile * (ends[0] - posture)
                path = body.path(bent)
                depths = np.minimum([collider.nearest(q, True)[0] for q in path[::2]], 0)
                travel = w.reaching[1] * KNOTS * np.square(np.diff(bent, axis=0)).sum()
                ranked.append((travel + w.collision * np.mean(depths**2) + HAND_WEIGHT * errors[0] ** 2 / 10, path))
                if not depths.any():
                    break
        for _, path in sorted(ranked, key=lambda each: each[0]):
            yield self._timed(query, path)

    # MPC and pictures

    def make_horizon(self) -> WholeBodyHorizon:
        own, spare = (StandingRobot(self.body.biped.robot, self.body.biped.feet, self.arm) for _ in range(2))
        return WholeBodyHorizon(own, spare, self.weights)

    def scenario_names(self) -> Sequence[str]:
        return ("sweep",)

    def make_scenario(self, name: str, rng: np.random.Generator) -> StandingSweep:
        return StandingSweep(self.body, rng)

    def task_pictures(self) -> StandingPictures:
        return StandingPictures(self.body)

    def trace_points(self, trajectory: Trajectory) -> Array:
        return self.body.hands(trajectory.xs)

    @cached_property
    def _shared(self) -> StandingProblem:
        return self._build(self.body.collider)

    def _build(self, collider: _native.Collider) -> StandingProblem:
        weights = self.weights.model_copy(update={"rest": REST_WEIGHT, "stay": 1.0})
        return self.body.problem(collider, weights, np.tile(GAINS, (KNOTS, 1)))

    def _aim(self, problem: StandingProblem, query: Query, dts: Array) -> crocoddyl.ShootingProblem:
        problem.set_steps(dts)
        problem.plant_feet(query.x0)
        problem.aim(query.x0, query.goal, self.body.holding(query.x0), 0.0, HAND_WEIGHT)
        return problem.problem

    def _collider(self, query: Query) -> Collider:
        self.body.collider.set_scene(self.body.scene_of(query))
        return self.body.collider

    def _arm_query(self, query: Query) -> Query:
        return self.body.arm_query(query.x0, query)

    def _lifted(self, query: Query, motion: Trajectory) -> Trajectory:
        """Return the arm's motion on a base that stays still. The solver finds the balance."""
        body = self.body
        n = len(body.reaching)
        path = np.tile(query.x0[: body.nq], (KNOTS + 1, 1))
        path[:, 7 + body.reaching] = problems.resample(crocoddyl.StateVector(2 * n), motion, KNOTS).xs[:, :n]
        return self._timed(query, path)

    def _timed(self, query: Query, path: Array) -> Trajectory:
        postures = np.ascontiguousarray(path[:, 7 + self.body.reaching])
        fastest = self.arm.arm.timed(postures, np.zeros(postures.shape[1]), self.arm.spec.pace, self.arm.spec.shortest)
        duration = float(np.clip(CAUTION * fastest.duration, SHORTEST, LONGEST))
        return self.body.follow(path, query.x0[self.body.nq :], _even(duration))

    def _start_fault(self, x: Array) -> str | None:
        body = self.body
        robot = body.biped.robot
        if abs(np.linalg.norm(x[3:7]) - 1) > 1e-6:
            return f"the base's quaternion has length {np.linalg.norm(x[3:7]):.7g}, but needs length 1"
        joints = x[7 : body.nq]
        speeds = np.abs(x[body.nq + 6 :])
        for joint in np.flatnonzero((joints < robot.lower) | (joints > robot.upper) | (speeds > robot.velocity)):
            return f"{robot.joint_names[joint]} is outside its joint limits on position or speed"
        (positions,), (rotations,) = body.biped.sole_poses(x[None])
        if max(np.abs(positions[:, 2] - body.floor).max(), np.abs(rotations[:, :2, 2]).max()) > ASKEW:
            return f"the soles do not lie flat on the floor, at z = {body.floor:.3f}"
        return None


def talos_pole_whole_body() -> WholeBodyPoleTask:
    robot = load_robot(RobotSpec(name="talos", floating=True, free=JOINTS))
    return WholeBodyPoleTask(robot, FEET, talos_pole(), StandingWeights(preferred=LEAN))


def _even(duration: float) -> Array:
    return np.full(KNOTS, duration / KNOTS)
