"""Measuring how DDP fares from memories' guesses, on samples that they have not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motionmem.memory.memory import Memory, checked_task, parts_of, recall
from motionmem.memory.record import Trial
from motionmem.motion import Query, Sample
from motionmem.ocp.search import MAX_ITERATIONS, search


@dataclass(frozen=True)
class Contender:
    """A memory, and how it is tried. `converge` is as in `search`, and `with_neighbours` as in `recall`."""

    name: str
    memory: Memory
    converge: bool = True
    with_neighbours: bool = True


class _Outcome(NamedTuple):
    to_valid: int | None
    to_converge: int | None
    work: float
    cost_ratio: float | None


def run_trials(contenders: Sequence[Contender], samples: Sequence[Sample]) -> list[Trial]:
    """Return each contender's trial. They take each query in turn, so that its problem is built once."""
    outcomes = []
    for query, trajectory in samples:
        cost = checked_task(contenders[0].memory).cost(query, trajectory)
        outcomes.append([_try(contender, query, cost) for contender in contenders])
    return [_summary(contender, own) for contender, own in zip(contenders, zip(*outcomes, strict=True), strict=True)]


def _try(contender: Contender, query: Query, stored_cost: float) -> _Outcome:
    offered = recall(contender.memory, query, with_neighbours=contender.with_neighbours)
    found = search(checked_task(contender.memory), query, offered.guesses, converge=contender.converge)
    ratio = found.best.cost / stored_cost if contender.converge and found.best and stored_cost > 0 else None
    return _Outcome(found.iterations_to_valid, found.iterations_to_converge, found.work + offered.work.total, ratio)


def _summary(contender: Contender, outcomes: Sequence[_Outcome]) -> Trial:
    def mean(counts: Sequence[int | None]) -> float:
        return float(np.mean([MAX_ITERATIONS if count is None else count for count in counts]))

    ratios = [each.cost_ratio for each in outcomes if each.cost_ratio is not None]
    return Trial(
        model=contender.name,
        recipe=parts_of(contender.memory).training.recipe,
        samples=len(contender.memory),
        queries=len(outcomes),
        valid=sum(each.to_valid is not None for each in outcomes),
        iterations_to_valid=mean([each.to_valid for each in outcomes]),
        iterations_to_converge=mean([each.to_converge for each in outcomes]) if contender.converge else None,
        work=float(np.mean([each.work for each in outcomes])) if contender.converge else None,
        cost_ratio=float(np.median(ratios)) if ratios else None,
    )
