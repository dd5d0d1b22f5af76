"""Choosing a model by how DDP fares from its guesses, on samples that it has not seen."""

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from motionmem.memory.memory import Memory, checked_task, recall
from motionmem.memory.record import Trial
from motionmem.memory.regressors import REGRESSORS
from motionmem.motion import Sample
from motionmem.ocp.search import MAX_ITERATIONS, search
from motionmem.training.background import BackgroundFitter
from motionmem.training.fitting import TrainingSet, model_name

HELD_OUT_SHARE = 0.12
MOST_HELD_OUT = 200
MOST_COMPARED_ON = 20_000
FAILURE = 3 * MAX_ITERATIONS  # what a failure weighs, in iterations
PREDICTION = 0.15  # and what asking one more regressor does


@dataclass(frozen=True)
class Selection:
    regressors: tuple[str, ...]
    comparison: tuple[Trial, ...]
    learning_curve: tuple[Trial, ...]
    routes: tuple[int, ...]


def installed_regressors() -> list[str]:
    return [name for name in REGRESSORS if name != "neural" or importlib.util.find_spec("torch")]


def select(training_set: TrainingSet, announce: Callable[[str], None], fitter: BackgroundFitter | None) -> Selection:
    """Try the stored neighbours alone, with each regressor, and with all of them."""
    order = np.random.default_rng(training_set.seed).permutation(len(training_set.samples))
    count = int(np.clip(HELD_OUT_SHARE * len(order), 1, MOST_HELD_OUT))
    held_out, rows = [training_set.samples[row] for row in order[:count]], order[count : count + MOST_COMPARED_ON]
    rest, names = training_set.part(rows), installed_regressors()
    if fitter:
        rest.begin_network(fitter)
        training_set.begin_network(fitter)  # in case it wins

    trials: dict[tuple[str, ...], Trial] = {}
    for regressors in [(), *((name,) for name in names), tuple(names)]:
        announce(f"trying {model_name(regressors)}")
        trial = try_memory(model_name(regressors), rest.memory(regressors), held_out, converge=True)
        trials[regressors] = trial.model_copy(update={"fit_seconds": sum(rest.fit_seconds[n] for n in regressors)})
    announce("trying each regressor alone")
    alone = [try_memory(f"{name} alone", rest.memory([name]), held_out, with_neighbours=False) for name in names]
    announce("trying smaller datasets")
    sizes = sorted({max(len(rows) // share, 1) for share in (27, 9, 3)})
    curve = [try_memory("nearest", training_set.part(rows[:size]).memory([]), held_out) for size in sizes]
    chosen = min(trials, key=lambda regressors: _badness(trials[regressors]) + PREDICTION * len(regressors))
    return Selection(chosen, (*trials.values(), *alone), (*curve, trials[()]), rest.routes(training_set))


def try_memory(
    name: str, memory: Memory, samples: Sequence[Sample], *, converge: bool = False, with_neighbours: bool = True
) -> Trial:
    task = checked_task(memory)
    searches, ratios = [], []
    for query, trajectory in samples:
        found = search(task, query, recall(memory, query, with_neighbours=with_neighbours).guesses, converge=converge)
        searches.append(found)
        if converge and found.best and (own := task.cost(query, trajectory)) > 0:
            ratios.append(found.best.cost / own)

    def mean(counts: Sequence[int | None]) -> float:
        return float(np.mean([MAX_ITERATIONS if count is None else count for count in counts]))

    return Trial(
        model=name,
        samples=len(memory),
        queries=len(samples),
        valid=sum(found.best is not None for found in searches),
        iterations_to_valid=mean([found.iterations_to_valid for found in searches]),
        iterations_to_converge=mean([found.iterations_to_converge for found in searches]) if converge else None,
        cost_ratio=float(np.median(ratios)) if ratios else None,
    )


def _badness(trial: Trial) -> float:
    failures = 1 - trial.valid / trial.queries
    return FAILURE * failures + trial.iterations_to_valid + (trial.iterations_to_converge or 0)
