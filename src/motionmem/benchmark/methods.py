"""The methods that a benchmark compares. They differ in the guess alone."""

import time
from collections.abc import Callable, Iterable

from motionmem.benchmark.records import IMPOSSIBLE, MethodRun
from motionmem.errors import InputError
from motionmem.memory.memory import Memory, checked_task, nearest_stored, recall
from motionmem.motion import Query, Trajectory
from motionmem.mpc.planner import teacher_guesses
from motionmem.ocp.search import search

_GUESSES: dict[str, Callable[[Memory, Query, int], Iterable[Trajectory]]] = {
    "static": lambda memory, query, seed: [checked_task(memory).static_guess(query)],
    "line": lambda memory, query, seed: [checked_task(memory).line_guess(query)],
    "planner": lambda memory, query, seed: teacher_guesses(checked_task(memory), query, seed),
    "nearest": lambda memory, query, seed: [nearest_stored(memory, query)],
    "memory": lambda memory, query, seed: recall(memory, query).guesses,
    "memory+planner": lambda memory, query, seed: recall(memory, query).guesses,
    "regressor": lambda memory, query, seed: recall(memory, query, with_neighbours=False).guesses,
}
METHODS = tuple(_GUESSES)
DEFAULT_METHODS = METHODS[:-1]


def run_method(
    memory: Memory, method: str, name: str, query: Query, tags: tuple[str, ...] = (), seed: int = 0
) -> MethodRun:
    """Solve one query to convergence. `seed` is the teacher's."""
    task, started = checked_task(memory), time.perf_counter()
    try:
        task.check_query(query)
    except InputError as error:
        return MethodRun(name, tuple(dict.fromkeys([*tags, IMPOSSIBLE])), method, reason=str(error))
    found = search(task, query, _GUESSES[method](memory, query, seed), started=started)
    fallback = method == "memory+planner" and not found.best
    if fallback:
        found = search(task, query, teacher_guesses(task, query, seed), started=started, after=found)
    return MethodRun(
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
    )
