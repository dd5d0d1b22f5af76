"""Runs in Weights & Biases. A result is tracked only once it is saved, and a failure to track it is a warning."""

import contextlib
import logging
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import motionmem
from motionmem.checkpoints.checkpoint import checkpoint_files
from motionmem.errors import import_extra
from motionmem.memory.memory import Memory, checked_task, parts_of
from motionmem.memory.regressors.neural import Network

Row = Mapping[str, Any]

logger = logging.getLogger(__name__)


def require_wandb() -> ModuleType:
    """Import wandb, or say how to install it. Call it before the work that is to be tracked."""
    return import_extra("wandb", "wandb")


def track_training(memory: Memory, checkpoint: Path, settings: Row) -> None:
    """Log the settings, the models compared, the network's losses, the learning curve, and the saved checkpoint."""
    with _warn_of_failure(), _run("train", memory, checkpoint, settings) as run:
        parts = parts_of(memory)
        run.summary["seconds"] = parts.training.seconds
        _log_table(
            run,
            "comparison",
            [{**trial.model_dump(), "recipe": str(trial.recipe)} for trial in parts.training.comparison],
        )
        if isinstance(network := parts.regressors.get("neural"), Network):
            _log_curves(run, "neural", ("step", "training_loss", "held_out_loss"), network.losses.tolist())
        points = [(t.samples, t.valid / t.queries, t.iterations_to_valid) for t in parts.training.learning_curve]
        _log_curves(run, "learning_curve", ("samples", "valid", "iterations_to_valid"), points)


def track_benchmark(
    memory: Memory, checkpoint: Path, settings: Row, methods: Sequence[Row], costs: Mapping[str, Sequence[float]]
) -> None:
    """Log the settings, the methods compared, their costs against the iteration, and the checkpoint.

    Args:
        methods: A row of figures for each, with its name under "method".
        costs: By method, the cost of the guess and then after each iteration. All have one length.
    """
    with _warn_of_failure(), _run("bench", memory, checkpoint, settings) as run:
        _log_table(run, "comparison", methods)
        for row in methods:
            run.summary.update({f"{row['method']}/{key}": _cell(row[key]) for key in row if key != "method"})
        points = [(number, *each) for number, each in enumerate(zip(*costs.values(), strict=True))]
        _log_curves(run, "cost", ("iteration", *costs), points)


@contextlib.contextmanager
def _warn_of_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logger.warning("The result is safe, but wandb could not track it (%s: %s).", type(error).__name__, error)


@contextlib.contextmanager
def _run(job: str, memory: Memory, checkpoint: Path, settings: Row) -> Iterator[Any]:
    wandb = require_wandb()
    task = checked_task(memory).name
    about = {"task": task, "model": memory.model, "samples": len(memory), "version": motionmem.__version__}
    config = {key: str(value) if isinstance(value, Path) else value for key, value in {**settings, **about}.items()}
    with wandb.init(project=os.environ.get("WANDB_PROJECT", "motionmem"), job_type=job, config=config) as run:
        yield run
        artifact = wandb.Artifact(re.sub(r"[^A-Za-z0-9_.-]", "-", task)[:100] + "-memory", "model", metadata=about)
        for path in checkpoint_files(checkpoint):
            artifact.add_file(str(path))
        run.log_artifact(artifact)


def _log_table(run: Any, name: str, rows: Sequence[Row]) -> None:
    if rows:
        cells = [[_cell(value) for value in row.values()] for row in rows]
        run.log({name: require_wandb().Table(columns=list(rows[0]), data=cells)})


def _log_curves(run: Any, group: str, names: Sequence[str], points: Sequence[Sequence[float]]) -> None:
    """Log each column as a curve against the first."""
    keys = [f"{group}/{name}" for name in names]
    for key in keys[1:]:
        run.define_metric(key, step_metric=keys[0])
    for point in points:
        run.log({key: value for key, value in zip(keys, point, strict=True) if math.isfinite(value)})


def _cell(value: Any) -> Any:
    """Return the value for a table, or None for a figure that is not finite."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
