"""A closed-loop run as the simulator sees it: the plant, the scenario, its measures, and a task's own controller."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from motionmem.errors import InputError
from motionmem.motion import Array, Obstacle, Scene
from motionmem.world.robots.collider import Collider, make_collider
from motionmem.world.robots.robot import Robot

CLOSE = 0.002  # m


@dataclass(frozen=True)
class Plant:
    """The simulated robot and what it stands on. Its state is (q, v) in Pinocchio's conventions.

    Attributes:
        robot: Its links collide with the scenario's obstacles, unless `solid` is off. They pass through the ground.
        actuation: Generalised forces per control, shape (nv, nu); a floating base's rows are a wrench in its own
            frame. None stands for one torque for each joint.
        soles: Shapes that touch the ground and the obstacles, each with the robot's frame in which it is placed.
        floor: The height of a level floor, m, or None for no floor.
        ground: Fixed shapes to stand on, such as stairs.
        friction: Between a sole and what it touches.
        tick: The period of the motor loop and of the physics, s.
        planar: A floating base keeps to the x-z plane, and its coordinates are x, z and the pitch about y.
        feet: Shapes, placed like the soles, that meet obstacles in place of their links' own. With them, a floating
            robot's other links meet obstacles with their true shapes and not their spheres, and its legs meet too.
    """

    robot: Robot
    actuation: Array | None = None
    soles: Sequence[tuple[str, Obstacle]] = ()
    floor: float | None = None
    ground: Scene = field(default_factory=Scene)
    friction: float = 1.0
    solid: bool = True
    tick: float = 1e-3
    planar: bool = field(default=False, kw_only=True)
    feet: Sequence[tuple[str, Obstacle]] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Measures:
    """What a scenario made of a run. None where a measure does not apply; docs/mpc.md defines each.

    Attributes:
        extra: Further keys for the run's JSON.
    """

    crossings: int | None = None
    crossings_completed: int | None = None
    tracking_error: float | None = None
    fell: bool | None = None
    steps: int | None = None
    distance: float | None = None
    extra: Mapping[str, float | int | bool | None] = field(default_factory=dict)


class Scenario(ABC):
    """One closed-loop run: its start, its goals and obstacles over time, and its measures. It is used once.

    Each cycle the simulator calls `scene`, `goal` and `observe`, in that order. Times are in seconds from the start.

    Attributes:
        plant: What is simulated.
        x0: The state at time zero.
        seconds: How long a run lasts unless the user says.
        over: Set it to end the run early, as after a fall.
        controller: What runs it unless the user says: "ddp" or "qp".
        feels: Whether the simulator calls `feel`.
        limp: A scenario that the simulator runs afterwards with the motors off, for the measures to compare with.
        bumps: Set it to 0, and the simulator adds each new contact of the robot but those of a sole's underside.
    """

    plant: Plant
    x0: Array
    seconds: float = 32.0
    over: bool = False
    controller: str = "ddp"
    feels: bool = False
    limp: "Scenario | None" = None
    bumps: int | None = None

    @abstractmethod
    def goal(self, time: float, x: Array) -> Array:
        """Return what the controller is asked for, given the simulator's state."""

    def scene(self, time: float) -> Scene:
        """Return the obstacles and held objects, as one object while nothing changes. Moving ones keep their order."""
        return _EMPTY

    @abstractmethod
    def observe(self, time: float, x: Array, goal: Array) -> None:
        """Record what the measures need of the simulator's state."""

    @abstractmethod
    def measures(self) -> Measures:
        """Return the measures of what was observed."""

    @abstractmethod
    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """Return the point that tracks, such as a hand, and its target: in the world frame, m, each of shape (3,)."""

    def jump(self, time: float, x: Array) -> Array | None:
        """Return a state to put the robot in before a cycle, as an impulse would, or None to leave it."""
        return None

    def controller_state(self, x: Array, u: Array | None) -> Array:
        """Return the state as the controller takes it, given the measured one and the last control, if any was sent."""
        return x

    def feel(self, forces: Array) -> None:  # noqa: B027
        """Take the force on each of the plant's soles in a tick, in the world frame, N, shape (soles, 3)."""

    def arrows(self, x: Array) -> Array:
        """Return the tails and heads of the arrows that a report draws at this state, m, shape (k, 2, 3)."""
        return np.empty((0, 2, 3))

    def set_pace(self, speed: float | None, step_length: float | None) -> None:
        """Before the run, take the user's speed, m/s, and step length, m. None leaves one to the scenario."""
        raise InputError(f"This scenario has no {'step length' if speed is None else 'speed'} to set.")

    def probe(self, run: Callable[["Scenario"], None]) -> None:  # noqa: B027
        """After a run under a task's own controller, make any further runs that the measures need.

        `run` simulates another scenario to its end, on the same robot and under a new controller of the same kind.
        """

    def goal_for(self, target: Array, goal: Array) -> Array | None:
        """Return `goal` with its target dragged to a point in the viewer, or None if it cannot be."""
        return target if len(goal) == 3 else None

    def clearance(self, x: Array, scene: Scene) -> float | None:
        """Return the least signed distance from the robot to an obstacle, m, or None if there is none.

        It is called every tick, so the robot's spheres answer, and its true shapes only where the spheres come close.
        """
        if not scene.obstacles:
            return None
        self._collider.set_scene(scene)
        q = x[: len(self.plant.robot.joint_names) + 7 * self._floating]
        distance = self._collider.nearest(q, False)[0]
        return distance if distance > CLOSE else self._collider.clearance(q)

    @cached_property
    def _collider(self) -> Collider:
        return make_collider(self.plant.robot)

    @cached_property
    def _floating(self) -> bool:
        return self.plant.robot.floating


_EMPTY = Scene()


@dataclass(frozen=True, eq=False)
class Command:
    """What the motors hold until the next command.

    Attributes:
        torques: Nm or N, shape (nu,).
        fault: Why the latest step failed, so that this older command still holds. Otherwise empty.
    """

    torques: Array
    fault: str = ""

    def held(self, fault: str) -> Self:
        """Return the same command, given again after a failed step."""
        return replace(self, fault=fault)


class TaskController(ABC):
    """A controller of a task's own, in place of MPC. It holds no simulator and no clock.

    Attributes:
        period: How often `step` should be called, s.
        faults: What has gone wrong so far, as sentences.
        uses_memory: Whether it takes motions from a memory.
    """

    period: float
    faults: list[str]
    uses_memory: bool = False

    @abstractmethod
    def step(
        self, x: ArrayLike, goal: ArrayLike, scene: Iterable[Obstacle] | None = None, *, time: float | None = None
    ) -> Command:
        """Return the command for a measured state. The arguments are as for `Controller.step`."""
