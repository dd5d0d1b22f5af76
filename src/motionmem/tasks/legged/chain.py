"""The motions that a controller follows one after another, each recalled from the memory and finished by DDP."""

import copy
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.horizon import Recaller
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.contacts.biped import Biped, carry
from motionmem.tasks.contacts.schedule import Schedule, even, minimum_jerk
from motionmem.tasks.contacts.teacher import with_torques
from motionmem.tasks.contacts.validity import contact_wrenches
from motionmem.tasks.legged.base import Settings
from motionmem.tasks.legged.task import LeggedTask

PAUSE, PAUSE_KNOTS = 0.5, 20  # s of standing, before a first motion and whenever none is asked for
PREPARED = 16  # motions that are solved before the first is followed, so that none delays a steady gait
KEPT = 128  # motions
LEASH = 0.01  # m by which a foot may stand off its planned place before the plan moves with it


class ChainedTask(LeggedTask[Settings]):
    """A task whose motions join end to end. A controller's goal is the task's, and one of zeros asks to stand.

    Attributes:
        repeats: Whether a goal holds until the next. Otherwise each that differs from the last is met once.
    """

    repeats: ClassVar[bool] = True

    @abstractmethod
    def check_order(self, goal: Array) -> None:
        """Raise InputError for a goal that no chain of motions can reach."""

    @abstractmethod
    def next_query(self, x: Array, goal: Array) -> Query | None:
        """Return the motion that leads toward a goal from the state in which the last one ended, or None to stand."""

    def joining_state(self, x: Array, goal: Array) -> Array | None:
        """Return the state at which a robot that is already under way joins the chain, or None if it stands."""
        return None

    def refine(self, query: Query, trajectory: Trajectory) -> tuple[Schedule, Trajectory]:
        """Return a solution as a controller should follow it, with its schedule. By default, as it is."""
        return self.schedule(query), trajectory


@dataclass(frozen=True, eq=False)
class Motion:
    """A trajectory on its schedule, with the state that it was meant to end in, from which the next one starts."""

    biped: Biped
    schedule: Schedule
    trajectory: Trajectory
    end: Array

    @cached_property
    def wrenches(self) -> Array:
        """As `contact_wrenches` gives them, shape (T, 2, 6)."""
        return contact_wrenches(self.biped, self.schedule, self.trajectory)

    def knot(self, times: Array | float) -> NDArray[np.intp]:
        """Return the knots that hold at times within the motion, s. An impact never does."""
        last = np.flatnonzero(self.schedule.dts)[-1]
        return np.minimum(np.searchsorted(self.schedule.times, times, side="right") - 1, last)


class Link(NamedTuple):
    """A motion about the origin, and the foothold to which that origin is carried."""

    motion: Motion
    origin: Array


class MotionChain:
    """Each motion starts where the last was meant to end, so a steady gait is solved once and then reused.

    Attributes:
        fault: Why the latest motion is not the valid one that was asked for. Otherwise empty.
    """

    def __init__(self, task: ChainedTask) -> None:
        self.task = copy.deepcopy(task)  # its own, since solving changes the problem that a task keeps
        self.fault = ""
        self._checked = CheckedTask(self.task)
        self._given = self._goal = np.zeros(len(task.goal_fields))
        self._x: Array | None = None
        self._solved: dict[bytes, Motion] = {}

    @property
    def motions(self) -> list[Motion]:
        """Those that are kept for reuse."""
        return list(self._solved.values())

    def check(self, x: Array, goal: Array) -> None:
        """Raise InputError for a goal that must be refused, with the robot in the state x."""
        self.task.check_order(goal)
        if self._x is None and (query := self.task.next_query(self._start(x, goal), goal)):
            self.task.check_query(query)

    def order(self, goal: Array) -> None:
        """Take the goal for the motions that have not yet been handed out."""
        if not np.array_equal(goal, self._given) and (self.task.repeats or goal.any()):
            self._goal = goal
        self._given = goal

    def next(self, x: Array, recall: Recaller | None, scene: Scene | None = None) -> Link:
        """Return the next motion. Only the first depends on the measured state x."""
        self.fault = ""
        if self._x is None:
            self._x = self._start(x, self._goal)
            self._prepare(self._x, recall)
            if self.task.joining_state(x, self._goal) is None:
                return self._stand(x, self._x)
        query = self.task.next_query(self._x, self._goal)
        link = self._solve(query, recall, scene) if query else None
        if self.fault or not self.task.repeats:
            self._goal = 0 * self._goal
        link = link or self._stand(self._x, self.task.standing(self.task.biped.stance(self._x)))
        self._x = _end_of(link)
        return link

    def _start(self, x: Array, goal: Array) -> Array:
        joining = self.task.joining_state(x, goal)
        return self.task.standing(self.task.biped.stance(x)) if joining is None else joining

    def _prepare(self, x: Array, recall: Recaller | None) -> None:
        for _ in range(PREPARED if self.task.repeats else 1):
            query = self.task.next_query(x, self._goal)
            if not (query and (link := self._solve(query, recall, None))):
                break
            x = _end_of(link)
        self.fault = ""

    def _solve(self, query: Query, recall: Recaller | None, scene: Scene | None) -> Link | None:
        """Return None if there is no valid motion and the robot can stand. Otherwise the best attempt must serve."""
        task = self.task
        crowded = bool(scene and scene.obstacles)
        origin = np.zeros(4) if crowded else task.biped.stance(query.x0)[1 - task.first_foot(query.goal)]
        query = Query(carry(query.x0[None], origin, np.zeros(4))[0], query.goal, scene if crowded else None)
        key = (np.round([*query.x0, *query.goal], 5) + 0.0).tobytes()
        if key in self._solved and not crowded:
            return Link(self._solved[key], origin)
        try:
            task.check_query(query)
        except InputError as error:
            found, reason = None, str(error).rstrip(".")
        else:
            result = search(self._checked, query, recall(query) if recall else ())
            if not result.best:
                taught = task.teacher_guesses(query, np.random.default_rng(0))
                result = search(self._checked, query, taught, after=result)
            found, reason = result.best.trajectory if result.best else result.last, result.reason
        if reason:
            self.fault = f"There is no valid motion for the goal {np.round(query.goal, 3).tolist()}: {reason}"
            if task.biped.sole_speeds(query.x0).max() < 1e-3:
                return None
        motion = Motion(task.biped, *task.refine(query, found or task.line_guess(query)), task.target(query))
        if not (reason or crowded):
            self._solved[key] = motion
            if len(self._solved) > KEPT:
                del self._solved[next(iter(self._solved))]
        return Link(motion, origin)

    def _stand(self, x: Array, rest: Array) -> Link:
        biped = self.task.biped
        schedule = Schedule.at(biped.stance(rest)).stand(even(PAUSE, PAUSE_KNOTS))
        xs = problems.interpolate(biped.state, np.array([x, rest]), minimum_jerk(schedule.times / PAUSE))
        xs[:, biped.nq :] = 0
        return Link(Motion(biped, schedule, with_torques(biped, schedule, xs), rest), np.zeros(4))


def beyond_leash(miss: Array) -> Array:
    """Return how far a plan should move, m, for feet that stand this far from their places along x and y; (2,)."""
    return np.where(np.abs(miss) > LEASH, miss - np.sign(miss) * LEASH / 2, 0.0)


def _end_of(link: Link) -> Array:
    return carry(link.motion.end[None], np.zeros(4), link.origin)[0]
