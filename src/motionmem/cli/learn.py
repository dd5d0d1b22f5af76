"""motionmem learn"""

from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common
from motionmem.errors import InputError, whole_number

if TYPE_CHECKING:
    from motionmem.benchmark.learning import LearningRun

QUERY_STREAM = 3  # apart from those of generation, the benchmark and the teacher
ROWS = 5


def learn(
    task: Annotated[str, typer.Argument(help="A built-in name, a task file, or file.py:Class.", show_default=False)],
    n: Annotated[int | None, typer.Option("-n", help="Queries to draw. [default: the task's choice]")] = None,
    problems: common.Problems = None,
    capacity: Annotated[int | None, typer.Option(help="The most motions to keep. [default: 2000]")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the memory, or go on with one there.")] = None,
    seed: common.Seed = 0,
    json: common.JsonFile = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Plot the time per query, as HTML.")] = None,
) -> None:
    """Answer queries one by one from an empty memory, learning from each, and time them beside the teacher."""
    if n is not None and problems is not None:
        raise InputError("Give -n or --problems, not both: with --problems, every problem in the folder is asked.")
    common.check_output(out, "--out", folder=True)
    common.check_output(json, "--json")
    common.check_output(report, "--report")

    import numpy as np

    from motionmem.benchmark.learning import learn_from
    from motionmem.checkpoints.checkpoint import load, save
    from motionmem.memory.memory import checked_task
    from motionmem.tasks.moveit import read_problems
    from motionmem.tasks.registry import load_task
    from motionmem.training.learning import empty_memory

    loaded = load_task(task)
    memory = load(out, loaded) if out is not None and out.is_dir() and any(out.iterdir()) else empty_memory(loaded)
    rng = np.random.default_rng([whole_number(seed, "The seed", 0), QUERY_STREAM, len(memory)])
    if problems is None:
        count = whole_number(loaded.recommended_samples if n is None else n, "The number of queries, n,", 1)
        queries = [checked_task(memory).sample(rng) for _ in range(count)]
    else:
        listed = read_problems(memory.task, problems)
        queries = [listed[position][1] for position in rng.permutation(len(listed))]
    with common.progress("Learning") as progress:
        run = learn_from(memory, queries, capacity, seed, progress)
    if not any(each.valid for each in run.lessons):
        common.complain(f"No valid motion was found. {run.impossible} of the {len(queries)} queries can have none.")
        raise typer.Exit(common.NOT_FOUND)
    _print(run)
    if out is not None:
        save(memory, out)
        print(f"Wrote {out}: {common.counted(len(memory), 'motion')}")
    if json is not None:
        common.write_json(json, run.to_json())
        print(f"Wrote {json}")
    if report is not None:
        from motionmem.benchmark.report.learning import write_learning_report

        write_learning_report(report, run)
        print(f"Wrote {report}")


def _print(run: "LearningRun") -> None:
    from motionmem.benchmark.learning import stages

    rows = [
        (
            f"{end - len(group) + 1} to {end}",
            f"{sum(each.valid for each in group) / len(group):.1%}",
            f"{sum(each.fallback for each in group) / len(group):.1%}",
            f"{1e3 * median(each.seconds for each in group):.2f}",
            f"{1e3 * median(each.teacher_seconds for each in group):.2f}",
            f"{1e3 * median(each.learning_seconds for each in group):.2f}",
            str(group[-1].samples),
        )
        for end, group in stages(run.lessons, ROWS)
    ]
    columns = "queries", "valid", "teacher asked", "ms to converge", "ms, teacher alone", "ms to store", "stored"
    common.print_table(run.task, columns, rows)
    if run.impossible:
        print(f"Left out, as no motion can answer them: {common.counted(run.impossible, 'query', 'queries')}.")
