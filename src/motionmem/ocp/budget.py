"""The time that a search may take. It holds for all that the search calls, such as a teacher's sampling planner."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """End the searches inside the block at this `time.perf_counter()`."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    """Return the time to the deadline, which is infinite unless one is set."""
    return _deadline.get() - time.perf_counter()
