"""One DDP iteration on stock Crocoddyl and on ours, from the same problems and guesses."""

import itertools
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import crocoddyl
import numpy as np
from threadpoolctl import threadpool_limits

from motionmem import _native
from motionmem.datasets.teaching import teach
from motionmem.errors import InputError
from motionmem.memory.memory import Memory, checked_task, recall
from motionmem.motion import Array, Sample
from motionmem.ocp.model_errors import ErrorTrap
from motionmem.ocp.problems import has_constraints, twin
from motionmem.ocp.search import REGULARISATION
from motionmem.parallel.local import available_cores
from motionmem.simulation.loop import simulate
from motionmem.tasks.base import Task
from motionmem.tasks.capabilities import Controlled, Fused, Simulated
from motionmem.tasks.checked import CheckedTask
from motionmem.training.fitting import TrainingSet

SECONDS = 4.0  # of closed loop, which takes in an arm's meeting with its obstacle and a walk's first steps
EVERY = 4  # cycles
FEW_SAMPLES = 4
QUERIES = 12  # for a task that has no scenario
KNOT_FIELDS = "cost", "xnext", "Fx", "Fu", "Lx", "Lu", "Lxx", "Lxu", "Luu", "g", "Gx", "Gu", "h", "Hx", "Hu"

Problem: TypeAlias = crocoddyl.ShootingProblem
MakeSolver = Callable[[Problem], crocoddyl.SolverAbstract]


@dataclass(frozen=True)
class IterationTimes:
    """The times of one solver on one number of threads, in seconds.

    Attributes:
        side: "stock"; "ours", which takes the stock solver's steps; or "in use", the task's own solver.
        median: Of a whole iteration, line search included.
        slowest: Its 99th percentile.
        derivatives: The median of this phase, timed apart. It includes evaluating the guess. None for a solver
            whose phases cannot be run one by one.
        backward: Likewise.
        rollout: Likewise, for one step length.
    """

    side: str
    threads: int
    median: float
    slowest: float
    derivatives: float | None = None
    backward: float | None = None
    rollout: float | None = None


@dataclass(frozen=True)
class Speed:
    """The result of a race.

    Attributes:
        cycles: The number of problems that were timed: control cycles, or else queries.
        difference: The largest between stock's and our states, controls or gains, over the largest such value. With
            constraints the two take different steps, and it compares the knots' values and derivatives.
    """

    task: str
    knots: int
    cycles: int
    timings: tuple[IterationTimes, ...]
    difference: float

    def best(self, side: str) -> float:
        """Return a side's median at its best thread count, s."""
        return min(timing.median for timing in self.timings if timing.side == side)

    def in_use(self) -> float:
        """Return `best` for the solver that the task really uses."""
        return self.best("in use" if any(timing.side == "in use" for timing in self.timings) else "ours")

    def to_json(self) -> dict[str, Any]:
        seconds = {"stock_seconds": self.best("stock"), "seconds": self.in_use(), "fddp_seconds": self.best("ours")}
        timings = [vars(timing) for timing in self.timings]
        return {"task": self.task, **seconds, "difference": self.difference, "timings": timings}


def small_memory(task: Task) -> Memory:
    """Return a memory of a few samples, which is enough because an iteration's time hardly depends on the guess."""
    checked = CheckedTask(task)
    rng = np.random.default_rng(0)
    queries = [checked.sample(rng) for _ in range(FEW_SAMPLES)]
    samples = [Sample(query, found) for query in queries if (found := teach(checked, query, rng).trajectory)]
    if not samples:
        raise InputError(f"The teacher solved none of {checked.name}'s first queries. Name a checkpoint instead.")
    return TrainingSet.prepare(checked, samples, 0).memory([])


def measure_speed(
    memory: Memory, seconds: float = SECONDS, progress: Callable[[int, int], None] | None = None
) -> Speed:
    """Race the solvers on every fourth cycle of the task's default scenario or, if it has none, on new queries."""
    task = memory.task
    stock = task.stock_problem if isinstance(task, Fused) else twin
    # Eigen would otherwise spread the stock solver's small products over threads, which slows it down.
    with threadpool_limits(1):
        if isinstance(task, Simulated):
            race = Race(stock=stock, in_use=_controller_solver(task), keeps_bounds=not isinstance(task, Controlled))
            _race_in_closed_loop(race, memory, seconds, progress)
        else:
            race = Race(stock=stock, in_use=task.make_solver, keeps_bounds=not isinstance(task, Fused))
            _race_on_queries(race, memory, progress)
    return race.result(checked_task(memory).name)


def _controller_solver(task: Task) -> MakeSolver | None:
    """Return what makes the solver of the task's controller, or None if that is plain FDDP."""
    if not isinstance(task, Controlled):
        return task.make_solver
    return _native.ArmSolver if isinstance(task, Fused) else None


def _race_in_closed_loop(
    race: "Race", memory: Memory, seconds: float, progress: Callable[[int, int], None] | None
) -> None:
    cycles = itertools.count()

    def observe(problem: Problem, xs: Array, us: Array) -> None:
        if next(cycles) % EVERY == 0:
            race.run(problem, xs, us)

    # The stock problem has no estimated terms, so ours must have none either.
    run = simulate(memory, seconds, observer=observe, progress=progress, offset_free=False)
    if run.faults or not race.knots:
        raise InputError(f"The closed-loop run of {run.task} could not be timed. {' '.join(run.faults[:1])}".strip())


def _race_on_queries(race: "Race", memory: Memory, progress: Callable[[int, int], None] | None) -> None:
    task = checked_task(memory)
    rng = np.random.default_rng(1)
    for done in range(QUERIES):
        query = task.sample(rng)
        if (recalled := next(recall(memory, query).guesses, None)) is not None:
            solver, guess = task.prepare(query, recalled)
            with ErrorTrap():
                race.run(solver.problem, guess.xs, guess.us)
        if progress:
            progress(done + 1, QUERIES)
    if not race.knots:
        raise InputError(f"The memory of {task.name} gave no guess to time an iteration from.")


class Race:
    """Times one iteration of each solver in turn, on the same problem and guess."""

    def __init__(
        self,
        threads: int | None = None,
        stock: Callable[[Problem], Problem] = twin,
        in_use: MakeSolver | None = None,
        keeps_bounds: bool = False,
    ) -> None:
        """
        Args:
            threads: The most to try.
            stock: Gives a problem's equal in stock Crocoddyl parts.
            in_use: Makes the solver that the task really uses, as a third side.
            keeps_bounds: Race Box-FDDP in place of FDDP where the controls are bounded.
        """
        self.stock = stock
        self.in_use = in_use
        self.keeps_bounds = keeps_bounds
        self.threads = range(1, (threads or min(available_cores(), 2)) + 1)
        self.times: dict[tuple[str, int], list[list[float]]] = defaultdict(list)
        self.difference = 0.0
        self.knots = 0

    def run(self, problem: Problem, xs: Array, us: Array) -> None:
        """Time an iteration from the states `xs`, shape (T + 1, nx), and the padded controls `us`, shape (T, nu)."""
        solvers = self._solvers(problem)
        # A Python-derived model turns threads off, and Crocoddyl warns of each attempt to turn them on.
        threaded = all(solver.problem.nthreads > 1 for solver in solvers.values())
        results = {}
        for threads, (side, solver) in itertools.product(self.threads if threaded else [1], solvers.items()):
            if threaded:
                solver.problem.nthreads = threads
            iterate = partial(_native.solve, solver, xs, us, 1, False, REGULARISATION)
            iterate()  # a controller's solver has always just run, and so has its memory at hand
            whole = _timed(iterate, threads)
            results[side] = *_native.iterate(solver), np.concatenate([np.ravel(K) for K in solver.K])
            self.times[side, threads].append([whole, *_time_phases(solver, xs, us, threads)])
        if has_constraints(problem):
            pairs = _knot_results(solvers["ours"].problem, solvers["stock"].problem, xs, us)
        else:
            pairs = list(zip(results["ours"], results["stock"], strict=True))
        for ours, stock in pairs:
            if np.any(stock):
                self.difference = max(self.difference, float(np.abs(ours - stock).max() / np.abs(stock).max()))
        self.knots = problem.T

    def _solvers(self, problem: Problem) -> dict[str, crocoddyl.SolverAbstract]:
        stock: MakeSolver = crocoddyl.SolverFDDP
        ours: MakeSolver = _native.FastFDDP
        if self.keeps_bounds and any(knot.has_control_limits for knot in problem.runningModels.tolist()):
            stock = crocoddyl.SolverBoxFDDP
            ours = _native.FastBoxFDDP
        if _native.knot_sizes(problem)[:-1, 2].any():  # equalities
            stock = crocoddyl.SolverIntro
            ours = _native.ConstrainedDDP
        solvers = {"stock": stock(self.stock(problem)), "ours": ours(twin(problem))}
        own = self.in_use(twin(problem)) if self.in_use else None
        if isinstance(own, crocoddyl.SolverDDP) and type(own) is not ours:
            solvers["in use"] = own
        return solvers

    def result(self, name: str) -> Speed:
        """Return the medians over all runs so far."""
        timings = []
        for (side, threads), rows in self.times.items():
            median, slowest = np.quantile([row[0] for row in rows], [0.5, 0.99]).tolist()
            parts = [row[1:] for row in rows if row[1:]]
            phases = np.median(parts, axis=0).tolist() if parts else []
            timings.append(IterationTimes(side, threads, median, slowest, *phases))
        return Speed(name, self.knots, len(self.times["ours", 1]), tuple(timings), self.difference)


def _time_phases(solver: crocoddyl.SolverDDP, xs: Array, us: Array, threads: int) -> list[float]:
    """Return the seconds for the derivatives, the backward pass and a rollout; or nothing, if they cannot run apart."""
    if isinstance(solver, _native.ConstrainedDDP | crocoddyl.SolverIntro):
        return []
    length = solver.stepLength
    _native.solve(solver, xs, us, 0, False, REGULARISATION)
    phases = solver.calcDiff, solver.backwardPass, partial(solver.forwardPass, length)
    try:
        return [_timed(phase, threads) for phase in phases]
    except (RuntimeError, crocoddyl.Exception):  # the iteration itself needed more regularisation
        return []


def _knot_results(ours: Problem, stock: Problem, xs: Array, us: Array) -> list[tuple[Array, Array]]:
    """Return each field of the knots' data, as our code and as the stock models fill it in."""

    def fields(problem: Problem) -> list[Array]:
        datas = problem.runningDatas.tolist()
        return [np.concatenate([np.ravel(getattr(data, name)) for data in datas]) for name in KNOT_FIELDS]

    _native.linearise(ours, xs, us)
    mine = fields(ours)
    controls = [u[: knot.nu] for u, knot in zip(us, stock.runningModels.tolist(), strict=True)]
    stock.calc(list(xs), controls)
    stock.calcDiff(list(xs), controls)
    return list(zip(mine, fields(stock), strict=True))


def _timed(call: Callable[[], object], threads: int) -> float:
    """Return the call's seconds. On one thread that is processor time, which other programs disturb less."""
    clock = time.thread_time if threads == 1 else time.perf_counter
    started = clock()
    call()
    return clock() - started
