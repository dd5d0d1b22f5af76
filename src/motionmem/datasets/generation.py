"""Generate a dataset, so that sample i depends on the seed and i alone."""

import hashlib
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from motionmem.datasets import jobs
from motionmem.datasets.dataset import Dataset, open_store
from motionmem.datasets.earlier import EarlierDataset
from motionmem.datasets.jobs import Attempt, GenerationFailed, Progress
from motionmem.datasets.records import DatasetHeader, Failure, Key, Solution
from motionmem.datasets.store import Buffer, ShardStore, buffered
from motionmem.datasets.teaching import Known
from motionmem.errors import InputError, whole_number
from motionmem.motion import Query
from motionmem.parallel import Lost, Workers
from motionmem.storage.folders import as_folder
from motionmem.tasks.base import Task
from motionmem.tasks.registry import describe_task, load_task

# An attempt may start from the samples of earlier waves only, which are the same however the work was shared out.
WAVES = (0, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)
MAX_SAMPLES = 100_000_000

_ROUND = 20_000  # Attempts handed out at once, which bounds the memory that they take.
_FAIR_TRIAL = 64  # Attempts before a run may be given up.
_LEAST_VALID_SHARE = 0.01
_LOST_IN_VAIN = 8  # Fewer than a fair trial, because each hang takes minutes.


def generate(
    task: Task | str | Path,
    n: int | None = None,
    out: str | Path | None = None,
    seed: int = 0,
    *,
    problems: str | Path | None = None,
    from_dataset: Dataset | str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Dataset:
    """Solve queries until the dataset holds `n` valid generated samples. Run again, it resumes or extends.

    The samples are the same for any number of workers, and after any interruption. A smaller `n` removes nothing.

    Args:
        task: A Task, a built-in name, a task file or "file.py:Class".
        n: By default, as many as the task recommends, or about ten for each of the `problems`.
        out: The folder. By default, datasets/<task name>.
        seed: Of all randomness.
        problems: A folder of MoveIt scenes and requests. They, and then variations of them, replace sampled queries.
        from_dataset: A dataset of an earlier form of the task. Its queries are solved again, each from its old
            solution, and its seed is kept. By default, `n` is then as many as it holds.
        workers: How many processes. By default, one for each core.
        client: A `dask.distributed.Client` to run on instead.
        progress: Called with the valid samples so far, `n`, and the failed attempts so far.

    Raises:
        GenerationFailed: If nearly every attempt fails. The failures are stored, with their reasons.
    """
    task = load_task(task)
    seed = whole_number(seed, "The seed", 0, 2**64 - 1)
    queries = [] if problems is None else _read_problems(task, as_folder(problems))
    if n is None and from_dataset is None:
        n = min(max(10 * len(queries), 500), max(len(queries), 4000)) if queries else task.recommended_samples
    n = None if n is None else whole_number(n, "The number of samples, n,", 1, MAX_SAMPLES)
    header = DatasetHeader(describe_task(task), seed, _summarise(queries) if queries else None)
    name = re.sub(r"[^\w.-]+", "-", header.task["name"]).strip(".-") or "task"
    folder = Path("datasets", name) if out is None else as_folder(out)
    earlier = None if from_dataset is None else EarlierDataset(from_dataset, task, folder, n)
    if earlier:
        header = earlier.header_for(header)
    with (
        Workers(task, workers, client) as pool,
        open_store(folder, header, task, queries) as store,
        buffered(store, timed=True) as buffer,
    ):
        if earlier:
            earlier.solve_into(store, buffer, pool, progress)
        if n is not None:
            _Run(task, n, header.seed or 0, queries, store, buffer, progress).finish(pool)
    return Dataset(store, task)


class _Run:
    """One call of `generate`."""

    def __init__(
        self,
        task: Task,
        n: int,
        seed: int,
        problems: Sequence[Query],
        store: ShardStore,
        buffer: Buffer,
        progress: Progress | None,
    ) -> None:
        self._task = task
        self._n = n
        self._seed = seed
        self._problems = problems
        self._store = store
        self._buffer = buffer
        self._progress = progress
        self._valid = {key.number for key in store.samples if key.origin == "generated" and not key.revision}
        self._failed = {key.number for key in store.failures if key.origin == "generated"}
        self._lost: set[int] = set()
        self._tried = 0
        self._reasons: list[str] = []

    def finish(self, pool: Workers) -> None:
        self._report()
        for start, end in itertools.pairwise((*WAVES, 2**63)):
            known = None
            while attempts := self._next_attempts(start, end):
                if start and known is None:
                    known = self._known(start)
                self._run(pool, attempts, known)

    def _next_attempts(self, start: int, end: int) -> list[Attempt]:
        """The wave's open attempts that come before the n-th valid one even if they all succeed."""
        wanted = max(self._n - sum(number in self._valid for number in range(start)), 0)
        hopeful = itertools.islice((number for number in range(start, end) if number not in self._failed), wanted)
        open_numbers = (number for number in hopeful if number not in self._valid)
        return [self._attempt(number) for number in itertools.islice(open_numbers, _ROUND)]

    def _attempt(self, number: int) -> Attempt:
        entropy = (self._seed, jobs.GENERATED_STREAM, number)
        files = len(self._problems)
        return Attempt(entropy, self._problems[number % files], number >= files) if files else Attempt(entropy)

    def _known(self, start: int) -> Known | None:
        self._buffer.flush()
        samples = [self._store.solution(Key("generated", number)) for number in range(start) if number in self._valid]
        return Known(self._task, samples) if samples else None

    def _run(self, pool: Workers, attempts: list[Attempt], known: Known | None) -> None:
        lost = {}
        for attempt, result in pool.map(jobs.solve, attempts, known, heartbeat=self._buffer.flush_if_due):
            if isinstance(result, Lost):
                lost[attempt] = result.reason
                self._lost.add(attempt.number)
                if len(self._lost) >= _LOST_IN_VAIN and not self._valid and self._failed <= self._lost:
                    raise GenerationFailed(
                        f"Gave up, because none of {len(self._lost)} attempts ended: {result.reason}."
                    )
            else:
                self._record(attempt, result)
        for attempt, query in pool.map(jobs.draw, list(lost), heartbeat=self._buffer.flush_if_due):
            self._record(attempt, Failure(None if isinstance(query, Lost) else query, lost[attempt]))

    def _record(self, attempt: Attempt, result: Solution | Failure) -> None:
        self._buffer.put(Key("generated", attempt.number), result)
        self._tried += 1
        if isinstance(result, Failure):
            self._failed.add(attempt.number)
            self._reasons.append(result.reason)
        else:
            self._valid.add(attempt.number)
        self._report()
        valid = self._tried - len(self._reasons)
        if self._tried >= _FAIR_TRIAL and valid < _LEAST_VALID_SHARE * self._tried:
            raise GenerationFailed(
                f"Gave up, because {len(self._reasons)} of {self._tried} attempts failed. Most often: "
                f"{_commonest(self._reasons).rstrip('.')}. Check that the task's queries can be solved, and that its "
                f"cost leads to what solved() asks. {self._store.folder} lists every failure."
            )

    def _report(self) -> None:
        if self._progress is not None:
            self._progress(min(len(self._valid), self._n), self._n, len(self._failed))


def _commonest(reasons: list[str]) -> str:
    """An example of the commonest reason, counting those that differ only in their numbers as one."""
    forms = [re.sub(r"[\d.e+-]+", "", reason) for reason in reasons]
    return reasons[forms.index(Counter(forms).most_common(1)[0][0])]


def _read_problems(task: Task, folder: Path) -> list[Query]:
    from motionmem.tasks.moveit import read_problems

    if queries := [query for _, query in read_problems(task, folder)]:
        return queries
    raise InputError(f"{folder} holds no problems. It needs pairs of sceneNNNN.yaml and requestNNNN.yaml.")


def _summarise(problems: Sequence[Query]) -> dict[str, Any]:
    """Return the queries' count and checksum. Values are rounded, so that another processor agrees."""
    digest = hashlib.sha256()
    for query in problems:
        for values in (query.x0, query.goal, np.empty(0) if query.scene is None else query.scene.table):
            digest.update((values.round(8) + 0.0).astype("<f8").tobytes() + b";")
        for geometry in query.scene.geometries.values() if query.scene else ():
            digest.update(geometry.digest.encode())
        if query.goals or query.path:
            digest.update(repr((query.goals, query.path)).encode())
    return {"count": len(problems), "sha256": digest.hexdigest()}
