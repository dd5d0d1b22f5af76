"""How the time to answer a query falls as a planner learns."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from motionmem.errors import InputError
from motionmem.memory.memory import Memory, checked_task
from motionmem.motion import Query
from motionmem.mpc.planner import Planner, teacher_guesses
from motionmem.ocp.search import search


@dataclass(frozen=True)
class Lesson:
    """One query, answered before it was learned.

    Attributes:
        seconds: To the converged motion, as `Plan.seconds` counts them.
        learning_seconds: Spent afterwards on storing it.
        teacher_seconds: What the teacher alone takes to a converged motion.
        teacher_cost: That motion's cost, or None if it found none.
        samples: In the memory afterwards.
    """

    valid: bool
    fallback: bool
    cost: float | None
    seconds: float
    learning_seconds: float
    teacher_seconds: float
    teacher_cost: float | None
    samples: int


@dataclass(frozen=True)
class LearningRun:
    """The lessons in order, and how many queries were left out because no motion can answer them."""

    task: str
    lessons: tuple[Lesson, ...]
    impossible: int

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def learn_from(
    memory: Memory,
    queries: Sequence[Query],
    capacity: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> LearningRun:
    """Let a learning planner answer each query, and time the teacher alone on it too. The memory is changed."""
    task = checked_task(memory)
    planner = Planner(memory, seed=seed, learn=True, capacity=capacity)
    lessons = []
    with threadpool_limits(1):
        for done, query in enumerate(queries, 1):
            started = time.perf_counter()
            try:
                plan = planner.plan(query)
            except InputError:
                continue
            finally:
                learned = time.perf_counter()
                if progress:
                    progress(done, len(queries))
            again = query.replace()
            began = time.perf_counter()
            task.check_query(again)
            taught = search(task, again, teacher_guesses(task, again, seed)).best
            lessons.append(
                Lesson(
                    valid=plan.valid,
                    fallback=plan.fallback,
                    cost=plan.cost,
                    seconds=plan.seconds,
                    learning_seconds=learned - started - plan.seconds - plan.curve_seconds,
                    teacher_seconds=time.perf_counter() - began,
                    teacher_cost=taught.cost if taught else None,
                    samples=len(memory),
                )
            )
    return LearningRun(task.name, tuple(lessons), len(queries) - len(lessons))


def stages(lessons: Sequence[Lesson], count: int) -> list[tuple[int, list[Lesson]]]:
    """Return up to `count` equal runs of lessons, each after the number of its last query."""
    groups = np.array_split(np.arange(len(lessons)), max(min(count, len(lessons)), 1))
    return [(int(group[-1]) + 1, [lessons[i] for i in group]) for group in groups if len(group)]
