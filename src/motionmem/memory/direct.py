"""Checking a query and recalling for it: in one native call where the task can, and otherwise step by step."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

from motionmem.memory.index import EXACT_UP_TO
from motionmem.memory.memory import Memory, Parts, Recall, checked_task, guesses_from, parts_of, recall
from motionmem.motion import Query, Trajectory
from motionmem.tasks.capabilities import DirectAnswer, DirectlyRecalled, DirectRecall

# For each memory: the parts that its recall was made from, and how many of their samples that holds.
_PREPARED: WeakKeyDictionary[Memory, tuple[Parts, int, DirectRecall | None]] = WeakKeyDictionary()


def checked_recall(memory: Memory, query: Query) -> Recall:
    """Return what the memory offers, or raise InputError for a query that can have no answer."""
    direct = prepare(memory)
    if direct and isinstance(query, Query):
        gap = parts_of(memory).gap
        if answer := direct.answer(query, gap * memory.task.trusted_novelty):
            guesses = _guesses(memory, query, answer)
            return Recall(guesses, answer.distance / gap, nearest=answer.neighbours[0], proof=answer.proof)
    checked_task(memory).check_query(query)
    return recall(memory, query)


def prepare(memory: Memory) -> DirectRecall | None:
    """Bring the direct recall up to date with the memory, and return it. None if there can be none."""
    parts = parts_of(memory)
    size = len(parts.store)
    source, known, direct = _PREPARED.get(memory, (None, 0, None))
    if source is parts and known == size:
        return direct
    task = memory.task
    if size > EXACT_UP_TO or parts.training.recipe.first != "ranked" or not isinstance(task, DirectlyRecalled):
        direct = None
    elif source is not parts:
        known = 0
        direct = task.direct_recall(parts.scaling.mean, parts.scaling.metric / parts.scaling.spread[:, None])
    if direct:
        direct.add(parts.store.features[known:], parts.store.trajectories(range(known, size)))
    _PREPARED[memory] = parts, size, direct
    return direct


def _guesses(memory: Memory, query: Query, answer: DirectAnswer) -> Iterator[Trajectory]:
    if answer.proof:
        yield answer.proof.trajectory
    yield from guesses_from(memory, query, answer.neighbours)
