"""Measuring how DDP fares from memories' guesses, on samples that they have not seen."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motionmem.memory.memory import Memory, checked_task, parts_of, recall
from motionmem.memory.record import PLAIN_NEAREST, Trial
from motionmem.motion import Query, Sample
from motionmem.ocp.search import MAX_ITERATIONS, search

FIRST_ROUND = 4  # queries, before any contender drops out
OUTRUN = 1.5  # times a rival's work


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
    """Return the contenders' trials. They take each query in turn, so that its problem is built once.

    A contender that falls far behind another of the same name drops out, and has no trial.
    """
    outcomes: dict[Contender, list[_Outcome]] = {contender: [] for contender in contenders}
    for number, (query, trajectory) in enumerate(samples, 1):
        cost = checked_task(contenders[0].memory).cost(query, trajectory)
        for contender, own in outcomes.items():
            own.append(_try(contender, query, cost))
        if FIRST_ROUND <= number < len(samples):
            outcomes = {each: own for each, own in outcomes.items() if not _is_outrun(each, outcomes)}
    return [_summary(contender, own) for contender, own in outcomes.items()]


def _is_outrun(contender: Contender, outcomes: Mapping[Contender, Sequence[_Outcome]]) -> bool:
    """Return whether another of its name has solved as many queries, with far less work in the median."""
    if not contender.converge or parts_of(contender.memory).training.recipe == PLAIN_NEAREST:
        return False
    own = outcomes[contender]
    rivals = (theirs for rival, theirs in outcomes.items() if rival.name == contender.name)
    return any(_valid(each) >= _valid(own) and OUTRUN * _median_work(each) < _median_work(own) for each in rivals)


def _valid(outcomes: Sequence[_Outcome]) -> int:
    return sum(each.to_valid is not None for each in outcomes)


def _median_work(outcomes: Sequence[_Outcome]) -> float:
    return statistics.median(each.work for each in outcomes)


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
        valid=_valid(outcomes),
        iterations_to_valid=mean([each.to_valid for each in outcomes]),
        iterations_to_converge=mean([each.to_converge for each in outcomes]) if contender.converge else None,
        work=float(np.mean([each.work for each in outcomes])) if contender.converge else None,
        median_work=_median_work(outcomes) if contender.converge else None,
        cost_ratio=float(np.median(ratios)) if ratios else None,
    )
