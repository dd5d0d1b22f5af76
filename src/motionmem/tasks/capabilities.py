"""The capabilities that a task may add. The library asks a task for one of these, never for its family.

A task has a Protocol's capability by having its methods, and any other by inheriting the class.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

import crocoddyl
import numpy as np
from typing_extensions import Self

from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.motion.curve import Curve
from motionmem.ocp.descent import Descent
from motionmem.ocp.horizon import Horizon, Recaller
from motionmem.ocp.search import Proof
from motionmem.tasks.base import Task
from motionmem.tasks.control import Scenario, TaskController
from motionmem.tasks.pictures import Pictures
from motionmem.world.robots.robot import Robot


@runtime_checkable
class Controlled(Protocol):
    """A task with an MPC horizon of its own. Any other is controlled on its planning problem."""

    def make_horizon(self) -> Horizon:
        """Return a new horizon, which shares nothing that changes with the task or with other horizons."""


@runtime_checkable
class QPControlled(Protocol):
    """A task that `motionmem mpc --controller qp` can run."""

    def make_qp_controller(self, recall: Recaller | None = None) -> TaskController:
        """Return a new controller. `recall` gives a memory's guesses for a query, as `memory.candidates` does."""


@runtime_checkable
class Simulated(Protocol):
    """A task that `motionmem mpc` can run."""

    def scenario_names(self) -> Sequence[str]:
        """Return the choices for `--scenario`. The first is the default."""

    def make_scenario(self, name: str, rng: np.random.Generator) -> Scenario:
        """Return a new scenario by one of those names. Take all randomness from `rng`."""


@runtime_checkable
class Stepping(Protocol):
    """A task whose MPC chooses its footholds, so that a report can compare the pushes that it survives."""

    def with_fixed_footholds(self) -> Task:
        """Return the same task with an MPC that keeps each foothold where it first planned it."""

    def mid_step_time(self) -> float:
        """Return a time at which the robot of its scenarios is under way and on one foot, s."""


@runtime_checkable
class Pictured(Protocol):
    """A task that a report can animate."""

    def task_pictures(self) -> Pictures:
        """Return what draws the robot and its scene."""


class Restorable(Protocol):
    """A built-in task, which a dataset or checkpoint rebuilds from its `task_definition()` alone."""

    @classmethod
    def from_definition(cls, definition: dict[str, Any]) -> Self:
        """Return the task that gave this definition."""


class MoveItFiles(ABC):
    """A task whose queries can come from MoveIt's request files."""

    @abstractmethod
    def moveit_robot(self) -> Robot:
        """Return the robot whose frames and joints the files may name."""

    @abstractmethod
    def read_request(self, path: str | Path, scene: Scene | None) -> Query:
        """Return the query that a request file asks for, in this scene or else in the task's own."""


@dataclass(frozen=True)
class TaskSummary:
    """What `motionmem info` prints of a task: some lines of text, the robot and the scene."""

    lines: tuple[str, ...]
    robot: Robot
    scene: Scene


class Summarised(ABC):
    """A task of which `motionmem info` can say more than its sizes."""

    @abstractmethod
    def task_summary(self) -> TaskSummary:
        """Return what to print."""


class Fused(ABC):
    """A task whose knots are native action models, so that `motionmem speed` needs stock ones to compare with."""

    @abstractmethod
    def stock_problem(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.ShootingProblem:
        """Return the same problem, built from stock Crocoddyl parts."""


class Curved(ABC):
    """A task that turns a valid trajectory into a curve. A plan of such a task is valid only if it has one."""

    @abstractmethod
    def make_curve(self, query: Query, trajectory: Trajectory) -> Curve | str:
        """Return a checked curve along the trajectory's path, or else why there is none."""


class SelfSolving(ABC):
    """A task that can take DDP's steps from some guesses itself, sooner than a solver could on its problem."""

    @abstractmethod
    def own_descent(self, query: Query, guess: Trajectory) -> Descent | None:
        """Return the run from this guess, or None to leave it to the solver."""


class DirectAnswer(NamedTuple):
    """The nearest samples' positions, the distance to the first, and a motion that is known to be valid, if any."""

    neighbours: list[int]
    distance: float
    proof: Proof | None


class DirectRecall(ABC):
    """Holds a memory's samples in compiled code, and takes a query to a checked motion in one call."""

    @abstractmethod
    def add(self, features: Array, trajectories: Sequence[Trajectory]) -> None:
        """Take the next samples. `features` has a row for each."""

    @abstractmethod
    def answer(self, query: Query, trusted: float) -> DirectAnswer | None:
        """Return None unless the query is sure to pass `check_query`. Past the distance `trusted`, try less hard."""


class DirectlyRecalled(ABC):
    """A task that has a direct recall for some of its queries."""

    @abstractmethod
    def direct_recall(self, mean: Array, metric: Array) -> DirectRecall | None:
        """Return an empty one, which measures distances between the points (features - mean) @ metric."""


class OMPLPlanned(ABC):
    """A task that the benchmark's method `ompl` can run."""

    @abstractmethod
    def ompl_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """Yield guesses along the paths of OMPL's RRT-Connect."""


def pictures_of(task: Task) -> Pictures:
    """Return the task's own pictures, or else the defaults."""
    # Of the class, so that an attribute of that name is not mistaken for the method.
    kind = type(task)
    return kind.task_pictures(task) if issubclass(kind, Pictured) else Pictures()  # type: ignore[arg-type]
