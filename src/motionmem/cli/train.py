"""motionmem train"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common

if TYPE_CHECKING:
    from motionmem.memory.record import Training


def train(
    dataset: Annotated[Path, typer.Argument(help="A folder that `generate` wrote.", show_default=False)],
    model: Annotated[
        str, typer.Option(help="auto, nearest, gpr, mixture or neural; or several, joined by +.")
    ] = "auto",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: checkpoints/DATASET]")] = None,
    seed: common.Seed = 0,
    task: common.OwnTask = None,
    wandb: common.Wandb = False,
) -> None:
    """Fit a memory to a dataset, and save it as a checkpoint."""
    from motionmem.checkpoints import checkpoint
    from motionmem.datasets import load_dataset
    from motionmem.memory.memory import parts_of
    from motionmem.storage.folders import check_writable
    from motionmem.training import tracking
    from motionmem.training import train as training

    if wandb:
        tracking.require_wandb()
    training.regressors_of(model)
    samples = load_dataset(dataset, task)
    folder = out or Path("checkpoints", dataset.resolve().name)
    check_writable(folder, checkpoint.KIND)
    memory = training.train(samples, model, seed=seed, progress=lambda stage: common.complain(f"Training: {stage}"))
    checkpoint.save(memory, folder)
    record = parts_of(memory).training
    print_comparison(record)
    print(f"{folder}: model {memory.model}, {len(memory)} samples, {record.seconds:.0f} s")
    if wandb:
        tracking.track_training(memory, folder, {"dataset": dataset, "asked_model": model, "seed": seed})


def print_comparison(training: "Training") -> None:
    if not training.comparison:
        return
    rows = [
        (
            trial.model + (" (chosen)" if trial.model == training.model else ""),
            str(trial.recipe),
            f"{trial.valid / trial.queries:.1%}",
            common.figure(trial.iterations_to_valid, ".2f"),
            common.figure(trial.iterations_to_converge, ".2f"),
            common.figure(trial.work, ".2f"),
            common.figure(trial.cost_ratio, ".3f"),
        )
        for trial in training.comparison
    ]
    title = f"DDP on {training.comparison[0].queries} held-out samples (means; a failure counts 100)"
    headers = ["model", "recipe", "valid", "iterations to valid", "to converge", "work", "cost / sample's"]
    common.print_table(title, headers, rows)
