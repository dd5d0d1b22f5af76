"""Choosing a model and a recipe by the work to a converged motion, on samples that the memory has not seen."""

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from motionmem.memory.memory import Memory, with_recipe
from motionmem.memory.record import PLAIN_NEAREST, Recipe, Trial
from motionmem.memory.regressors import REGRESSORS
from motionmem.motion import Sample
from motionmem.ocp import problems
from motionmem.ocp.search import MAX_ITERATIONS
from motionmem.tasks.capabilities import Controlled
from motionmem.tasks.checked import CheckedTask
from motionmem.training.background import BackgroundFitter
from motionmem.training.fitting import TrainingSet, model_name
from motionmem.training.trials import Contender, run_trials

HELD_OUT_SHARE = 0.12
MOST_HELD_OUT = 200
MOST_COMPARED_ON = 20_000
FAILURE = 3 * MAX_ITERATIONS  # what a failure weighs, in iterations
EXCESS_COST = 100  # and what a motion that costs twice the sample's does
SAME_COST = 1.005  # times the sample's, within which a cost is as good

Model = tuple[str, ...]  # its regressors


@dataclass(frozen=True)
class Selection:
    """What `auto` chose, and the evidence. See Training for the last three."""

    regressors: Model
    recipe: Recipe
    comparison: tuple[Trial, ...] = ()
    learning_curve: tuple[Trial, ...] = ()
    routes: tuple[int, ...] = ()


def installed_regressors() -> list[str]:
    return [name for name in REGRESSORS if name != "neural" or importlib.util.find_spec("torch")]


def recipes_for(task: CheckedTask, model: Model) -> list[Recipe]:
    """Return the recipes that are worth trying with a model, the cheapest first."""
    if task.overrides("rank_guesses"):
        # Only the task can turn predictions into guesses, and a horizon of its own relies on adapted ones.
        return [Recipe()] if model or isinstance(task.task, Controlled) else [PLAIN_NEAREST, Recipe()]
    if not model:
        return [PLAIN_NEAREST, Recipe(first="nearest", adaptation="bend"), Recipe(first="nearest"), Recipe()]
    cheapest = Recipe(first="cheapest", adaptation="none")
    if len(model) > 1:
        return [cheapest, Recipe()]
    return [Recipe(first="predicted", adaptation="none"), cheapest, Recipe(first="predicted"), Recipe()]


def select(training_set: TrainingSet, announce: Callable[[str], None], fitter: BackgroundFitter | None) -> Selection:
    """Try the stored neighbours alone, with each regressor and with all of them, in each recipe."""
    task = training_set.task
    order = np.random.default_rng(training_set.seed).permutation(len(training_set.samples))
    count = int(np.clip(HELD_OUT_SHARE * len(order), 1, MOST_HELD_OUT))
    held_out = [training_set.samples[row] for row in order[:count]]
    rows = order[count : count + MOST_COMPARED_ON]
    rest = training_set.part(rows)
    names = installed_regressors()
    if fitter:
        rest.begin_network(fitter)
        training_set.begin_network(fitter)  # in case it wins

    def badness(trial: Trial) -> tuple[bool, float]:
        loses = any(_loses_to(trial, plain) for plain in trials if plain.recipe == PLAIN_NEAREST)
        return loses, _badness(trial, controlled=isinstance(task.task, Controlled))

    models: list[Model] = [(), *((name,) for name in names), tuple(names)]
    trials: list[Trial] = []
    # The network comes last, because it may still be fitted in another process.
    for batch in [each for each in models if "neural" not in each], [each for each in models if "neural" in each]:
        if batch:
            announce(f"trying {', '.join(map(model_name, batch))}")
            trials += run_trials([each for model in batch for each in _contenders(rest, model)], held_out)
    best = {model: min((each for each in trials if each.model == model_name(model)), key=badness) for model in models}
    chosen = min(best, key=lambda model: badness(best[model]))
    if _may_change_solver(task):
        announce("trying another solver")
        recipe = best[chosen].recipe.model_copy(update={"solver": "classic"})
        other = run_trials([Contender(model_name(chosen), with_recipe(rest.memory(chosen), recipe))], held_out)
        best[chosen] = min(best[chosen], *other, key=badness)

    announce("trying each regressor alone, and smaller datasets")
    alone = [Contender(f"{name} alone", rest.memory([name]), converge=False, with_neighbours=False) for name in names]
    sizes = sorted({max(len(rows) // share, 1) for share in (27, 9, 3)})
    smaller = [with_recipe(training_set.part(rows[:size]).memory([]), best[()].recipe) for size in sizes]
    others = run_trials([*alone, *(Contender("nearest", memory, converge=False) for memory in smaller)], held_out)
    seconds = {model: sum(rest.fit_seconds[name] for name in model) for model in models}
    comparison = [best[model].model_copy(update={"fit_seconds": seconds[model]}) for model in models]
    comparison += [
        each.model_copy(update={"model": "plain nearest"}) for each in trials if each.recipe == PLAIN_NEAREST
    ]
    comparison += others[: len(alone)]
    curve = (*others[len(alone) :], best[()])
    return Selection(chosen, best[chosen].recipe, tuple(comparison), curve, rest.routes(training_set))


def _contenders(samples: TrainingSet, model: Model) -> Sequence[Contender]:
    memory = samples.memory(model)
    return [Contender(model_name(model), with_recipe(memory, recipe)) for recipe in recipes_for(samples.task, model)]


def _may_change_solver(task: CheckedTask) -> bool:
    return not task.overrides("make_solver") and not problems.has_constraints(task.problem(task.example))


def _loses_to(trial: Trial, other: Trial) -> bool:
    """Return whether a typical query takes more work than in the other trial, with no more of them solved."""
    return (trial.median_work or 0) > (other.median_work or 0) and trial.valid <= other.valid


def _badness(trial: Trial, controlled: bool) -> float:
    """Return the trial's work, raised for its failures and for motions that cost more than the samples."""
    excess = max((trial.cost_ratio or 1) - SAME_COST, 0)
    # A controller gives a candidate only a few iterations, so there it matters how soon a guess becomes valid.
    delay = trial.iterations_to_valid if controlled else 0
    return (trial.work or 0) + FAILURE * (1 - trial.valid / trial.queries) + EXCESS_COST * excess + delay


def try_memory(
    name: str, memory: Memory, samples: Sequence[Sample], *, converge: bool = False, with_neighbours: bool = True
) -> Trial:
    """Return how DDP fares on the samples' queries from one memory's guesses."""
    return run_trials([Contender(name, memory, converge, with_neighbours)], samples)[0]
