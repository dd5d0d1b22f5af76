"""Running every method on queries that the memory has not seen."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from motionmem.benchmark.methods import METHODS, default_methods, run_method
from motionmem.benchmark.records import REMEMBERED, Benchmark, MethodRun
from motionmem.checkpoints.checkpoint import pack, unpack
from motionmem.errors import InputError, suggest, whole_number
from motionmem.memory.memory import Memory, checked_task, holds, parts_of
from motionmem.motion import Query
from motionmem.parallel import Lost, Workers
from motionmem.tasks.base import Task
from motionmem.tasks.capabilities import OMPLPlanned
from motionmem.tasks.moveit import read_problems

QUERY_STREAM = 1  # generation draws from stream 0, so equal seeds still give other queries
MOST_MISSES = 2000  # draws in a row that may be unusable

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Case:
    name: str
    query: Query
    tags: tuple[str, ...]


def bench(
    memory: Memory,
    n: int = 100,
    seed: int = 0,
    *,
    problems: str | Path | None = None,
    tag: str | None = None,
    methods: Sequence[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Benchmark:
    """Compare ways to start DDP, on the same queries, problem and solver.

    Args:
        n: How many queries to draw. None of them is in the memory.
        seed: Of the queries and the teacher.
        problems: A folder of MoveIt scenes and requests, to ask in place of drawn queries.
        tag: Ask only queries that have this tag.
        methods: From static, line, planner, nearest, memory, memory+planner, regressor, ompl, stock-cold and
            stock-nearest. By default the first six, and the last two unless the task's knots are motionmem's own.
        workers: How many processes. By default none but this one, which times best.
        client: A `dask.distributed.Client` to run on instead.
        progress: Called with the queries done and their total.
    """
    methods = _check_methods(memory, default_methods(memory) if methods is None else methods)
    n, seed = whole_number(n, "The number of queries, n,", 1), whole_number(seed, "The seed", 0)
    cases = list(islice(_drawn(memory, seed, tag), n)) if problems is None else _read(memory, problems, tag)
    return run_cases(memory, cases, methods, seed, workers=workers, client=client, progress=progress)


def run_cases(
    memory: Memory,
    cases: Sequence[Case],
    methods: Sequence[str],
    seed: int = 0,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Benchmark:
    """Like `bench`, on the given queries."""
    results: dict[str, list[MethodRun]] = {}
    report = progress or (lambda done, total: None)
    report(0, len(cases))
    if workers is None and client is None:
        job = _Job(methods, seed, memory=memory)
        with threadpool_limits(1):
            for case in cases:
                results[case.name] = _run_case(memory.task, job, case)
                report(len(results), len(cases))
    else:
        with Workers(memory.task, workers, client) as pool:
            for case, runs in pool.map(_run_case, cases, _Job(methods, seed, packed=pack(memory))):
                if isinstance(runs, Lost):
                    runs = [MethodRun(case.name, case.tags, method, reason=runs.reason) for method in methods]
                results[case.name] = runs
                report(len(results), len(cases))
    ordered = tuple(run for case in cases for run in results[case.name])
    return Benchmark(checked_task(memory).name, {case.name: case.query for case in cases}, ordered)


@dataclass
class _Job:
    methods: Sequence[str]
    seed: int
    memory: Memory | None = None
    packed: tuple[dict[str, Any], dict[str, np.ndarray]] | None = None
    warm: bool = False


def _run_case(task: Task, job: _Job, case: Case) -> list[MethodRun]:
    if job.memory is None:
        assert job.packed
        job.memory = unpack(task, *job.packed)
    if not job.warm:
        # Imports and first allocations belong to no query's time.
        job.warm = True
        checked = checked_task(job.memory)
        next(checked.teacher_guesses(checked.example, np.random.default_rng(0)), None)
        for method in ("memory", *["ompl"] * ("ompl" in job.methods)):
            run_method(job.memory, method, "", checked.example)
    # Each method gets a query of its own, so that none finds the problem already built.
    return [
        run_method(job.memory, method, case.name, case.query.replace(), case.tags, job.seed) for method in job.methods
    ]


def _check_methods(memory: Memory, methods: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in (methods.split(",") if isinstance(methods, str) else methods)))
    for name in names or [""]:
        if name not in METHODS:
            raise InputError(f"There is no method '{name}'. {suggest(name, METHODS)}")
    checked_task(memory)
    if "regressor" in names and not parts_of(memory).regressors:
        raise InputError("The method 'regressor' needs a memory that has one. Train with the model gpr, for example.")
    if "ompl" in names and not isinstance(memory.task, OMPLPlanned):
        raise InputError(
            "The method 'ompl' is for arms and the quadrotor. The method 'planner' asks any task's teacher."
        )
    return names


def _drawn(memory: Memory, seed: int, tag: str | None) -> Iterator[Case]:
    task = checked_task(memory)
    misses = 0
    seen = set[str]()
    for number in count():
        query = task.sample(np.random.default_rng([seed, QUERY_STREAM, number]))
        tags = task.query_tags(query)
        seen.update(tags)
        usable = (tag is None or tag in tags) and not holds(memory, query)
        misses = 0 if usable else misses + 1
        if usable:
            yield Case(str(number), query, tags)
        elif misses >= MOST_MISSES and tag is not None and tag not in seen:
            raise InputError(
                f"No query of {task.name} has the tag '{tag}'. {suggest(tag, seen) if seen else ''}".strip()
            )
        elif misses >= MOST_MISSES:
            raise InputError(f"The memory already holds every query that {task.name} draws, so none is left to ask.")


def _read(memory: Memory, folder: str | Path, tag: str | None) -> list[Case]:
    task = checked_task(memory)
    cases = []
    for name, query in read_problems(task.task, folder):
        family = name.rpartition("/")[0]
        tags = (*task.query_tags(query), *([family] if family else []), *([REMEMBERED] * holds(memory, query)))
        if tag is None or tag in tags:
            cases.append(Case(name, query, tags))
    if not cases:
        raise InputError(f"No problem in {folder} has the tag '{tag}'.")
    if held := sum(REMEMBERED in case.tags for case in cases):
        logger.warning(
            "The memory holds %d of these problems. They are tagged '%s' and counted apart.", held, REMEMBERED
        )
    return cases
