"""What a dataset's shard holds, and how it lies in arrays."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from motionmem.motion import Query, Sample
from motionmem.storage.files import Arrays
from motionmem.storage.packing import PackedQueries, PackedSamples, pack_json, pack_queries, pack_samples, unpack_json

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
        """From JSON. Raises LookupError or TypeError if that is not a header."""
        task, seed, problems = (fields[name] for name in cls._fields)
        texts = all(isinstance(task[key], str) for key in ("kind", "name"))
        if not (texts and isinstance(seed, int | None) and isinstance(problems, dict | None)):
            raise TypeError("'task', 'seed' or 'problems' has the wrong type")
        return cls(task, seed, problems)


Record = tuple[Key, Sample | Failure]


def pack_shard(records: Sequence[Record], seconds: float, header: DatasetHeader | None) -> dict[str, np.ndarray]:
    """The arrays of a shard whose records took `seconds` to generate."""
    samples = {key: value for key, value in records if isinstance(value, Sample)}
    failures = {key: value for key, value in records if isinstance(value, Failure)}
    return {
        **pack_samples(samples.values()),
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
        self._queries = PackedQueries(arrays, "failures.")
        self._reasons = unpack_json(arrays["failures.reasons"])
        failures = {len(self.failure_keys), len(self._queries), len(self._reasons)}
        if len(self.sample_keys) != len(self.samples) or len(failures) > 1:
            raise ValueError("its keys do not match its records")

    def failure(self, row: int) -> Failure:
        """The failure that `failure_keys[row]` names."""
        query = self._queries[row]
        return Failure(query if len(query.x0) else None, self._reasons[row])


def _pack_keys(keys: Sequence[Key]) -> np.ndarray:
    rows = [(ORIGINS.index(key.origin), key.number, key.revision) for key in keys]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def _unpack_keys(table: np.ndarray) -> list[Key]:
    return [Key(ORIGINS[origin], number, revision) for origin, number, revision in table.tolist()]
