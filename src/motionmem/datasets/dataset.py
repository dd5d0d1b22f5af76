"""A dataset, as its users see it."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from motionmem.datasets.records import DatasetHeader, Failure, Key, Origin
from motionmem.datasets.store import KIND, ShardStore
from motionmem.errors import InputError, StorageError
from motionmem.motion import Query, Sample, Trajectory
from motionmem.storage.folders import as_folder, writing
from motionmem.storage.packing import LazySequence
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.differences import differences
from motionmem.tasks.registry import describe_task, load_task, restore_task, task_differences


class Dataset(LazySequence[Sample]):
    """A folder of solved queries, read as a sequence of `(query, trajectory)`.

    Generated samples come first, in the order of their attempts; then the others, in the order of their arrival.
    Get one from `generate`, `load_dataset` or `create_dataset`.
    """

    def __init__(self, store: ShardStore, task: Task | None) -> None:
        self._store = store
        self._task = task
        self._order: list[Key] | None = None

    @property
    def path(self) -> Path:
        """The folder."""
        return self._store.folder

    @property
    def seed(self) -> int | None:
        """What `generate` was given. None if every sample was added."""
        return self._header.seed

    @property
    def definition(self) -> dict[str, Any]:
        """The stored description of the task, with at least "kind" and "name"."""
        return self._header.task

    @property
    def task(self) -> Task:
        """The task. For a user's own class, `load_dataset` must have been given it."""
        if self._task is None:
            self._task = restore_task(self.definition, None, self.path)
        return self._task

    @property
    def failures(self) -> list[Failure]:
        """The queries for which no valid trajectory was found, each with the reason."""
        return [self._store.failure(key) for key in sorted(self._store.failures, key=_place)]

    @property
    def origins(self) -> list[Origin]:
        """Where each sample came from: "generated", "added" or "active"."""
        return [key.origin for key in self._keys]

    @property
    def seconds(self) -> float:
        """The wall time that `generate` took, over all its runs."""
        return self._store.seconds

    def add(self, query: Query, trajectory: Trajectory) -> None:
        """Store a solution of your own. It is on disk when this returns; an invalid one raises InputError."""
        if not isinstance(query, Query) or not isinstance(trajectory, Trajectory):
            given = f"{type(query).__name__} and {type(trajectory).__name__}"
            raise InputError(f"add() takes a Query and a Trajectory, but was given {given}.")
        if reason := CheckedTask(self.task).judge(query, trajectory):
            raise InputError(f"The trajectory was not added to {self.path}, because it is not valid: {reason}")
        with self._writing() as store:
            store.append([(Key("added", store.next_extra), Sample(query, trajectory))])

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return f"<Dataset of {len(self)} samples of {self.definition['name']} in {self.path}>"

    def _item(self, position: int) -> Sample:
        return self._store.sample(self._keys[position])

    @property
    def _header(self) -> DatasetHeader:
        assert self._store.header is not None
        return self._store.header

    @property
    def _keys(self) -> list[Key]:
        """The latest revision of each sample, in order."""
        if self._order is None:
            ordered = sorted(self._store.samples, key=_place)
            self._order = list({key[:2]: key for key in ordered}.values())
        return self._order

    @contextlib.contextmanager
    def _writing(self) -> Iterator[ShardStore]:
        """Lock the folder, and catch up with what others have written since it was read."""
        task = self.definition
        with writing(self.path, KIND):
            self._order = None
            try:
                self._store.read()
                if task_differences(task, self.definition):
                    raise StorageError(f"{self.path} now holds a dataset of another task. Load it again.")
                yield self._store
            finally:
                self._order = None


def load_dataset(path: str | Path, task: Task | str | Path | None = None) -> Dataset:
    """Read a dataset, and check it for damage. It may still be growing.

    Args:
        path: The folder.
        task: Needed to train on, or add to, a dataset of your own class. It must match the stored one.
    """
    store = ShardStore(as_folder(path))
    store.read()
    assert store.header is not None
    if task is not None:
        store.use_task(restore_task(store.header.task, task, store.folder))
    return Dataset(store, store.task)


def create_dataset(task: Task | str | Path, out: str | Path) -> Dataset:
    """An empty dataset in the folder `out`, to `add` solutions to. If the task's dataset is there, that is opened."""
    task = load_task(task)
    with open_store(as_folder(out), DatasetHeader(describe_task(task)), task) as store:
        return Dataset(store, task)


@contextlib.contextmanager
def open_store(
    folder: Path, wanted: DatasetHeader, task: Task | None = None, problems: Sequence[Query] = ()
) -> Iterator[ShardStore]:
    """Lock the folder, and create or resume its dataset. A `wanted.seed` of None accepts any seed and problems.

    `problems` are the queries that `wanted.problems` summarises.
    """
    with writing(folder, KIND):
        store = ShardStore(folder)
        store.recover()
        # A folder without records, such as a task with a bug leaves, has nothing to protect.
        records = [*store.samples, *store.failures]
        stored = store.header if store.header and records else wanted
        if changes := task_differences(stored.task, wanted.task):
            raise InputError(
                f"{folder} holds a dataset of a different task:\n{changes}\nChoose another folder, or delete this one. "
                f"With `--from {folder}`, the new folder starts from its solutions."
            )
        if task is not None:
            store.use_task(task)
        # The same task, whose definition now holds what an earlier release did not read, such as a robot's meshes.
        if differences({**stored.task, "name": ""}, {**wanted.task, "name": ""}):
            stored = stored._replace(task={**wanted.task, "name": stored.task["name"]})
            # That release also read less of a request, such as a goal's tolerance, so its checksum may differ.
            if stored.problems and stored.problems.get("count") == len(problems) and _starts_agree(store, problems):
                stored = stored._replace(problems=wanted.problems)
        if wanted.seed is not None:
            if stored.seed is None:
                stored = wanted._replace(task=stored.task)
            _require_same_queries(folder, stored, wanted)
        store.header = stored
        store.commit()
        yield store


def _starts_agree(store: ShardStore, problems: Sequence[Query]) -> bool:
    """Return whether the first attempts, which are the problems as they were read then, start where these do."""
    keys = [Key("generated", number) for number in range(len(problems))]
    pairs = [(store.sample(key).query.x0, problems[key.number].x0) for key in keys if key in store.samples]
    return all(old.shape == new.shape and np.allclose(old, new) for old, new in pairs)


def _require_same_queries(folder: Path, stored: DatasetHeader, wanted: DatasetHeader) -> None:
    if stored.seed != wanted.seed:
        raise InputError(
            f"{folder} was generated with seed {stored.seed}, not {wanted.seed}. "
            f"Resume it with seed {stored.seed}, or choose another folder."
        )
    if stored.problems != wanted.problems:
        then, now = (
            f"{each.get('count')} problem files (checksum {each.get('sha256')!s:.8})" if each else "no problem files"
            for each in (stored.problems, wanted.problems)
        )
        raise InputError(
            f"{folder} was generated from {then}, but now there are {now}. "
            "Resume it with the same problems, or choose another folder."
        )


def _place(key: Key) -> tuple[bool, int, int]:
    return key.origin != "generated", key.number, key.revision
