"""Ratios that concern one DDP iteration of an arm, each from interleaved timings in this run.

    python benchmarks/iteration.py CHECKPOINT

It compares a recall with the iteration that follows it, an iteration on ten times the knots and the obstacles with the
usual one, and the cost at convergence with the cost 100 iterations later.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import motionmem as mm
from motionmem import _native
from motionmem.memory.memory import checked_task, recall
from motionmem.ocp.problems import interpolate
from motionmem.ocp.search import REGULARISATION, search

memory = mm.load(sys.argv[1])
rng = np.random.default_rng(7)
task = checked_task(memory)
arm = memory.task.arm
times: dict[str, list[float]] = defaultdict(list)


def clock(name: str, call: Callable[..., Any], *arguments: object) -> Any:
    started = time.perf_counter()
    result = call(*arguments)
    times[name].append(time.perf_counter() - started)
    return result


def clock_iteration(name: str, query: mm.Query, guess: mm.Trajectory) -> None:
    solver, guess = task.prepare(query, guess)
    _native.solve(solver, guess.xs, guess.us, 1, True, REGULARISATION)
    clock(name, _native.solve, solver, guess.xs, guess.us, 1, True, REGULARISATION)


def cluttered(query: mm.Query, count: int) -> mm.Query:
    """Return the query with small balls all through the workspace, so that contacts grow with their count."""
    return mm.Query(query.x0, query.goal, [mm.Obstacle("sphere", [0.01], rng.uniform(-1, 1, 3)) for _ in range(count)])


queries = [task.sample(rng) for _ in range(300)]
costs = []
with threadpool_limits(1):
    for query in queries:
        guess = clock("recall", lambda query: next(recall(memory, query).guesses), query)
        solver, guess = task.prepare(query, guess)
        clock("iteration", _native.solve, solver, guess.xs, guess.us, 1, True, REGULARISATION)

    for query in queries[:100]:
        if not (best := search(task, query, recall(memory, query).guesses).best):
            continue
        solver, solution = task.prepare(query, best.trajectory)
        solver.th_stop = 1e-9
        _native.solve(solver, solution.xs, solution.us, 100, True, REGULARISATION)
        costs.append((best.cost, solver.cost))

        knots = len(solution.dts)
        fine = interpolate(task.state, solution.xs, np.linspace(0, knots, 10 * knots + 1))[:, : arm.n]
        # Each is timed at its own optimum, so that both take the same passes and steps.
        if finer := search(task, query, [arm.timed(fine, query.x0[arm.n :], np.inf, solution.duration)]).best:
            clock_iteration("knots", query, solution)
            clock_iteration("10 x knots", query, finer.trajectory)
        clock_iteration("obstacles", cluttered(query, 12), solution)
        clock_iteration("10 x obstacles", cluttered(query, 120), solution)

median = {name: 1e3 * np.median(each) for name, each in times.items()}
for over, under in ("recall", "iteration"), ("10 x knots", "knots"), ("10 x obstacles", "obstacles"):
    print(f"{over} over {under}: {median[over] / median[under]:.2f} ({median[over]:.2f} ms, {median[under]:.2f} ms)")
converged, later = np.median(costs, axis=0)
print(f"100 more iterations lower the median cost by {1 - later / converged:.2%}")
