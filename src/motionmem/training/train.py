"""From a dataset to a memory."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from motionmem.datasets.audit import invalid_samples
from motionmem.datasets.dataset import Dataset, load_dataset
from motionmem.errors import InputError, import_extra, suggest, whole_number
from motionmem.memory.memory import Memory, parts_of
from motionmem.memory.record import Recipe, Training
from motionmem.memory.regressors import REGRESSORS
from motionmem.motion import Sample
from motionmem.parallel.local import available_cores
from motionmem.tasks.checked import CheckedTask
from motionmem.training.background import BackgroundFitter
from motionmem.training.fitting import TrainingSet, model_name
from motionmem.training.selection import Selection, installed_regressors, select

MODELS = ("auto", "nearest", *REGRESSORS)
FEWEST_TO_COMPARE = 20
MOST_NAMED = 20  # of the samples that are left out


def train(
    dataset: Dataset | str | Path, model: str = "auto", *, seed: int = 0, progress: Callable[[str], None] | None = None
) -> Memory:
    """Fit a memory to a dataset. Samples that break a constraint are named in a warning, and left out.

    Args:
        model: "nearest"; "gpr", "mixture" or "neural", or several joined by "+"; or "auto", which tries them on
            held-out samples and keeps the model and the recipe that take the least work to a converged motion.
            Each also recalls the nearest samples.
        seed: The same seed and dataset give the same memory.
        progress: Called with a few words as each stage begins.
    """
    started = time.perf_counter()
    announce = progress or (lambda stage: None)
    regressors = regressors_of(model)
    seed = whole_number(seed, "The seed", 0)
    if isinstance(dataset, str | Path):
        dataset = load_dataset(dataset)
    if not isinstance(dataset, Dataset):
        raise InputError(f"Expected a dataset from generate or load_dataset, but got {type(dataset).__name__}.")
    if not len(dataset):
        raise InputError(f"The dataset {dataset.path} is empty. Run `motionmem generate` on it, or add samples to it.")

    samples = _valid_samples(dataset)
    compare = model == "auto" and len(samples) >= FEWEST_TO_COMPARE
    # Importing torch and fitting a network take as long as all the rest, so a spare core does them.
    apart = compare and "neural" in installed_regressors() and "torch" not in sys.modules and available_cores() > 1
    # These matrices are too small to gain from threads, and one thread gives the same result on every machine.
    with threadpool_limits(1), BackgroundFitter() if apart else nullcontext() as fitter:
        announce("encoding the samples")
        training_set = TrainingSet.prepare(CheckedTask(dataset.task), samples, seed)
        chosen = select(training_set, announce, fitter) if compare else Selection(regressors, Recipe())
        announce(f"fitting {model_name(chosen.regressors)}")
        parts = parts_of(training_set.memory(chosen.regressors))
    training = Training(
        model=model_name(chosen.regressors),
        seed=seed,
        dataset_seed=dataset.seed,
        seconds=time.perf_counter() - started,
        comparison=chosen.comparison,
        learning_curve=chosen.learning_curve,
        routes=training_set.routes(training_set) or chosen.routes,
        recipe=chosen.recipe,
        left_out=len(dataset) - len(samples),
    )
    return Memory(training_set.task, replace(parts, training=training))


def _valid_samples(dataset: Dataset) -> Sequence[Sample]:
    invalid = invalid_samples(dataset)
    if not invalid:
        return dataset
    named = [f"sample {position}: {reason}" for position, reason in list(invalid.items())[:MOST_NAMED]]
    if len(invalid) > MOST_NAMED:
        named.append(f"and {len(invalid) - MOST_NAMED} more")
    details = "".join(f"\n  {line}" for line in named)
    remedy = "`motionmem refine` solves them again."
    if len(invalid) == len(dataset):
        raise InputError(f"None of the {len(dataset)} samples of {dataset.path} is valid. {remedy}{details}")
    logging.getLogger(__name__).warning(
        "%d of the %d samples are not valid, and are left out. %s%s", len(invalid), len(dataset), remedy, details
    )
    return [dataset[position] for position in range(len(dataset)) if position not in invalid]


def regressors_of(model: str) -> tuple[str, ...]:
    """Return the regressors that a model's name asks for."""
    if model in ("auto", "nearest"):
        return ()
    names = tuple(dict.fromkeys(str(model).split("+")))
    for name in names:
        if name not in REGRESSORS:
            raise InputError(f"There is no model '{model}'. {suggest(name, MODELS)}")
    if "neural" in names:
        import_extra("torch", "neural")
    return names
