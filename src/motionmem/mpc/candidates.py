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
from motionmem.motion import Obstacle, Query, Scene, Trajectory
from motionmem.mpc.horizons import improve, make_horizon
from motionmem.ocp.joint_space import JointSpace, Payload
from motionmem.parallel import Child, deserialise_task, serialise_task

MOST_GUESSES = 5
START_TIMEOUT = 60.0  # s
ANSWER_TIMEOUT = 10.0  # s

_NO_PAYLOAD = Payload()


class MemoryLost(Exception):
    """The memory will give no more candidates. The message says why."""


class Candidate(NamedTuple):
    """A refined plan, and the time at which it begins."""

    plan: Trajectory
    time: float


class CandidateSource(Protocol):
    """Finds a candidate for one query at a time. `ask` and `collect` may raise MemoryLost."""

    busy: bool

    def ask(self, now: Query, time: float, payload: Payload = _NO_PAYLOAD) -> None: ...
    def collect(self, time: float) -> Candidate | None: ...
    def close(self) -> None: ...


class Refiner:
    """Recalls guesses for a query and refines them, on a horizon of its own."""

    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self.horizon = make_horizon(checked_task(memory))
        assert self.horizon.candidate_search
        self.settings = self.horizon.candidate_search
        self._turn = 0

    def answer(self, now: Query, time: float, payload: Payload = _NO_PAYLOAD) -> Candidate | None:
        """Return the cheapest refined guess that is safe to take, or None if there is none."""
        horizon = self.horizon
        if isinstance(horizon, JointSpace):
            horizon.carry(payload)
        time += self.settings.lead
        horizon.now = now
        horizon.aim(now, time)
        question = horizon.memory_query()
        if question is None:
            return None
        guesses = recall(self.memory, question).guesses
        found = []
        # The best guess is always tried. The others take turns, so that a robot that stays stuck meets them all.
        best = list(islice(guesses, 1))
        others = list(islice(guesses, MOST_GUESSES - 1)) if self.settings.guesses > 1 else []
        turns = min(self.settings.guesses - 1, len(others))
        self._turn += turns
        for guess in best + [others[(self._turn + i) % len(others)] for i in range(turns)]:
            with contextlib.suppress(ArithmeticError):
                if plan := self._refine(horizon.plan_from_guess(guess)):
                    found.append(plan)
        return Candidate(min(found, key=horizon.cost), time) if found else None

    def _refine(self, plan: Trajectory) -> Trajectory | None:
        horizon = self.horizon
        for _ in range(self.settings.rounds):
            plan = improve(horizon, plan, self.settings.iterations)
            gap, _ = _native.defects(horizon.solver.problem, plan.xs, plan.us)
            if gap <= self.settings.largest_gap and horizon.candidate_is_safe(plan):
                return plan
        return None


class LockstepSource:
    """Answers in this process, and holds each answer back for a fixed time, so that runs repeat."""

    def __init__(self, memory: Memory) -> None:
        self.busy = False
        self._refiner = Refiner(memory)

    def ask(self, now: Query, time: float, payload: Payload = _NO_PAYLOAD) -> None:
        try:
            self._answer = self._refiner.answer(now, time, payload)
        except Exception as error:
            raise MemoryLost(_raised(error)) from error
        self.busy = True
        self._due = time + self._refiner.settings.latency - 1e-9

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
        self.child = Child(_serve)
        self.busy = False
        self._scene: Scene | None = None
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

    def ask(self, now: Query, time: float, payload: Payload = _NO_PAYLOAD) -> None:
        self.busy = True
        self._asked = monotonic()
        self._questions.put((now.replace(scene=None), time, payload, _scene_change(self._scene, now.scene)))
        self._scene = now.scene

    def collect(self, time: float) -> Candidate | None:
        if self._answers.empty():
            if self.busy and monotonic() - self._asked > ANSWER_TIMEOUT:
                raise MemoryLost(f"it has not answered for {ANSWER_TIMEOUT:g} s")
            return None
        self.busy = False
        answer = self._answers.get()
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


class _SceneChange(NamedTuple):
    """A scene as its difference from the last one sent. Pickling a whole large scene would hold up the control loop.

    Attributes:
        obstacles: Those that changed, by their index.
        rest: The scene without its obstacles, or None if nothing at all changed.
    """

    obstacles: dict[int, Obstacle]
    rest: Scene | None

    def applied_to(self, last: Scene | None) -> Scene | None:
        if self.rest is None or last is None:
            return last
        return self.rest.replace(obstacles=[self.obstacles.get(index, each) for index, each in enumerate(last)])


def _scene_change(last: Scene | None, scene: Scene | None) -> _SceneChange | Scene | None:
    """Return what to send so that a process which has `last` gets `scene`."""
    if scene is last:
        return _SceneChange({}, None)
    if scene is None or last is None or len(scene) != len(last):
        return scene
    changed = {index: new for index, (old, new) in enumerate(zip(last, scene, strict=True)) if new is not old}
    return _SceneChange(changed, scene.replace(obstacles=()))


def _serve(connection: Connection) -> None:
    parcel, manifest, arrays = connection.recv()
    try:
        refiner = Refiner(unpack(deserialise_task(parcel), manifest, arrays))
        connection.send(None)
        scene = None
        while True:
            now, time, payload, change = connection.recv()
            scene = change.applied_to(scene) if isinstance(change, _SceneChange) else change
            connection.send(refiner.answer(now.replace(scene=scene), time, payload))
    except Exception as error:
        connection.send(MemoryLost(_raised(error)))


def _raised(error: Exception) -> str:
    return f"it raised {type(error).__name__}: {str(error).rstrip('.')}"
