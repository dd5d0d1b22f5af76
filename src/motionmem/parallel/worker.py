"""One worker process, seen from both ends of its pipe."""

import math
import os
import pickle
import time
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

from motionmem.errors import InputError, MotionMemError
from motionmem.parallel.child import Child
from motionmem.parallel.pickling import by_name
from motionmem.parallel.serialisation import NotSerialisable, deserialise_task

TICK = 0.5
"""The longest that anything waits without looking at the clock, s."""

TIMEOUT_VARIABLE = "MOTIONMEM_JOB_TIMEOUT"
_SETUP_SECONDS = 600.0  # Hundreds of workers that import from one network disk are slow to start.


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a job that crashed or hung its worker."""

    reason: str


@dataclass(frozen=True)
class Batch:
    """What the jobs of one map have in common: the serialised task, and the pickled function and shared value."""

    parcel: bytes
    work: bytes
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class Reply:
    """A job's pickled result or exception, and how long it ran, s."""

    content: bytes
    raised: bool
    seconds: float

    def result(self) -> Any:
        """Return what the job returned, or raise what it raised."""
        value = pickle.loads(self.content)
        if self.raised:
            raise value
        return value


class Patience:
    """How long a job may run before it counts as hung. A task's pace is unknown, so this learns it."""

    def __init__(self) -> None:
        self._longest: float | None = None
        text = os.environ.get(TIMEOUT_VARIABLE)
        try:
            self._fixed = float(text) if text else None
        except ValueError:
            self._fixed = math.nan
        if self._fixed is not None and not self._fixed > 0:
            raise InputError(f"{TIMEOUT_VARIABLE} is '{text}', but must be a positive number of seconds.")

    @property
    def seconds(self) -> float:
        """The limit for a job that starts or is running now."""
        return self._fixed or (300.0 if self._longest is None else max(60.0, 20 * self._longest))

    def observe(self, outcome: Reply | Lost) -> None:
        """Learn from a finished job."""
        if isinstance(outcome, Reply):
            self._longest = max(self._longest or 0.0, outcome.seconds)


class Worker:
    """Runs one job at a time in a child process, and replaces the child if it dies."""

    def __init__(self) -> None:
        self.child = Child(serve)
        self._booting = True
        self._token = ""  # Of the batch that the child holds.
        self._running = False  # Whether the child has the item, as against still setting up.
        self._waited = self._looked = 0.0

    def start(self, batch: Batch, item: bytes) -> None:
        """Begin a job. Call `poll` until it has ended."""
        self._batch = batch
        self._item = item
        self._crashed = False
        if not self.child.alive:
            self._restart()
        self._send()

    def poll(self, limit: float) -> Reply | Lost | None:
        """The job's outcome, or None while it runs. It is given up after `limit` seconds."""
        try:
            while self.child.connection.poll():
                if (reply := self.child.connection.recv()) is not None:
                    return reply
                self._booting = False
                self._send()
        except (EOFError, OSError):
            return self._after_crash()
        now = time.monotonic()
        # A long gap means that we were suspended, and most likely the child too.
        self._waited += min(now - self._looked, 4 * TICK)
        self._looked = now
        if self._waited <= (limit if self._running else _SETUP_SECONDS):
            return None
        self.child.close()
        if not self._running:
            raise NotSerialisable(f"a worker was not ready after {_SETUP_SECONDS:g} s")
        return Lost(f"it hung its worker, and was stopped after {limit:.3g} s (set {TIMEOUT_VARIABLE} to allow more)")

    def _send(self) -> None:
        """Send the batch if the child lacks it, else the item. A child is only written to while it is reading."""
        self._waited = 0.0
        self._looked = time.monotonic()
        self._running = self._token == self._batch.token
        if self._booting:
            return
        try:
            if self._running:
                self.child.connection.send(self._item)
            else:
                self.child.connection.send((b"" if self._token else self._batch.parcel, self._batch.work))
                self._token = self._batch.token
        except OSError:
            pass  # The child is dead, which `poll` will find.

    def _after_crash(self) -> Lost | None:
        ending = self.child.ending()
        if not self._crashed:
            # It may have been killed from outside. Only a job that crashes twice is to blame.
            self._crashed = True
            self._restart()
            self._send()
            return None
        if not self._running:
            raise NotSerialisable(f"a worker ended with {ending} before it was ready")
        return Lost(f"it crashed its worker, with {ending}")

    def _restart(self) -> None:
        self.child.close()
        self.child = Child(serve)
        self._booting = True
        self._token = ""


def serve(connection: Connection) -> None:
    """The child's loop. It answers an item with a Reply, and sends None when it has started or loaded a batch."""
    task: Any = None
    function: Callable[..., Any]
    connection.send(None)
    while True:
        message = connection.recv()
        began = time.monotonic()
        reply = None
        try:
            if isinstance(message, tuple):
                task = deserialise_task(message[0]) if message[0] else task
                function, shared = pickle.loads(message[1])
            else:
                content = by_name(function(task, shared, pickle.loads(message)))
                reply = Reply(content, False, time.monotonic() - began)
        except Exception as error:
            blame = NotSerialisable(str(error)) if isinstance(message, tuple) else error
            reply = Reply(_pickle_error(blame), True, time.monotonic() - began)
        del message
        connection.send(reply)


def _pickle_error(error: Exception) -> bytes:
    """The error, with its traceback as a note. One that does not survive pickling is replaced by its message."""
    trace = "In a worker:\n" + "".join(traceback.format_exception(error))
    try:
        copy = pickle.loads(by_name(error))
        if str(copy) != str(error):
            raise ValueError("the message changed")
    except Exception:
        copy = MotionMemError(str(error)) if isinstance(error, MotionMemError) else RuntimeError(repr(error))
    vars(copy)["__notes__"] = [*getattr(copy, "__notes__", ()), trace]  # Python 3.11 prints them
    return by_name(copy)
