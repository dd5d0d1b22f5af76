"""Jobs in worker processes on this machine."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Generator, Mapping
from multiprocessing.connection import wait
from pathlib import Path

from motionmem.parallel.worker import TICK, Batch, Lost, Patience, Reply, Worker

Outcomes = Generator[tuple[int, Reply | Lost] | None, None, None]
"""Each job's number and outcome as it finishes, and None after each TICK in which none did."""


def available_cores() -> int:
    """The cores that this process may use, by its affinity (which SLURM sets) and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


class LocalRunner:
    """Keeps up to `size` workers, each started when there is first a job for it."""

    place = "worker processes"

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[Worker] = []

    def run(self, batch: Batch, items: Mapping[int, bytes], patience: Patience) -> Outcomes:
        """Run the numbered items."""
        waiting = deque(items)
        while len(self._workers) < min(self._size, len(waiting)):
            self._workers.append(Worker())
        busy: dict[Worker, int] = {}

        def feed(worker: Worker) -> None:
            if waiting:
                busy[worker] = waiting.popleft()
                worker.start(batch, items[busy[worker]])

        try:
            for worker in self._workers:
                feed(worker)
            while busy:
                ready = wait([worker.child.connection for worker in busy], TICK)
                if not ready:
                    yield None
                for worker in list(busy):
                    if (outcome := worker.poll(patience.seconds)) is not None:
                        number = busy.pop(worker)
                        feed(worker)  # First, so that it works while the caller handles the result.
                        yield number, outcome
        finally:
            # Their replies would be taken for those of the next map.
            for worker in busy:
                worker.child.close()

    def close(self) -> None:
        """End the workers."""
        while self._workers:
            self._workers.pop().child.close()
