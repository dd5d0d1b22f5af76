"""What the legged tasks share: a query gives a contact schedule, and that gives the problem and the check."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import crocoddyl
import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveInt, ValidationInfo, field_validator
from typing_extensions import Self

from motionmem import _native
from motionmem.errors import InputError
from motionmem.guesses import generic
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.base import Task
from motionmem.tasks.contacts.biped import LEFT, RIGHT, SIDES, Biped, Feet, carry
from motionmem.tasks.contacts.knots import ContactWeights
from motionmem.tasks.contacts.problem import ContactProblem
from motionmem.tasks.contacts.schedule import Schedule
from motionmem.tasks.contacts.teacher import rest_point, standing_state, with_torques
from motionmem.tasks.contacts.validity import FOOT_ANGLE, contact_flaw
from motionmem.world.robots.collider import Collider
from motionmem.world.robots.robot import Robot

STILL_FOOT = 0.05  # m/s or rad/s
RANGE_SLACK = 1e-6


class BipedSettings(BaseModel):
    """What every legged task lets a task file set.

    Attributes:
        samples: The recommended size of a dataset.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    samples: PositiveInt = 200

    @field_validator("*", mode="before")
    @classmethod
    def _complete(cls, value: Any, info: ValidationInfo) -> Any:
        """Weights that a file leaves out keep this task's values."""
        default = cls.model_fields[str(info.field_name)].default
        return default.model_dump() | value if isinstance(default, BaseModel) and isinstance(value, dict) else value

    @field_validator("*")
    @classmethod
    def _ordered(cls, value: Any) -> Any:
        if isinstance(value, tuple) and value[0] > value[1]:
            raise ValueError("should give the least, then the most")
        return value


class LeggedSettings(BipedSettings):
    """The settings of a task whose query gives its footholds.

    Attributes:
        weights: The weights of the problem's costs.
    """

    weights: ContactWeights = ContactWeights()


AnySettings = TypeVar("AnySettings", bound=BipedSettings)
Settings = TypeVar("Settings", bound=LeggedSettings)


class BipedTask(Task, Generic[AnySettings]):
    """A task that a biped and its settings define. A state is as in `Biped`, and a control is the joints' torques."""

    kind: ClassVar[str]
    goal_fields: ClassVar[tuple[str, ...]]
    settings_type: type[AnySettings]
    _caches: ClassVar[tuple[str, ...]]  # the attributes that `_start_caches` sets; native objects do not pickle

    def __init__(self, biped: Biped, settings: AnySettings | None = None, name: str = "") -> None:
        self.biped, self.settings = biped, settings or self.settings_type()
        self.name = name or f"{biped.robot.name}-{self.kind}"
        self.recommended_samples = self.settings.samples
        self._start_caches()

    @abstractmethod
    def _start_caches(self) -> None: ...

    def standing(self, stance: Array | None = None) -> Array:
        """The state at rest on a stance, shape (2, 4). By default, feet side by side about the origin."""
        stance = self.biped.easy_stance() if stance is None else stance
        return standing_state(self.biped, stance, rest_point(self.biped, stance), np.zeros(3))

    def check_form(self, query: Query) -> None:
        """Raise InputError for a start or goal of the wrong size, or a start that is no posture of the robot."""
        biped = self.biped
        robot = biped.robot
        x0 = query.x0
        goal = query.goal
        if len(query.x0) != biped.state.nx:
            raise InputError(
                f"The start x0 has {len(query.x0)} values, but needs {biped.state.nx}: the base's position and "
                f"quaternion, the positions of {', '.join(biped.robot.joint_names)}, then {biped.nv} velocities."
            )
        if len(goal) != len(self.goal_fields):
            fields = ", ".join(self.goal_fields)
            raise InputError(f"The goal has {len(goal)} values, but needs {len(self.goal_fields)}: {fields}.")
        if abs(np.linalg.norm(x0[3:7]) - 1) > 1e-6:
            raise InputError(f"The start's quaternion x0[3:7] has length {np.linalg.norm(x0[3:7]):.6g}, but needs 1.")
        for name, angle, lower, upper in zip(robot.joint_names, x0[7:], robot.lower, robot.upper, strict=False):
            check_range(f"At the start, {name}", angle, lower, upper, "rad")

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        """A fresh one, as a blend of two stances need not be a stance."""
        return self.sample(rng)

    def trace_points(self, trajectory: Trajectory) -> Array:
        """The centre of mass."""
        return np.array([self.biped.centre_of_mass(x) for x in trajectory.xs])

    def task_definition(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "name": self.name,
            "robot": self.biped.robot.to_json(),
            "feet": self.biped.feet.model_dump(mode="json"),
            "settings": self.settings.model_dump(mode="json"),
        }

    @classmethod
    def from_definition(cls, definition: dict[str, Any]) -> Self:
        biped = Biped(Robot.from_json(definition["robot"]), Feet.model_validate(definition["feet"]))
        return cls(biped, cls.settings_type.model_validate(definition["settings"]), definition["name"])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._caches}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_caches()


class LeggedBase(BipedTask[Settings]):
    """A task whose query gives its footholds. Every motion starts with both feet down.

    The memory sees each motion from its stance foot, mirrored so that the left foot moves first.
    """

    speed_limits: ClassVar[bool] = True
    recalled_neighbours = 3
    candidate_patience = 8
    _caches = ("_collider", "_problems", "_scheduled", "_targeted", "_aimed")

    def _start_caches(self) -> None:
        self._collider = self.biped.collider()
        self._problems: dict[int, ContactProblem] = {}
        self._scheduled: tuple[Query, Schedule] | None = None
        self._targeted: tuple[Query, Array] | None = None
        self._aimed: tuple[Query, crocoddyl.ShootingProblem] | None = None

    @abstractmethod
    def make_schedule(self, stance: Array, goal: Array) -> Schedule:
        """The contacts that lead from a stance to a goal."""

    @abstractmethod
    def check_goal(self, stance: Array, goal: Array) -> None:
        """Raise InputError, with the range, for a goal outside it."""

    @abstractmethod
    def end_state(self, query: Query) -> Array:
        """A state that meets the goal."""

    @abstractmethod
    def goal_flaw(self, query: Query, trajectory: Trajectory) -> str | None:
        """What the task asks beyond sound contacts, if the trajectory fails it."""

    def first_foot(self, goal: Array) -> int:
        """LEFT or RIGHT. A goal that has a side begins with it, as 1 for left or -1 for right."""
        return RIGHT if self.goal_fields[0] == "foot" and goal[0] < 0 else LEFT

    def slowest_schedule(self, schedule: Schedule) -> Schedule:
        """Return a schedule with the same contacts, and the longest time steps that any query has."""
        return schedule

    def schedule(self, query: Query) -> Schedule:
        if self._scheduled is None or self._scheduled[0] is not query:
            self._scheduled = query, self.make_schedule(self.biped.stance(query.x0), query.goal)
        return self._scheduled[1]

    def target(self, query: Query) -> Array:
        """`end_state`, worked out once for each query."""
        if self._targeted is None or self._targeted[0] is not query:
            self._targeted = query, self.end_state(query)
        return self._targeted[1]

    def collider(self, query: Query) -> Collider:
        """Return the task's collider, which holds the query's obstacles until the next call."""
        self._collider.set_scene(query.scene or Scene())
        return self._collider

    # Queries

    def check_query(self, query: Query) -> None:
        biped = self.biped
        goal = query.goal
        self.check_form(query)
        if self.goal_fields[0] == "foot" and abs(goal[0]) != 1:
            raise InputError(f"The goal's foot is {goal[0]:g}, but must be 1 for the left or -1 for the right.")
        self._check_start(query)
        self.check_goal(biped.stance(query.x0), goal)
        self._check_collisions(query)

    def _check_collisions(self, query: Query) -> None:
        biped = self.biped
        schedule = self.schedule(query)
        states = {"the start": query.x0}
        for number, land in enumerate(sorted({swing.land for swing in schedule.swings}), 1):
            states[f"landing {number}"] = self.standing(schedule.feet[land])
        for name, x in states.items():
            distance, sphere, other, itself = self.collider(query).nearest(x[: biped.nq], True)
            if distance < 0:
                links = self.collider(query).links
                obstacles = (query.scene or Scene()).obstacles
                hit = links[other] if itself else f"the {obstacles[other].name or obstacles[other].shape}"
                raise InputError(f"At {name}, {links[sphere]} is {-100 * distance:.1f} cm inside {hit}.")

    def start_features(self, query: Query) -> Array:
        """The centre of mass's position and horizontal velocity, in the memory's view of the query; shape (5,)."""
        x0 = self.canonical_start(query)
        return np.concatenate([self.biped.centre_of_mass(x0), self.biped.centre_of_mass_velocity(x0)[:2]])

    def _check_start(self, query: Query) -> None:
        biped = self.biped
        x0 = query.x0
        rotations = biped.sole_poses(x0[None])[1][0]
        for side, rotation, speed in zip(SIDES, rotations, biped.sole_speeds(x0), strict=True):
            if (tilt := np.arccos(min(rotation[2, 2], 1))) > FOOT_ANGLE:
                raise InputError(f"At the start, the {side} sole tilts by {tilt:.2g} rad. Both must be level.")
            if speed > STILL_FOOT:
                raise InputError(f"At the start, the {side} sole moves at {speed:.2g} m/s. Both must be still.")

    # Solving

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        return self._aim(self._build(query), query)

    def problem_for(self, query: Query, guess: Trajectory | None = None) -> crocoddyl.ShootingProblem:
        if self._aimed is None or self._aimed[0] is not query:
            foot = self.first_foot(query.goal)
            if foot not in self._problems:
                self._problems[foot] = self._build(query)
            self._aimed = query, self._aim(self._problems[foot], query)
        return self._aimed[1]

    def make_solver(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        return problems.fddp(problem)

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return not self.why_unsolved(query, trajectory)

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        schedule, collider = self.schedule(query), self.collider(query)
        if trajectory.dts.shape != schedule.dts.shape or not np.allclose(trajectory.dts, schedule.dts, 1e-6, 0):
            return "its time steps differ from the contact schedule's"
        flaw = self.goal_flaw(query, trajectory)
        return flaw or contact_flaw(self.biped, schedule, trajectory, collider, speed_limits=self.speed_limits) or ""

    def _build(self, query: Query) -> ContactProblem:
        return ContactProblem(self.biped, self.settings.weights, self.slowest_schedule(self.schedule(query)))

    def _aim(self, problem: ContactProblem, query: Query) -> crocoddyl.ShootingProblem:
        return problem.aim(query.x0, self.schedule(query), query.scene or Scene(), self.target(query))

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        return generic.static(self.problem_for(query))

    def line_guess(self, query: Query) -> Trajectory:
        schedule = self.schedule(query)
        ends = np.array([query.x0, self.target(query)])
        xs = problems.interpolate(self.biped.state, ends, generic.smoothstep(schedule.times / schedule.times[-1]))
        return with_torques(self.biped, schedule, xs)

    def canonical_start(self, query: Query) -> Array:
        return self._to_canonical(query.x0[None], self.first_foot(query.goal))[0]

    def canonical_motion(self, query: Query, trajectory: Trajectory) -> Trajectory:
        return self._canonical(trajectory, self.first_foot(query.goal))

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
        guesses = [self.adapt(query, each) for each in recalled]
        problem = self.problem_for(query)
        costs = [_native.evaluate(problem, guess.xs, guess.us)[0] for guess in guesses]
        return (guesses[i] for i in np.argsort(costs, kind="stable"))

    def adapt(self, query: Query, motion: Trajectory) -> Trajectory:
        """A motion from anywhere, with either foot first, carried to the query's stance foot and start."""
        schedule = self.schedule(query)
        foot = self.first_foot(query.goal)
        state = self.biped.state
        motion = self._canonical(motion, self._foot_that_moves(motion, schedule))
        motion = self.biped.mirror(motion) if foot == RIGHT else motion
        xs = carry(motion.xs, np.zeros(4), schedule.feet[0, 1 - foot])
        fading = 1 - generic.smoothstep(schedule.times / schedule.times[-1])
        xs = _native.integrals(state, xs, np.outer(fading, state.diff(xs[0], query.x0)))
        xs[0] = query.x0
        return Trajectory(xs, motion.us, schedule.dts)

    def _foot_that_moves(self, motion: Trajectory, schedule: Schedule) -> int:
        _, lift, land = schedule.swings[0]
        before, during = self.biped.sole_poses(motion.xs[[lift, (lift + land) // 2]])[0]
        return int(np.linalg.norm(during - before, axis=1).argmax()) if self.goal_fields[0] == "foot" else LEFT

    def _to_canonical(self, xs: Array, foot: int) -> Array:
        xs = carry(xs, self.biped.stance(xs[0])[1 - foot], np.zeros(4))
        return self.biped.mirror_states(xs) if foot == RIGHT else xs

    def _canonical(self, motion: Trajectory, foot: int) -> Trajectory:
        us = self.biped.mirror_joints(motion.us) if foot == RIGHT else motion.us
        return Trajectory(self._to_canonical(motion.xs, foot), us, motion.dts)


def check_range(what: str, value: float, least: float, most: float, unit: str) -> None:
    if not least - RANGE_SLACK <= value <= most + RANGE_SLACK:
        raise InputError(f"{what} is {value:.3g} {unit}, outside the range from {least:.3g} to {most:.3g} {unit}.")
