"""Planning one motion from a memory."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from os import PathLike

import numpy as np

from motionmem.errors import InputError
from motionmem.memory.direct import checked_recall, prepare
from motionmem.memory.memory import Memory, Recall, checked_task, warn_if_far
from motionmem.motion import Query, Trajectory
from motionmem.motion.curve import Curve, TrajectoryWithCurve
from motionmem.ocp.budget import seconds_left, until
from motionmem.ocp.search import Proof, Search, search
from motionmem.tasks.capabilities import Curved
from motionmem.tasks.checked import CheckedTask
from motionmem.training.learning import Learner
from motionmem.world.messages.export import write_trajectory

TEACHER_STREAM = 2
MOST_WITHOUT_CURVE = 3  # valid trajectories from one source of guesses that may turn out to have no curve


@dataclass(frozen=True)
class Plan:
    """The answer to a query.

    Attributes:
        trajectory: The cheapest valid trajectory found, or None. An invalid one is never returned.
        valid: Whether there is one.
        iterations: DDP iterations spent, over all guesses.
        seconds: From the query to the checked trajectory, without `curve_seconds`.
        reason: Why there is none; otherwise empty.
        cost: The trajectory's cost on the task's problem, or None.
        fallback: Whether the teacher was asked, because the memory failed or knows nothing like the query.
        far: Whether the query lies far from all that the memory knows.
        curve: For an arm, the checked curve along the trajectory's path, which a controller can follow. Else None.
        curve_seconds: Spent on making and checking the curve.
        joint_names: Those that `write` uses; empty if the task has none.
    """

    trajectory: Trajectory | None
    valid: bool
    iterations: int
    seconds: float
    reason: str
    cost: float | None
    fallback: bool
    far: bool
    curve: Curve | None = None
    curve_seconds: float = 0.0
    joint_names: tuple[str, ...] = ()

    def write(self, path: str | PathLike[str], rate: float | None = None) -> None:
        """Write the motion to a .npz, .csv or ROS .yaml file, at `rate` Hz if that is given.

        For an arm, a .yaml file and any file with a rate hold the curve. The others hold the knots.
        """
        if self.trajectory is None:
            raise InputError(f"{path} was not written, as the plan is not valid: {self.reason}.")
        write_trajectory(path, self.trajectory, self.joint_names, rate)


class Planner:
    """Warm-starts DDP from a memory, and asks the task's teacher if that fails."""

    def __init__(
        self, memory: Memory, *, fallback: bool = True, seed: int = 0, learn: bool = False, capacity: int | None = None
    ) -> None:
        """
        Args:
            fallback: Whether the teacher may be asked.
            seed: Seeds the teacher afresh for each query, so that a query always gets the same answer.
            learn: Add each answer to the memory. `save` keeps what it has learned.
            capacity: The most samples that a learning memory keeps. By default 2,000, or as many as it holds now.
        """
        self._task = checked_task(memory)
        if capacity is not None and not learn:
            raise InputError("A capacity bounds what a planner learns. Pass learn=True too.")
        if not (fallback or len(memory)):
            raise InputError("The memory is empty, so only the teacher can answer. Leave fallback on.")
        self._memory = memory
        self._fallback = fallback
        self._seed = seed
        self._learner = Learner(memory, capacity) if learn else None
        self._curved = memory.task if isinstance(memory.task, Curved) else None
        self._joint_names = tuple(memory.task.exported_joints() or ())
        prepare(memory)

    def plan(self, query: Query, *, converge: bool = True, budget: float | None = None) -> Plan:
        """Find a valid motion. A query that cannot have one raises InputError.

        Args:
            converge: False returns the first valid iterate, which comes sooner and costs a little more.
            budget: Seconds after which the best valid motion so far is returned, or none. The iteration under way is
                finished first, and an arm's curve is made afterwards.
        """
        attempt = _Attempt(self._task, self._curved, query, converge)
        with until(attempt.started + _seconds(budget)):
            offered = checked_recall(self._memory, query)
            if self._learner is None:
                warn_if_far(offered)
            fallback = False
            for from_teacher, guesses in sources(self._task, query, offered, self._seed if self._fallback else None):
                fallback |= from_teacher
                attempt.solve(guesses, offered.proof)
                if attempt.found.best or seconds_left() <= 0:
                    break
        found, curve = attempt.found, attempt.curve
        seconds = time.perf_counter() - attempt.started - attempt.curve_seconds
        trajectory, cost = found.best or (None, None)
        if trajectory is not None and self._learner:
            self._learner.learn(query, trajectory, offered.nearest)
            prepare(self._memory)
        if trajectory is not None and curve is not None:
            trajectory = TrajectoryWithCurve(trajectory.xs, trajectory.us, trajectory.dts, curve)
        return Plan(
            trajectory=trajectory,
            valid=trajectory is not None,
            iterations=found.iterations,
            seconds=seconds,
            reason=found.reason,
            cost=cost,
            fallback=fallback,
            far=offered.far,
            curve=curve,
            curve_seconds=attempt.curve_seconds,
            joint_names=self._joint_names,
        )


class _Attempt:
    """The search for one query's trajectory, and for its curve if the task has curves."""

    def __init__(self, task: CheckedTask, curved: Curved | None, query: Query, converge: bool) -> None:
        self.started = time.perf_counter()
        self.task = task
        self.curved = curved
        self.query = query
        self.converge = converge
        self.found = Search()
        self.curve: Curve | None = None
        self.curve_seconds = 0.0

    def solve(self, guesses: Iterable[Trajectory], proof: Proof | None) -> None:
        """Search from these guesses. A trajectory that has no valid curve counts as a failed guess."""
        remaining = iter(guesses)
        for _ in range(MOST_WITHOUT_CURVE):
            self.found = search(
                self.task,
                self.query,
                remaining,
                converge=self.converge,
                started=self.started,
                after=self.found,
                proof=proof,
            )
            best, first = self.found.best, self.found.first
            if best is None or self.curved is None:
                return
            # DDP knows nothing of the curve, so an iterate nearer to the guess may have one when the best has none.
            for iterate in [best] if first is None or first is best else [best, first]:
                began = time.perf_counter()
                result = self.curved.make_curve(self.query, iterate.trajectory)
                self.curve_seconds += time.perf_counter() - began
                if isinstance(result, Curve):
                    self.found.best = iterate
                    self.curve = result
                    return
            self.found = Search(reason=f"it has no valid curve: {result}", iterations=self.found.iterations)


def _seconds(budget: float | None) -> float:
    if budget is not None and not (isinstance(budget, Real) and budget > 0):
        raise InputError(f"The budget is {budget!r}, but must be a number of seconds above 0.")
    return math.inf if budget is None else float(budget)


def sources(
    task: CheckedTask, query: Query, offered: Recall, seed: int | None
) -> Iterator[tuple[bool, Iterable[Trajectory]]]:
    """Yield the memory's guesses and the teacher's, in the order to try them, each with whether it is the teacher's.

    Without a seed for it, the teacher is left out.
    """
    if seed is not None and not offered.proof and offered.novelty > task.task.trusted_novelty:
        yield True, teacher_guesses(task, query, seed)
        yield False, offered.guesses
        return
    yield False, offered.guesses
    if seed is not None:
        yield True, teacher_guesses(task, query, seed)


def teacher_guesses(task: CheckedTask, query: Query, seed: int) -> Iterator[Trajectory]:
    """Return the teacher's guesses for a query. They are the same whether or not a memory was asked first."""
    return task.teacher_guesses(query, np.random.default_rng([seed, TEACHER_STREAM]))
