"""What a dataset's shard holds, and how it lies in arrays."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np

from motionmem.motion import Query, Sample, Trajectory
from motionmem.storage.files import Arrays
from motionmem.storage.packing import PackedQueries, PackedSamples, pack_json, pack_queries, pack_samples, unpack_json
from motionmem.tasks.base import Task
from motionmem.tasks.solved_probe import Probe, probe_solved

Origin = Literal["generated", "added", "active"]
# An origin's position here is its code in a shard.
ORIGINS: tuple[Origin, ...] = ("generated", "added", "active")


class Key(NamedTuple):
    """Names a record.

    Attributes:
        origin: Drawn by `generate`, added by the user, or asked for by active generation.
        number: A generated record's attempt. All other records share a second count.
        revision: 0 as first solved. A higher one supersedes a lower.
    """

    origin: Origin
    number: int
    revision: int = 0


class WideSearch(IntEnum):
    """Whether a query was solved from more starts than its nearest neighbour's solution, and what came of it."""

    NOT_COMPARED = 0
    NO_GAIN = 1
    GAINED = 2


class Solution(NamedTuple):
    """A sample with what its solve found out, which guides the solves of its neighbours.

    Attributes:
        cost: On the task's problem. NaN for a sample that was added, or stored in format version 1.
    """

    query: Query
    trajectory: Trajectory
    cost: float = math.nan
    wide_search: WideSearch = WideSearch.NOT_COMPARED

    @property
    def sample(self) -> Sample:
        """The query and the trajectory."""
        return Sample(self.query, self.trajectory)


class Failure(NamedTuple):
    """A query for which no valid trajectory was found. `query` is None if drawing it crashed or hung a worker."""

    query: Query | None
    reason: str


class DatasetHeader(NamedTuple):
    """What a dataset was made from.

    Attributes:
        task: From `describe_task`.
        seed: None until `generate` has run on the dataset.
        problems: The count and checksum of the problem files that queries came from, if any.
    """

    task: dict[str, Any]
    seed: int | None = None
    problems: dict[str, Any] | None = None

    @classmethod
    def parse(cls, fields: dict[str, Any]) -> "DatasetHeader":
        """Return the header that JSON holds. Raises LookupError or TypeError if it holds none."""
        task, seed, problems = (fields[name] for name in cls._fields)
        texts = all(isinstance(task[key], str) for key in ("kind", "name"))
        if not (texts and isinstance(seed, int | None) and isinstance(problems, dict | None)):
            raise TypeError("'task', 'seed' or 'problems' has the wrong type")
        return cls(task, seed, problems)


Record = tuple[Key, Sample | Solution | Failure]


def pack_shard(
    records: Sequence[Record], seconds: float, header: DatasetHeader | None, probed: Task | None = None
) -> dict[str, np.ndarray]:
    """Return the arrays of a shard whose records took `seconds` to generate.

    With a task as `probed`, they hold how its `solved` answers on distortions of the first sample.
    """
    samples = {key: Solution(*value) for key, value in records if not isinstance(value, Failure)}
    first = next(iter(samples.values()), None)
    failures = {key: value for key, value in records if isinstance(value, Failure)}
    return {
        **pack_samples(each.sample for each in samples.values()),
        "samples.costs": np.array([each.cost for each in samples.values()], dtype=np.float64),
        "samples.wide_searches": np.array([each.wide_search for each in samples.values()], dtype=np.int64),
        "solved_probe": pack_json(probe_solved(probed, first.sample) if probed and first else None),
        **pack_queries([failure.query or Query([], []) for failure in failures.values()], "failures."),
        "samples.keys": _pack_keys(list(samples)),
        "failures.keys": _pack_keys(list(failures)),
        "failures.reasons": pack_json([failure.reason for failure in failures.values()]),
        "seconds": np.array([seconds], dtype=np.float64),
        "header": pack_json(header and header._asdict()),
    }


class Shard:
    """The inverse of `pack_shard`. Inconsistent arrays raise LookupError, TypeError or ValueError."""

    def __init__(self, arrays: Arrays) -> None:
        self.samples = PackedSamples(arrays)
        self.sample_keys = _unpack_keys(arrays["samples.keys"])
        self.failure_keys = _unpack_keys(arrays["failures.keys"])
        self.seconds = float(arrays["seconds"][0])
        self.header = DatasetHeader.parse(fields) if (fields := unpack_json(arrays["header"])) else None
        self.solved_probe: Probe | None = unpack_json(arrays.get("solved_probe", pack_json(None)))
        self.costs = arrays.get("samples.costs", np.full(len(self.samples), np.nan))
        self._wide_searches = [WideSearch(code) for code in arrays.get("samples.wide_searches", [0] * len(self.costs))]
        self._queries = PackedQueries(arrays, "failures.")
        self._reasons = unpack_json(arrays["failures.reasons"])
        failures = {len(self.failure_keys), len(self._queries), len(self._reasons)}
        samples = {len(self.sample_keys), len(self.samples), len(self.costs), len(self._wide_searches)}
        if len(samples) > 1 or len(failures) > 1:
            raise ValueError("its keys do not match its records")

    def solution(self, row: int) -> Solution:
        """Return the solution that `sample_keys[row]` names."""
        return Solution(*self.samples[row], float(self.costs[row]), self._wide_searches[row])

    def failure(self, row: int) -> Failure:
        """The failure that `failure_keys[row]` names."""
        query = self._queries[row]
        return Failure(query if len(query.x0) else None, self._reasons[row])


def _pack_keys(keys: Sequence[Key]) -> np.ndarray:
    rows = [(ORIGINS.index(key.origin), key.number, key.revision) for key in keys]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def _unpack_keys(table: np.ndarray) -> list[Key]:
    return [Key(ORIGINS[origin], number, revision) for origin, number, revision in table.tolist()]
