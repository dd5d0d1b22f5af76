"""The methods that a benchmark compares. Apart from the stock solvers, they differ in the guess alone."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from motionmem.benchmark.records import IMPOSSIBLE, MethodRun
from motionmem.benchmark.stock import solve_with_stock
from motionmem.errors import InputError
from motionmem.memory.direct import checked_recall
from motionmem.memory.memory import Memory, checked_task, nearest_stored, recall
from motionmem.motion import Query, Trajectory
from motionmem.motion.curve import Curve
from motionmem.mpc.planner import TEACHER_STREAM, sources, teacher_guesses
from motionmem.ocp.search import Search, search
from motionmem.tasks.capabilities import Curved, Fused, OMPLPlanned

_GUESSES: dict[str, Callable[[Memory, Query, int], Iterable[Trajectory]]] = {
    "static": lambda memory, query, seed: [checked_task(memory).static_guess(query)],
    "line": lambda memory, query, seed: [checked_task(memory).line_guess(query)],
    "planner": lambda memory, query, seed: teacher_guesses(checked_task(memory), query, seed),
    "nearest": lambda memory, query, seed: [nearest_stored(memory, query)],
    "regressor": lambda memory, query, seed: recall(memory, query, with_neighbours=False).guesses,
    "ompl": lambda memory, query, seed: _ompl_guesses(memory, query, seed),
}
_STOCK_GUESSES = {"stock-cold": "static", "stock-nearest": "nearest"}
DEFAULT_METHODS = ("static", "line", "planner", "nearest", "memory", "memory+planner")
METHODS = (*DEFAULT_METHODS, "regressor", "ompl", *_STOCK_GUESSES)


def default_methods(memory: Memory) -> tuple[str, ...]:
    """Return the methods to compare unless others are named. Stock solvers join in where the knots are stock."""
    return DEFAULT_METHODS if isinstance(checked_task(memory).task, Fused) else (*_STOCK_GUESSES, *DEFAULT_METHODS)


def run_method(
    memory: Memory, method: str, name: str, query: Query, tags: tuple[str, ...] = (), seed: int = 0
) -> MethodRun:
    """Solve one query to convergence. `seed` is the teacher's."""
    task = checked_task(memory)
    started = time.perf_counter()
    try:
        offered = checked_recall(memory, query) if method in ("memory", "memory+planner") else None
        if offered is None:
            task.check_query(query)
    except InputError as error:
        return MethodRun(name, tuple(dict.fromkeys([*tags, IMPOSSIBLE])), method, reason=str(error))
    if method in _STOCK_GUESSES:
        return _run_stock(memory, method, name, query, tags)
    fallback = False
    if offered:
        found = Search()
        for from_teacher, guesses in sources(task, query, offered, None if method == "memory" else seed):
            fallback |= from_teacher
            if (found := search(task, query, guesses, started=started, after=found, proof=offered.proof)).best:
                break
    else:
        found = search(task, query, _GUESSES[method](memory, query, seed), started=started)
    seconds = time.perf_counter() - started
    run = MethodRun(
        query=name,
        tags=tags,
        method=method,
        valid=found.best is not None,
        fallback=fallback,
        iterations_to_valid=found.iterations_to_valid,
        seconds_to_valid=found.seconds_to_valid,
        first_cost=found.first.cost if found.first else None,
        iterations_to_converge=found.iterations_to_converge,
        cost=found.best.cost if found.best else None,
        reason=found.reason,
        costs=tuple(found.costs),
        first=found.first.trajectory if found.first else None,
        final=found.best.trajectory if found.best else found.last,
        seconds_to_converge=None if found.iterations_to_converge is None else seconds,
    )
    if found.best is None or not isinstance(task.task, Curved):
        return run
    started = time.perf_counter()
    curve = task.task.make_curve(query, found.best.trajectory)
    duration = curve.duration if isinstance(curve, Curve) else None
    return replace(run, curve_seconds=time.perf_counter() - started, curve_duration=duration)


def _ompl_guesses(memory: Memory, query: Query, seed: int) -> Iterable[Trajectory]:
    assert isinstance(memory.task, OMPLPlanned)
    return memory.task.ompl_guesses(query, np.random.default_rng([seed, TEACHER_STREAM]))


def _run_stock(memory: Memory, method: str, name: str, query: Query, tags: tuple[str, ...]) -> MethodRun:
    """A stock solver's iterates are not judged, so its first valid one is its last."""
    guesses = _GUESSES[_STOCK_GUESSES[method]]
    solve = solve_with_stock(checked_task(memory), query, lambda: next(iter(guesses(memory, query, 0))))
    run = MethodRun(name, tags, method, reason=solve.reason or "", costs=tuple(solve.costs), final=solve.trajectory)
    if solve.reason:
        return run
    cost = checked_task(memory).cost(query, solve.trajectory)
    return replace(
        run,
        valid=True,
        iterations_to_valid=len(solve.costs),
        seconds_to_valid=solve.seconds,
        first_cost=cost,
        iterations_to_converge=len(solve.costs) if solve.converged else None,
        seconds_to_converge=solve.seconds if solve.converged else None,
        cost=cost,
        first=solve.trajectory,
    )
