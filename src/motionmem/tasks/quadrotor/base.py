"""The maze, and the quadrotor's planning in it, on which its scenario and pictures build."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import crocoddyl
import numpy as np
from typing_extensions import Self

from motionmem import _native
from motionmem.errors import InputError
from motionmem.motion import Array, Obstacle, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.base import Task
from motionmem.tasks.quadrotor import teacher
from motionmem.tasks.quadrotor.problem import FlightProblem, FlightSettings, Quadrotor
from motionmem.tasks.quadrotor.validity import first_collision
from motionmem.tasks.settings import Box
from motionmem.world.robots.robot import Robot, RobotSpec, load_robot

GOAL_TOLERANCE = 0.05  # m
REST_SPEED = 0.05  # m/s and rad/s
REST_TILT = 0.05  # rad
RRT_STEPS = (4_000, 8_000, 16_000, 32_000)  # for each round of paths
PATHS = 3  # in a round
CANDIDATES = 6  # that DDP may try
JOINING = 1.0  # m by which a recalled flight's middle must be nearer than its end, for the end to be cut off


def _block(name: str, x: tuple[float, float], y: tuple[float, float], z: tuple[float, float] = (0, 3)) -> Obstacle:
    sides = np.array([x, y, z])
    return Obstacle("box", sides[:, 1] - sides[:, 0], sides.mean(axis=1), name=name)


SHELL = (
    _block("floor", (-4.8, 4.8), (-3.3, 3.3), (-0.3, 0)),
    _block("ceiling", (-4.8, 4.8), (-3.3, 3.3), (3, 3.3)),
    _block("south wall", (-4.8, 4.8), (-3.3, -3)),
    _block("north wall", (-4.8, 4.8), (3, 3.3)),
)
# Left or right of the west wall, then over or under the east wall's beam: four routes, each a slalom.
WALLS = (
    _block("west wall", (-1.45, -1.15), (-1.3, 1.3)),
    _block("east wall, south", (1.15, 1.45), (-3, -0.8)),
    _block("east wall, beam", (1.15, 1.45), (-0.8, 0.8), (1.15, 1.85)),
    _block("east wall, north", (1.15, 1.45), (0.8, 3)),
)


class MazeSpec(FlightSettings):
    """A query starts in one of the two rooms and ends in the other."""

    name: str = "quadrotor-maze"
    rooms: tuple[Box, Box] = (Box(min=(-4, -2, 0.6), max=(-3, 2, 2.4)), Box(min=(3, -2, 0.6), max=(4, 2, 2.4)))


class MazeBase(Task):
    """A flight from rest to a goal: a position in the world frame, m, shape (3,). problem.py defines the state."""

    kind = "quadrotor"
    recommended_samples = 600
    recalled_neighbours = 8

    def __init__(self, robot: Robot | None = None, scene: Scene | None = None, spec: MazeSpec | None = None) -> None:
        self.spec = spec or MazeSpec()
        self.scene = Scene(SHELL + WALLS) if scene is None else scene
        self.drone = Quadrotor(robot or load_robot(RobotSpec(name="hector", floating=True)), self.spec.rotors)

    def task_definition(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "name": self.spec.name,
            "robot": self.drone.robot.to_json(),
            "scene": self.scene.to_json(),
            "spec": self.spec.model_dump(mode="json", exclude={"name"}),
        }

    @classmethod
    def from_definition(cls, definition: dict[str, Any]) -> Self:
        spec = MazeSpec.model_validate({**definition["spec"], "name": definition["name"]})
        return cls(Robot.from_json(definition["robot"]), Scene.from_json(definition["scene"]), spec)

    def scene_of(self, query: Query) -> Scene:
        return self.scene if query.scene is None else query.scene.over(self.scene)

    def collider(self, query: Query) -> _native.Collider:
        return self._flight.look_at(self.scene_of(query))

    # Queries

    def sample(self, rng: np.random.Generator) -> Query:
        start, goal = rng.permutation([rng.uniform(room.min, room.max) for room in self.spec.rooms])
        return Query(self.drone.at_rest(start), goal)

    def check_query(self, query: Query) -> None:
        if len(query.x0) != 13:
            raise InputError(
                f"The start x0 has {len(query.x0)} values, but needs 13: x, y, z, the quaternion x, y, z, w, and the "
                "linear and angular velocity in the body's frame. At rest it is x,y,z,0,0,0,1,0,0,0,0,0,0."
            )
        if len(query.goal) != 3:
            raise InputError(f"The goal has {len(query.goal)} values, but needs 3: x, y, z.")
        if abs((length := np.linalg.norm(query.x0[3:7])) - 1) > 1e-6:
            raise InputError(f"The start's quaternion has length {length:.7g}, but needs length 1.")
        for which, x in ("start", query.x0), ("goal", self.drone.at_rest(query.goal)):
            if not self.collider(query).is_free(x[:7]):
                raise InputError(f"The {which} is in collision: the quadrotor touches {self._nearest(query, x)}.")
        duration = self._dts.sum()
        distance = np.linalg.norm(query.goal - query.x0[:3])
        acceleration = 4 * self.drone.most_thrust / self.drone.inertia.mass - self.drone.gravity[2]
        if distance > acceleration * duration**2 / 2:
            raise InputError(f"The goal is unreachable: no thrust covers {distance:.3g} m in {duration:g} s.")

    def query_tags(self, query: Query) -> Sequence[str]:
        return ("eastward" if query.goal[0] > query.x0[0] else "westward",)

    def query_features(self, query: Query) -> Array:
        return np.concatenate([query.x0[:3], query.goal])

    # Solving

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        return FlightProblem(self.drone, self.spec).update(query.x0, query.goal, self.scene_of(query))

    def make_solver(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        """Return Box-FDDP, whose first valid iterate comes an iteration sooner here than the default solver's."""
        return problems.classic_solver(problem)

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem | None:
        if guess.dts.shape != self._dts.shape or not np.array_equal(guess.dts, self._dts):
            return None
        return self._flight.update(query.x0, query.goal, self.scene_of(query))

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return not self.why_unsolved(query, trajectory)

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        end = trajectory.xs[-1]
        if (miss := np.linalg.norm(end[:3] - query.goal)) > GOAL_TOLERANCE:
            return f"it ends {miss:.3g} m from the goal"
        speeds = np.linalg.norm(end[7:].reshape(2, 3), axis=1)
        if speeds.max() > REST_SPEED or np.linalg.norm(end[3:5]) > np.sin(REST_TILT / 2):
            return "it does not end level and at rest"
        if (knot := first_collision(self.collider(query), trajectory.xs)) >= 0:
            return f"it hits {self._nearest(query, trajectory.xs[knot])} at about {trajectory.times[knot]:.1f} s"
        return ""

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        knots = self.spec.knots
        return Trajectory(np.tile(query.x0, (knots + 1, 1)), np.tile(self.drone.hover, (knots, 1)), self._dts)

    def line_guess(self, query: Query) -> Trajectory:
        return self._along(query, np.empty((0, 3)))

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        for steps in RRT_STEPS:
            paths = (
                teacher.plan_path(self.drone, self.scene_of(query), query.x0[:3], query.goal, steps, seed)
                for seed in rng.integers(1, 2**31, PATHS).tolist()
            )
            yield from self._by_cost(query, [self._along(query, path[1:-1]) for path in paths if path is not None])

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
        recalled = [problems.resample(self.drone.state, flight, self.spec.knots) for flight in recalled]
        bent = teacher.bend(self.drone, recalled, query.x0, query.goal, self._dts)
        guesses = [self._part_of(query, flight) or whole for flight, whole in zip(recalled, bent, strict=True)]
        return iter(self._by_cost(query, guesses)[:CANDIDATES])

    # Pictures and helpers

    def trace_points(self, trajectory: Trajectory) -> Array:
        return trajectory.xs[:, :3]

    @cached_property
    def _flight(self) -> FlightProblem:
        return FlightProblem(self.drone, self.spec)

    @cached_property
    def _dts(self) -> Array:
        return np.full(self.spec.knots, self.spec.dt)

    def _along(self, query: Query, waypoints: Array) -> Trajectory:
        return teacher.fly_along(self.drone, query.x0, np.vstack([query.x0[:3], waypoints, query.goal]), self._dts)

    def _part_of(self, query: Query, flight: Trajectory) -> Trajectory | None:
        """Return a guess along part of a flight, if the query begins or ends on its way, as under MPC."""
        path = flight.xs[:, :3]
        to_start, to_goal = (np.linalg.norm(path - end, axis=1) for end in (query.x0[:3], query.goal))
        if max(to_start[0] - to_start.min(), to_goal[-1] - to_goal.min()) < JOINING:
            return None
        first = to_start.argmin()
        last = to_goal.argmin()
        return self._along(query, path[first : last : 1 if first < last else -1][1:])

    def _by_cost(self, query: Query, guesses: Sequence[Trajectory]) -> list[Trajectory]:
        problem = self._flight.update(query.x0, query.goal, self.scene_of(query))
        return sorted(guesses, key=lambda guess: _native.evaluate(problem, guess.xs, guess.us)[0])

    def _nearest(self, query: Query, x: Array) -> str:
        number = self.collider(query).nearest(x[:7], False)[2]
        obstacle = self.scene_of(query).obstacles[number]
        return f"the {obstacle.shape} '{obstacle.name or number}'"
