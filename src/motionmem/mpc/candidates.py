"""The memory's side of MPC: recall guesses, refine them on the controller's own problem, and offer the best."""

import contextlib
import queue
import threading
from itertools import islice
from multiprocessing.connection import Connection
from time import monotonic
from typing import NamedTuple, Protocol

from motionmem import _native
from motionmem.checkpoints.checkpoint import pack, unpack
from motionmem.memory.memory import Memory, checked_task, recall
from motionmem.motion import Query, Trajectory
from motionmem.mpc.horizons import improve, make_horizon
from motionmem.parallel import Child, deserialise_task, serialise_task

MOST_GUESSES = 5
ROUNDS = 4  # of refinement, for a guess that is not yet safe to take
LARGEST_GAP = 1e-3
START_TIMEOUT = 60.0  # s
ANSWER_TIMEOUT = 10.0  # s


class MemoryLost(Exception):
    """The memory will give no more candidates. The message says why."""


class Candidate(NamedTuple):
    """A refined plan, and the time at which it begins."""

    plan: Trajectory
    time: float


class CandidateSource(Protocol):
    """It works on one question at a time. Both methods may raise MemoryLost."""

    busy: bool

    def ask(self, now: Query, time: float) -> None: ...
    def collect(self, time: float) -> Candidate | None: ...
    def close(self) -> None: ...


class Refiner:
    """Answers a question, on a horizon of its own."""

    def __init__(self, memory: Memory) -> None:
        self.memory, self.horizon = memory, make_horizon(checked_task(memory))
        assert self.horizon.candidate_search
        self.settings, self._turn = self.horizon.candidate_search, 0

    def answer(self, now: Query, time: float) -> Candidate | None:
        horizon = self.horizon
        horizon.now = now
        horizon.aim(now, time)
        question = horizon.memory_query()
        if question is None:
            return None
        guesses, found = recall(self.memory, question).guesses, []
        # The best guess is always tried. The others take turns, so that a robot that stays stuck meets them all.
        best, others = list(islice(guesses, 1)), list(islice(guesses, MOST_GUESSES - 1))
        turns = min(self.settings.guesses - 1, len(others))
        self._turn += turns
        for guess in best + [others[(self._turn + i) % len(others)] for i in range(turns)]:
            with contextlib.suppress(ArithmeticError):
                if plan := self._refine(horizon.plan_from_guess(guess)):
                    found.append(plan)
        return Candidate(min(found, key=horizon.cost), time) if found else None

    def _refine(self, plan: Trajectory) -> Trajectory | None:
        horizon = self.horizon
        for _ in range(ROUNDS):
            plan = improve(horizon, plan, self.settings.iterations)
            # A plan with gaps looks cheaper than it is.
            if _native.evaluate(horizon.solver.problem, plan.xs, plan.us)[
                1
            ] <= LARGEST_GAP and horizon.candidate_is_safe(plan):
                return plan
        return None


class LockstepSource:
    """Answers in this process, and holds each answer back for a fixed time, so that runs repeat."""

    def __init__(self, memory: Memory) -> None:
        self._refiner, self.busy = Refiner(memory), False

    def ask(self, now: Query, time: float) -> None:
        try:
            self._answer = self._refiner.answer(now, time)
        except Exception as error:
            raise MemoryLost(_raised(error)) from error
        self.busy, self._due = True, time + self._refiner.settings.latency - 1e-9

    def collect(self, time: float) -> Candidate | None:
        if not self.busy or time < self._due:
            return None
        self.busy = False
        return self._answer

    def close(self) -> None:
        pass


class ProcessSource:
    """Answers in a child process. A thread does the talking, so that not even a full pipe can block the caller."""

    def __init__(self, memory: Memory) -> None:
        """Waits until the child is ready."""
        parcel = serialise_task(memory.task), *pack(memory)
        self._questions: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Candidate | MemoryLost | None] = queue.SimpleQueue()
        self.child, self.busy = Child(_serve), False
        self._thread = threading.Thread(target=self._relay, name="motionmem-candidates", daemon=True)
        self._thread.start()
        self._questions.put(parcel)
        try:
            if isinstance(ready := self._answers.get(timeout=START_TIMEOUT), MemoryLost):
                raise ready
        except BaseException as error:
            self.close()
            if isinstance(error, queue.Empty):
                raise MemoryLost(f"its process did not start within {START_TIMEOUT:g} s") from None
            raise

    def ask(self, now: Query, time: float) -> None:
        self.busy, self._asked = True, monotonic()
        self._questions.put((now, time))

    def collect(self, time: float) -> Candidate | None:
        if self._answers.empty():
            if self.busy and monotonic() - self._asked > ANSWER_TIMEOUT:
                raise MemoryLost(f"it has not answered for {ANSWER_TIMEOUT:g} s")
            return None
        self.busy, answer = False, self._answers.get()
        if isinstance(answer, MemoryLost):
            raise answer
        return answer

    def close(self) -> None:
        self._questions.put(None)
        self.child.close()
        self._thread.join(timeout=1)

    def _relay(self) -> None:
        try:
            for message in iter(self._questions.get, None):
                self.child.connection.send(message)
                self._answers.put(self.child.connection.recv())
        except Exception:  # A pipe that closes under a read raises in several ways.
            self._answers.put(MemoryLost("its process has ended"))


def _serve(connection: Connection) -> None:
    parcel, manifest, arrays = connection.recv()
    try:
        refiner = Refiner(unpack(deserialise_task(parcel), manifest, arrays))
        connection.send(None)
        while True:
            connection.send(refiner.answer(*connection.recv()))
    except Exception as error:
        connection.send(MemoryLost(_raised(error)))


def _raised(error: Exception) -> str:
    return f"it raised {type(error).__name__}: {str(error).rstrip('.')}"
