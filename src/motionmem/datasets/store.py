"""A dataset's folder: its manifest and its append-only shards."""

import contextlib
import logging
import time
from collections.abc import Iterator
from pathlib import Path

from motionmem.datasets.records import DatasetHeader, Failure, Key, Record, Shard, Solution, pack_shard
from motionmem.errors import StorageError
from motionmem.motion import Sample
from motionmem.storage.files import NAME_DIGITS, file_checksum, read_arrays, write_arrays
from motionmem.storage.folders import MANIFEST, data_files
from motionmem.storage.manifest import read_manifest, write_manifest
from motionmem.tasks.base import Task
from motionmem.tasks.registry import CLASS_KIND
from motionmem.tasks.solved_probe import require_same_solved

logger = logging.getLogger(__name__)

KIND = "dataset"
VERSION = 2
FLUSH_SECONDS = 3.0

_AGAIN = "run the same `motionmem generate` again (in Python, generate or create_dataset)"
_MANIFEST_REMEDY = f"Restore it from a copy. Or delete it and {_AGAIN}, which rebuilds it from the shards."
_SHARD_REMEDY = (
    f"Restore it from a copy. Or delete it and {_AGAIN}, which keeps the other shards and solves this one's samples "
    "again. Samples that were added to it must be added again."
)


class ShardStore:
    """The records of one folder, in memory. The methods that write need the folder's lock.

    Attributes:
        header: None for a folder that holds no dataset yet.
        samples: Where each revision of each sample lies.
        failures: Where each failure lies.
        seconds: The time that generating them took.
        task: The header's task, once `use_task` has been given it.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.task: Task | None = None
        self._clear()

    def _clear(self) -> None:
        self.header: DatasetHeader | None = None
        self.samples: dict[Key, tuple[Shard, int]] = {}
        self.failures: dict[Key, tuple[Shard, int]] = {}
        self.seconds = 0.0
        self.next_extra = 0
        self._files: dict[str, str] = {}
        self._header_in_shards: DatasetHeader | None = None
        self._next_shard = 0
        self._probed: Shard | None = None

    def use_task(self, task: Task) -> None:
        """Take a task that matches the header. Raises InputError if its `solved` is not the stored one."""
        if self._probed and self._probed.solved_probe:
            require_same_solved(task, self._probed.samples[0], self._probed.solved_probe, self.folder)
        self.task = task

    def sample(self, key: Key) -> Sample:
        """The sample of that name."""
        shard, row = self.samples[key]
        return shard.samples[row]

    def solution(self, key: Key) -> Solution:
        """The sample of that name, with what its solve found out."""
        shard, row = self.samples[key]
        return shard.solution(row)

    def failure(self, key: Key) -> Failure:
        """The failure of that name."""
        shard, row = self.failures[key]
        return shard.failure(row)

    def read(self, skip_missing: bool = False) -> None:
        """Catch up with the manifest, reading only the shards that are new."""
        fields, files = read_manifest(self.folder, KIND, VERSION, _MANIFEST_REMEDY)
        if not self._files.items() <= files.items():
            self._clear()
        for name, checksum in files.items():
            if name in self._files:
                continue
            if skip_missing and not (self.folder / name).exists():
                logger.warning("%s is missing, so the dataset goes on without its records.", self.folder / name)
            else:
                self._read_shard(name, checksum)
        try:
            self.header = DatasetHeader.parse(fields)
        except (LookupError, TypeError) as error:
            raise StorageError(f"{self.folder / MANIFEST} is damaged ({error!r}). {_MANIFEST_REMEDY}") from error

    def recover(self) -> None:
        """Read whatever a crash, or the deletion of a damaged file, has left. It changes nothing on disk."""
        if (self.folder / MANIFEST).exists():
            self.read(skip_missing=True)
        # A shard's name holds its checksum, so one that the manifest never came to list can still be trusted.
        for path in data_files(self.folder, KIND):
            if path.name not in self._files:
                checksum = file_checksum(path)
                self._read_shard(path.name, checksum if path.stem.endswith(checksum[:NAME_DIGITS]) else "")
        self.header = self.header or self._header_in_shards
        if self.header is None and self._files:
            raise StorageError(
                f"{self.folder / MANIFEST} is missing, and so is the shard that could rebuild it. "
                "Restore either from a copy, or generate into a new folder."
            )

    def append(self, records: list[Record], seconds: float = 0.0) -> None:
        """Write the records as a new shard."""
        # A second copy of the header lets `recover` do without the manifest.
        header = self.header if self.header != self._header_in_shards else None
        unprobed = self._probed is None and self.header is not None and self.header.task["kind"] == CLASS_KIND
        arrays = pack_shard(records, seconds, header, self.task if unprobed else None)
        name, checksum = write_arrays(self.folder, f"shard-{self._next_shard:06d}", arrays)
        self._take(name, checksum, Shard(arrays))
        self.commit()

    def commit(self) -> None:
        """Write the manifest."""
        assert self.header is not None
        write_manifest(self.folder, KIND, VERSION, self.header._asdict(), self._files)

    def _read_shard(self, name: str, checksum: str) -> None:
        arrays = read_arrays(self.folder / name, checksum, _SHARD_REMEDY)
        try:
            self._take(name, checksum, Shard(arrays))
        except (LookupError, TypeError, ValueError) as error:
            raise StorageError(f"{self.folder / name} is not a shard ({error!r}). {_SHARD_REMEDY}") from error

    def _take(self, name: str, checksum: str, shard: Shard) -> None:
        self._next_shard = max(self._next_shard, int(name.split("-")[1]) + 1)
        for records, keys in (self.samples, shard.sample_keys), (self.failures, shard.failure_keys):
            for row, key in enumerate(keys):
                # A shard that `recover` adopts may reuse a key, and must not displace a record that was committed.
                records.setdefault(key, (shard, row))
        extras = [key.number + 1 for key in shard.sample_keys + shard.failure_keys if key.origin != "generated"]
        self.next_extra = max([self.next_extra, *extras])
        self.seconds += shard.seconds
        self._header_in_shards = shard.header or self._header_in_shards
        self._probed = self._probed or (shard if shard.solved_probe else None)
        self._files[name] = checksum


class Buffer:
    """Gathers records, and appends them to a store every few seconds."""

    def __init__(self, store: ShardStore, timed: bool) -> None:
        self._store = store
        self._timed = timed
        self._records: list[Record] = []
        self._flushed = time.monotonic()

    def put(self, key: Key, value: Sample | Solution | Failure) -> None:
        """Keep a record for the next shard."""
        self._records.append((key, value))

    def flush_if_due(self) -> None:
        """Write what has gathered, if FLUSH_SECONDS have passed since the last write."""
        if time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Write what has gathered."""
        if self._records:
            records = self._records
            self._records = []
            now = time.monotonic()
            self._store.append(records, now - self._flushed if self._timed else 0.0)
            self._flushed = now


@contextlib.contextmanager
def buffered(store: ShardStore, timed: bool = False) -> Iterator[Buffer]:
    """A buffer that is flushed at the end, also after Ctrl-C or an error. If `timed`, it adds to `store.seconds`."""
    buffer = Buffer(store, timed)
    try:
        yield buffer
    finally:
        buffer.flush()
