"""Solve a dataset's queries again for a task that has changed, each from its old solution."""

from pathlib import Path

from motionmem.datasets import jobs
from motionmem.datasets.dataset import Dataset, load_dataset
from motionmem.datasets.jobs import Attempt, GenerationFailed, Progress
from motionmem.datasets.records import DatasetHeader, Failure, Key
from motionmem.datasets.store import Buffer, ShardStore
from motionmem.errors import InputError
from motionmem.parallel import Lost, Workers
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask


class EarlierDataset:
    """The source of `generate --from`. It is only read, and needs none of the code that made it.

    Each sample keeps its origin and number, so the new dataset extends as the old one would have.
    """

    def __init__(self, source: Dataset | str | Path, task: Task, out: Path, n: int | None) -> None:
        """Check that the first `n` samples, or all, can be solved for the task into the folder `out`."""
        self._dataset = dataset = source if isinstance(source, Dataset) else load_dataset(source)
        if out.resolve() == dataset.path.resolve():
            raise InputError(f"The new dataset needs a folder of its own, not {dataset.path}. Name one with --out.")
        if not len(dataset):
            raise InputError(f"{dataset.path} holds no samples to start from.")
        old = dataset[0].query
        new = CheckedTask(task).example
        if (len(old.x0), len(old.goal)) != (len(new.x0), len(new.goal)):
            raise InputError(
                f"The queries of {dataset.path} have {len(old.x0)} states and {len(old.goal)} goal values, but the "
                f"task's have {len(new.x0)} and {len(new.goal)}. Generate without --from."
            )
        self._keys = dataset._keys[:n]
        self._wants_more = n is not None and n > len(dataset)

    def header_for(self, wanted: DatasetHeader) -> DatasetHeader:
        """Return the new dataset's header: the new task, with the old seed and problems."""
        old, path = self._dataset._header, self._dataset.path
        if old.seed is None:
            return wanted
        if wanted.seed not in (0, old.seed):
            raise InputError(f"The queries of {path} have the seed {old.seed}, not {wanted.seed}. Leave the seed out.")
        if wanted.problems != old.problems and (wanted.problems or self._wants_more):
            advice = "Give the same with --problems" if old.problems else "Leave --problems out"
            raise InputError(
                f"{path} was generated from {'other' if wanted.problems else 'a folder of'} problems. {advice}."
            )
        return old._replace(task=wanted.task)

    def solve_into(self, store: ShardStore, buffer: Buffer, pool: Workers, progress: Progress | None) -> None:
        """Solve the queries that the store does not hold yet."""
        pending: dict[tuple[int, int, int], Key] = {}
        attempts = []
        for old_key in self._keys:
            query, trajectory = self._dataset._store.sample(old_key)
            key = old_key._replace(revision=0)
            if key in store.samples and store.sample(key).query != query:
                raise InputError(
                    f"{store.folder} holds other queries than {self._dataset.path}. Choose another folder."
                )
            if key not in store.samples and key not in store.failures:
                stream = jobs.GENERATED_STREAM if key.origin == "generated" else jobs.EXTRA_STREAM
                attempts.append(Attempt((self._dataset.seed or 0, stream, key.number), query, earlier=trajectory))
                pending[attempts[-1].entropy] = key
        reasons = []
        results = pool.map(jobs.solve, attempts, heartbeat=buffer.flush_if_due)
        for done, (attempt, result) in enumerate(results, len(self._keys) - len(attempts) + 1):
            record = Failure(attempt.query, result.reason) if isinstance(result, Lost) else result
            buffer.put(pending[attempt.entropy], record)
            if isinstance(record, Failure):
                reasons.append(record.reason)
            if progress is not None:
                progress(done - len(reasons), len(self._keys), len(reasons))
        buffer.flush()
        if reasons and not store.samples:
            raise GenerationFailed(f"None of the {len(reasons)} queries was solved. The first: {reasons[0]}")
