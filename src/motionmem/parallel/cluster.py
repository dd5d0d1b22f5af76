"""Jobs on a Dask cluster.

Each Dask thread hands its jobs to a child process of its own. A crash or hang then never takes the Dask worker down,
so Dask's retries are left to deal with workers that die for reasons of their own.
"""

import contextlib
import hashlib
import logging
import queue
import socket
import threading
import time
import uuid
import warnings
from collections import defaultdict, deque
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import motionmem
from motionmem.errors import InputError, MotionMemError, import_extra
from motionmem.parallel.local import Outcomes
from motionmem.parallel.serialisation import NotSerialisable
from motionmem.parallel.worker import TICK, Batch, Lost, Patience, Reply, Worker

logger = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 300.0
_JOBS_PER_THREAD = 4  # In flight, to hide the round trip through the scheduler.
_RESUBMISSIONS = 3


class OtherVersion(MotionMemError):
    """A Dask worker has another motionmem than the program that gave it a job."""


@cache
def installed_version() -> str:
    """Return motionmem's version, with a checksum of its Python source that tells two commits apart."""
    package = Path(motionmem.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_text(encoding="utf-8").encode())
    return f"{motionmem.__version__} (source {digest.hexdigest()[:8]})"


def connect(address: str) -> Any:
    """A Dask client for the scheduler at `address`, such as "tcp://10.0.0.1:8786". Close it after use."""
    distributed = import_extra("distributed", "cluster")
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Start one with `dask scheduler`, "
            "and pass the address that it prints, such as tcp://10.0.0.1:8786."
        ) from error


class ClusterRunner:
    """Runs jobs through a Dask client, which it leaves open. Workers may join and leave at any time."""

    place = "the Dask cluster"

    def __init__(self, client: Any) -> None:
        if not isinstance(client, import_extra("distributed", "cluster").Client):
            raise InputError(f"client must be a dask.distributed.Client, such as Client(address), not {client!r:.80}.")
        self._client = client
        self._pool = uuid.uuid4().hex
        self._threads = 0
        self._counted = -_IDLE_SECONDS
        self._warned = False

    def run(self, batch: Batch, items: Mapping[int, bytes], patience: Patience) -> Outcomes:
        """Run the numbered items."""
        waiting = deque(items)
        flying: dict[Any, int] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        setbacks: dict[int, int] = defaultdict(int)
        self._count_threads()
        with warnings.catch_warnings():
            # Dask advises scattering large data, but scattered data is lost with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = self._client.submit(Batch, batch.parcel, batch.work, batch.token, pure=False)
        try:
            while waiting or flying:
                room = _JOBS_PER_THREAD * max(self._count_threads(), 1) - len(flying)
                for _ in range(min(room, len(waiting))):
                    number = waiting.popleft()
                    job = self._client.submit(
                        _run, self._pool, shared, items[number], patience.seconds, installed_version(), pure=False
                    )
                    flying[job] = number
                    job.add_done_callback(finished.put)
                try:
                    job = finished.get(timeout=TICK)
                except queue.Empty:
                    yield None
                    continue
                number = flying.pop(job)
                try:
                    outcome = job.result()
                except (NotSerialisable, OtherVersion):
                    raise
                except Exception as error:
                    # A job's own errors arrive inside its Reply, so this one is the cluster's.
                    setbacks[number] += 1
                    if setbacks[number] > _RESUBMISSIONS or self._client.status != "running":
                        raise _cluster_error(error) from error
                    shared.retry()
                    waiting.appendleft(number)
                else:
                    yield number, outcome
        finally:
            if flying and self._client.status == "running":
                with contextlib.suppress(OSError):
                    self._client.cancel(list(flying))

    def close(self) -> None:
        """End this pool's processes on every worker that can be reached."""
        if self._client.status == "running":
            with contextlib.suppress(Exception):
                self._client.run(_release, self._pool, on_error="ignore", callback_timeout=_CONNECT_SECONDS)

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise _cluster_error(ConnectionError(f"the client is {self._client.status}"))
        if time.monotonic() - self._counted > 4 * TICK:
            try:
                self._threads = sum(self._client.nthreads().values())
                self._counted = time.monotonic()
            except OSError as error:
                raise _cluster_error(error) from error
            if not self._threads and not self._warned:
                logger.warning("The Dask scheduler has no workers. Waiting for one: `dask worker ADDRESS`.")
            self._warned = not self._threads
        return self._threads


def _cluster_error(error: Exception) -> MotionMemError:
    return MotionMemError(
        f"The Dask cluster failed ({type(error).__name__}: {error}). Check that the scheduler is up and that every "
        "worker has this version of motionmem, then run again."
    )


# The rest runs on the Dask workers. Each pool's processes, with the time since which each is idle, or None if busy.
_workers: dict[str, dict[Worker, float | None]] = defaultdict(dict)
_lock = threading.Lock()


def _run(pool: str, batch: Batch, item: bytes, limit: float, version: str) -> Reply | Lost:
    if version != installed_version():
        raise OtherVersion(
            f"The Dask worker on {socket.gethostname()} has motionmem {installed_version()}, but this program has "
            f"{version}. Their samples could differ. Install the same one everywhere, and restart the workers."
        )
    worker = _claim(pool)
    try:
        worker.start(batch, item)
        while (outcome := worker.poll(limit)) is None:
            if pool not in _workers:
                raise NotSerialisable("the pool was closed")
            worker.child.connection.poll(TICK)
    except BaseException:
        worker.child.close()
        raise
    finally:
        with _lock:
            if worker in _workers.get(pool, ()):
                _workers[pool][worker] = time.monotonic()
            else:
                worker.child.close()
    return outcome


def _claim(pool: str) -> Worker:
    with _lock:
        # A client that was killed never released its processes.
        for workers in _workers.values():
            for worker, since in list(workers.items()):
                if since is not None and time.monotonic() - since > _IDLE_SECONDS:
                    del workers[worker]
                    worker.child.close()
        worker = next((each for each, since in _workers[pool].items() if since is not None), None) or Worker()
        _workers[pool][worker] = None
        return worker


def _release(pool: str) -> None:
    """End the pool's idle processes. The thread of a busy one ends it within a TICK."""
    with _lock:
        for worker, since in _workers.pop(pool, {}).items():
            if since is not None:
                worker.child.close()
