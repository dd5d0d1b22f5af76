"""A pool that runs jobs for one task, wherever its workers are."""

import contextlib
import logging
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from typing_extensions import Self

from motionmem.errors import InputError
from motionmem.parallel.cluster import ClusterRunner
from motionmem.parallel.local import LocalRunner, Outcomes, available_cores
from motionmem.parallel.pickling import by_name, by_value
from motionmem.parallel.serialisation import NotSerialisable, serialise_task
from motionmem.parallel.worker import Batch, Lost, Patience
from motionmem.tasks.base import Task

logger = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_WORKERS = 1024


class Workers:
    """Worker processes that each hold a copy of the task. Use it in a `with` block, for any number of maps.

    Args:
        task: Sent to each worker once. If it cannot travel to the cluster, jobs run on this machine; if it cannot
            leave this process, they run in it. Either is logged as a warning.
        workers: How many processes. By default, one for each core that this process may use.
        client: A `dask.distributed.Client` to run on instead.
    """

    def __init__(self, task: Task, workers: int | None = None, client: Any = None) -> None:
        if workers is not None and client is not None:
            raise InputError("Give a number of workers or a Dask scheduler, not both: the cluster has its own workers.")
        if workers is not None and not (isinstance(workers, numbers.Integral) and 1 <= workers <= MAX_WORKERS):
            raise InputError(f"workers is {workers!r}, but must be a whole number from 1 to {MAX_WORKERS}.")
        self._task = task
        self._parcel = b""
        self._runners: list[ClusterRunner | LocalRunner] = [LocalRunner(workers or available_cores())]
        if client is not None:
            self._runners.insert(0, ClusterRunner(client))
        self._patience: dict[Callable[..., Any], Patience] = defaultdict(Patience)
        self._current: Outcomes | None = None

    def map(
        self,
        function: Callable[[Any, Any, Item], Result],
        items: Iterable[Item],
        shared: Any = None,
        *,
        heartbeat: Callable[[], None] = lambda: None,
    ) -> Iterator[tuple[Item, Result | Lost]]:
        """Call `function(task, shared, item)` for each item, and yield each item with its result as it finishes.

        A job that crashes or hangs its worker yields a Lost, and one that raises ends the map with its exception.
        `shared` is sent to each worker once. `heartbeat` is called after every result, and twice a second between them.
        A pool runs one map at a time: starting another abandons the last.
        """
        pending = dict(enumerate(items))
        while pending and self._runners:
            try:
                yield from self._dispatch(function, pending, shared, heartbeat)
            except NotSerialisable as error:
                failed = self._runners.pop(0)
                failed.close()
                instead = "on this machine" if self._runners else "in this process, one at a time"
                logger.warning("The task cannot be sent to %s, so its jobs run %s. %s", failed.place, instead, error)
        if pending:
            with threadpool_limits(1):  # As in a worker, so that the results are the same.
                for item in pending.values():
                    yield item, function(self._task, shared, item)
                    heartbeat()

    def _dispatch(
        self, function: Callable[..., Any], pending: dict[int, Item], shared: Any, heartbeat: Callable[[], None]
    ) -> Iterator[tuple[Item, Any]]:
        """Run on the first runner, and take each item out of `pending` as it finishes."""
        self._abandon()
        self._parcel = self._parcel or serialise_task(self._task)
        batch = Batch(self._parcel, _pickle_work(function, shared))
        patience = self._patience[function]
        items = {number: by_name(item) for number, item in pending.items()}
        self._current = self._runners[0].run(batch, items, patience)
        with contextlib.closing(self._current) as outcomes:
            for finished in outcomes:
                if finished is not None:
                    number, outcome = finished
                    patience.observe(outcome)
                    result = outcome if isinstance(outcome, Lost) else outcome.result()
                    yield pending.pop(number), result
                heartbeat()
        if pending:
            raise RuntimeError("This map was abandoned, because its pool was closed or began another.")

    def _abandon(self) -> None:
        if self._current is not None:
            self._current.close()

    def close(self) -> None:
        """End the workers, even in the middle of a job."""
        self._abandon()
        for runner in self._runners:
            runner.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _pickle_work(function: Callable[..., Any], shared: Any) -> bytes:
    with contextlib.suppress(Exception):
        return by_value((function, shared))
    try:
        return by_name((function, shared))
    except Exception as error:
        raise NotSerialisable(f"What its jobs share does not pickle: {error}") from error
