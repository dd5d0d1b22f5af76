"""One MPC iteration on stock Crocoddyl and on ours, from the same states of a closed-loop run."""

import itertools
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import crocoddyl
import numpy as np
from threadpoolctl import threadpool_limits

from motionmem import _native
from motionmem.datasets.teaching import teach
from motionmem.errors import InputError
from motionmem.memory.memory import Memory, checked_task
from motionmem.motion import Array, Sample
from motionmem.ocp.problems import twin
from motionmem.ocp.search import REGULARISATION
from motionmem.parallel.local import available_cores
from motionmem.simulation.loop import simulate
from motionmem.tasks.base import Task
from motionmem.tasks.capabilities import Fused
from motionmem.tasks.checked import CheckedTask
from motionmem.training.fitting import TrainingSet

SECONDS = 4.0  # of closed loop, which takes in an arm's meeting with its obstacle and a walk's first steps
EVERY = 4  # cycles
FEW_SAMPLES = 4


@dataclass(frozen=True)
class IterationTimes:
    """One side on one number of threads, in seconds.

    Attributes:
        median: Of a whole iteration, line search included.
        slowest: Its 99th percentile.
        derivatives: The median of this phase, timed apart. It includes evaluating the guess.
        backward: Likewise.
        rollout: Likewise, for one step length.
    """

    side: str
    threads: int
    median: float
    slowest: float
    derivatives: float
    backward: float
    rollout: float


@dataclass(frozen=True)
class Speed:
    """`difference` is the largest between the two sides' states, controls or gains, over the largest such value."""

    task: str
    knots: int
    cycles: int
    timings: tuple[IterationTimes, ...]
    difference: float

    def best(self, side: str) -> float:
        """A side's median at its best thread count."""
        return min(timing.median for timing in self.timings if timing.side == side)

    def to_json(self) -> dict[str, Any]:
        figures = {"stock_seconds": self.best("stock"), "seconds": self.best("ours"), "difference": self.difference}
        return {"task": self.task, **figures, "timings": [vars(timing) for timing in self.timings]}


def small_memory(task: Task) -> Memory:
    """Enough of a memory to close the loop with, since an iteration's time does not depend on it."""
    checked, rng = CheckedTask(task), np.random.default_rng(0)
    queries = [checked.sample(rng) for _ in range(FEW_SAMPLES)]
    samples = [Sample(query, found) for query in queries if (found := teach(checked, query, rng).trajectory)]
    if not samples:
        raise InputError(f"The teacher solved none of {checked.name}'s first queries. Name a checkpoint instead.")
    return TrainingSet.prepare(checked, samples, 0).memory([])


def measure_speed(
    memory: Memory, seconds: float = SECONDS, progress: Callable[[int, int], None] | None = None
) -> Speed:
    """Run the task's default scenario, and race both solvers on every fourth cycle."""
    race = Race(stock=memory.task.stock_problem if isinstance(memory.task, Fused) else twin)
    cycles = itertools.count()

    def observe(problem: crocoddyl.ShootingProblem, xs: Array, us: Array) -> None:
        if next(cycles) % EVERY == 0:
            race.run(problem, xs, us)

    # Eigen would otherwise spread the stock solver's small products over threads, which slows it down.
    with threadpool_limits(1):
        run = simulate(memory, seconds, observer=observe, progress=progress)
    if run.faults or not race.knots:
        raise InputError(f"The closed-loop run of {run.task} could not be timed. {' '.join(run.faults[:1])}".strip())
    return race.result(checked_task(memory).name)


class Race:
    """Times the two sides in turn on the same problem and guess."""

    def __init__(
        self, threads: int | None = None, stock: Callable[[crocoddyl.ShootingProblem], crocoddyl.ShootingProblem] = twin
    ) -> None:
        """`stock` gives a problem's equal in stock Crocoddyl parts."""
        self.stock = stock
        self.threads = range(1, (threads or min(available_cores(), 2)) + 1)
        self.times: dict[tuple[str, int], list[list[float]]] = defaultdict(list)
        self.difference, self.knots = 0.0, 0

    def run(self, problem: crocoddyl.ShootingProblem, xs: Array, us: Array) -> None:
        solvers = {"stock": crocoddyl.SolverFDDP(self.stock(problem)), "ours": _native.FastFDDP(twin(problem))}
        results = {}
        for threads, (side, solver) in itertools.product(self.threads, solvers.items()):
            solver.problem.nthreads = threads

            def solve(iterations: int, solver: crocoddyl.SolverAbstract = solver) -> None:
                _native.solve(solver, xs, us, iterations, False, REGULARISATION)

            solve(1)  # a controller's solver has always just run, and so has its memory at hand
            whole = _timed(lambda: solve(1))
            results[side] = *_native.iterate(solver), np.concatenate([np.ravel(K) for K in solver.K])
            length = solver.stepLength
            solve(0)
            phases = solver.calcDiff, solver.backwardPass, lambda: solver.forwardPass(length)  # noqa: B023
            self.times[side, threads].append([whole, *map(_timed, phases)])
        for ours, stock in zip(results["ours"], results["stock"], strict=True):
            self.difference = max(self.difference, float(np.abs(ours - stock).max() / np.abs(stock).max()))
        self.knots = problem.T

    def result(self, name: str) -> Speed:
        timings = []
        for (side, threads), rows in self.times.items():
            median, *phases = np.median(rows, axis=0).tolist()
            timings.append(
                IterationTimes(side, threads, median, float(np.quantile(np.array(rows)[:, 0], 0.99)), *phases)
            )
        return Speed(name, self.knots, len(self.times["ours", 1]), tuple(timings), self.difference)


def _timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started
