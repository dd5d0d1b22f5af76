"""motionmem generate, and motionmem refine"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from motionmem.cli import common
from motionmem.errors import InputError


def generate(
    task: Annotated[str, typer.Argument(help="A built-in name, a task file, or file.py:Class.", show_default=False)],
    n: Annotated[int | None, typer.Option("-n", help="Valid samples to make. [default: the task's choice]")] = None,
    problems: common.Problems = None,
    from_dataset: Annotated[
        Path | None,
        typer.Option("--from", metavar="DATASET", help="Solve this dataset's queries again, from its solutions."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: datasets/TASK]")] = None,
    seed: common.Seed = 0,
    workers: common.WorkerCount = None,
    scheduler: common.Scheduler = None,
    active: Annotated[bool, typer.Option("--active", help="Spend the second half where a memory fails.")] = False,
) -> None:
    """Solve many of a task's problems into a dataset, on all cores. Run again, it resumes or extends."""
    if active and from_dataset is not None:
        raise InputError("Give --from or --active, not both. Run --active afterwards, on the new folder.")

    import motionmem
    from motionmem import datasets
    from motionmem.tasks.moveit import robot_of
    from motionmem.tasks.registry import load_task

    loaded = load_task(task)
    for note in robot.notes if (robot := robot_of(loaded)) else ():
        common.complain(f"Note: {note}")
    try:
        with common.cluster(scheduler, workers) as client, common.progress("Generating") as progress:
            make = motionmem.generate_actively if active else partial(datasets.generate, from_dataset=from_dataset)
            dataset = make(loaded, n, out, seed, problems=problems, workers=workers, client=client, progress=progress)
    except datasets.GenerationFailed as error:
        common.complain(str(error))
        raise typer.Exit(common.NOT_FOUND) from error
    failed = common.counted(len(dataset.failures), "failed query", "failed queries")
    print(f"{dataset.path}: {common.counted(len(dataset), 'sample')}, {failed}, {dataset.seconds:.0f} s")


def refine(
    dataset: Annotated[Path, typer.Argument(help="A folder that `generate` wrote.", show_default=False)],
    task: common.OwnTask = None,
    workers: common.WorkerCount = None,
    scheduler: common.Scheduler = None,
) -> None:
    """Solve each sample again from its neighbours' solutions, and keep the cheaper. Mend those that are not valid."""
    from motionmem import datasets

    samples = datasets.load_dataset(dataset, task)
    invalid = datasets.invalid_samples(samples)
    with common.cluster(scheduler, workers) as client, common.progress("Refining") as progress:
        improved = datasets.refine(samples, workers=workers, client=client, progress=progress)
    left = datasets.invalid_samples(samples) if invalid else {}
    mended = len(invalid) - len(left)
    print(f"{dataset}: {improved - mended} of {len(samples)} samples became cheaper")
    if invalid:
        print(f"Of the {len(invalid)} that were not valid, {mended} are mended")
    for position, reason in left.items():
        print(f"  sample {position} stays, and `train` leaves it out: {reason}")
