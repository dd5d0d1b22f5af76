"""Make a dataset better: solve its samples again, or solve further queries."""

import contextlib
from collections.abc import Iterable
from typing import Any

from motionmem.datasets import jobs
from motionmem.datasets.dataset import Dataset
from motionmem.datasets.jobs import Attempt, Progress
from motionmem.datasets.records import Failure, Key, Origin, Solution
from motionmem.datasets.store import buffered
from motionmem.datasets.teaching import Known
from motionmem.errors import InputError
from motionmem.motion import Query, Sample
from motionmem.parallel import Lost, Workers


def refine(
    dataset: Dataset, *, workers: int | None = None, client: Any = None, progress: Progress | None = None
) -> int:
    """Solve each sample again from its neighbours' solutions, and keep the cheaper. Returns how many improved.

    A sample that is not valid, as one of an earlier release may break a constraint, gives way to any valid solution.
    `workers`, `client` and `progress` are as for `generate`. The earlier trajectories stay on disk, superseded.
    """
    improved = lost = 0
    with Workers(dataset.task, workers, client) as pool, dataset._writing() as store, buffered(store) as buffer:
        keys = dataset._keys
        samples = list(dataset)
        known = Known(dataset.task, [store.solution(key) for key in keys])
        results = pool.map(jobs.solve_again, enumerate(samples), known, heartbeat=buffer.flush_if_due)
        for done, ((position, _), result) in enumerate(results, 1):
            if isinstance(result, Lost):
                lost += 1
            elif isinstance(result, Solution):
                key = keys[position]
                buffer.put(key._replace(revision=key.revision + 1), result)
                improved += 1
            if progress is not None:
                progress(done, len(samples), lost)
    return improved


def extend(
    dataset: Dataset,
    queries: Iterable[Query],
    origin: Origin = "active",
    *,
    pool: Workers | None = None,
    progress: Progress | None = None,
) -> list[Sample]:
    """Have the teacher solve the queries, helped by every sample so far, and append the samples and the failures.

    Args:
        dataset: Grows in place, and on disk.
        queries: What to solve.
        origin: How to mark them: "active" or "added".
        pool: Workers for the dataset's task, which are left running. By default, one for each core.
        progress: Called with the queries finished, their total, and how many of them failed.

    Returns:
        The new samples, in the order of their queries.
    """
    if origin not in ("active", "added"):
        raise InputError(f"The origin of extra samples is 'active' or 'added', not {origin!r}.")
    solved: dict[int, Sample] = {}
    with (
        contextlib.nullcontext(pool) if pool else Workers(dataset.task) as workers,
        dataset._writing() as store,
        buffered(store) as buffer,
    ):
        attempts = [
            Attempt((dataset.seed or 0, jobs.EXTRA_STREAM, number), query)
            for number, query in enumerate(queries, store.next_extra)
        ]
        known = Known(dataset.task, [store.solution(key) for key in dataset._keys]) if attempts else None
        results = workers.map(jobs.solve, attempts, known, heartbeat=buffer.flush_if_due)
        for done, (attempt, result) in enumerate(results, 1):
            record = Failure(attempt.query, result.reason) if isinstance(result, Lost) else result
            buffer.put(Key(origin, attempt.number), record)
            if isinstance(record, Solution):
                solved[attempt.number] = record.sample
            if progress is not None:
                progress(done, len(attempts), done - len(solved))
    return [solved[number] for number in sorted(solved)]
