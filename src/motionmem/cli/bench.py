"""motionmem bench"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common
from motionmem.errors import InputError

if TYPE_CHECKING:
    from motionmem.benchmark.records import Benchmark


def bench(
    checkpoint: common.Checkpoint,
    n: Annotated[int | None, typer.Option("-n", help="Fresh queries to draw. [default: 100]")] = None,
    seed: common.Seed = 0,
    problems: common.Problems = None,
    tag: Annotated[str | None, typer.Option(help="Ask only queries with this tag, such as crossing.")] = None,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="From stock-cold, stock-nearest, static, line, ompl, planner, nearest, memory, memory+planner "
            "and regressor.",
        ),
    ] = None,
    json: common.JsonFile = None,
    keep: Annotated[Path | None, typer.Option(metavar="DIR", help="Save first valid trajectories there.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")] = None,
    workers: common.WorkerCount = None,
    scheduler: common.Scheduler = None,
    task: common.OwnTask = None,
    wandb: common.Wandb = False,
) -> None:
    """Compare ways to start DDP, on queries that the memory has not seen."""
    if n is not None and problems is not None:
        raise InputError("Give -n or --problems, not both: with --problems, every problem in the folder is asked.")
    common.check_output(json, "--json")
    common.check_output(report, "--report")
    common.check_output(keep, "--keep", folder=True)

    from motionmem.benchmark import bench as benchmark
    from motionmem.benchmark.keep import keep_trajectories
    from motionmem.checkpoints.checkpoint import load
    from motionmem.training import tracking

    if wandb:
        tracking.require_wandb()
    memory = load(checkpoint, task)
    with common.cluster(scheduler, workers) as client, common.progress("Benchmarking") as progress:
        result = benchmark.bench(
            memory,
            100 if n is None else n,
            seed,
            problems=problems,
            tag=tag,
            methods=None if methods is None else methods.split(","),
            workers=workers,
            client=client,
            progress=progress,
        )
    print_benchmark(result)
    if json is not None:
        common.write_json(json, result.to_json())
        print(f"Wrote {json}")
    if keep is not None:
        keep_trajectories(result, keep, memory.task.exported_joints())
        print(f"Wrote {common.counted(sum(run.valid for run in result.runs), 'trajectory', 'trajectories')} to {keep}")
    if report is not None:
        from motionmem.benchmark.report import write_report

        write_report(report, memory, result)
        print(f"Wrote {report}")
    if wandb:
        settings = {"checkpoint": checkpoint, "queries": len(result.queries), "seed": seed, "problems": problems}
        tracking.track_benchmark(memory, checkpoint, {**settings, "tag": tag}, *_tracked(result))


def _tracked(result: "Benchmark") -> tuple[list[dict[str, object]], dict[str, list[float]]]:
    """Each method's medians, and its median cost over the best after each iteration."""
    import numpy as np

    from motionmem.benchmark.report.comparison import cost_ratios

    rows = [
        {
            "method": each.method,
            "queries": each.queries,
            "valid": each.valid / each.queries,
            "iterations_to_valid": each.iterations_to_valid[0],
            "iterations_to_converge": each.iterations_to_converge[0],
            "seconds_to_valid": each.seconds_to_valid,
            "seconds_to_converge": each.seconds_to_converge,
            "cost": each.cost,
            "cost_ratio": each.cost_ratio,
        }
        for each in result.summary()
    ]
    return rows, {method: np.median(each, axis=0).tolist() for method, each in cost_ratios(result.group()).items()}


def print_benchmark(result: "Benchmark") -> None:
    """A table for all the queries, then one for each tag that only some have."""
    from motionmem.benchmark.records import quantile, verdict

    columns = ["method", "valid", "95% interval", "to valid", "to converge", "ms to valid", "ms to converge"]
    columns += ["cost", "over best"]
    shared = [tag for tag in result.tags if result.group(tag) == result.group()]
    for tag in [None, *(tag for tag in result.tags if tag not in shared)]:
        summaries = result.summary(tag)
        rows = [
            (
                each.method,
                f"{each.valid / each.queries:.1%}",
                f"{each.interval[0]:.1%} to {each.interval[1]:.1%}",
                " / ".join(common.figure(value) for value in each.iterations_to_valid),
                " / ".join(common.figure(value) for value in each.iterations_to_converge),
                common.figure(1e3 * each.seconds_to_valid, ".2f"),
                common.figure(1e3 * each.seconds_to_converge, ".2f"),
                common.figure(each.cost, ".4g"),
                common.figure(each.cost_ratio, ".3f"),
            )
            for each in summaries
        ]
        if rows:
            count = common.counted(summaries[0].queries, "query", "queries")
            common.print_table(f"{result.task}, {tag or ', '.join(shared) or 'all'}: {count}", columns, rows)
            if sentence := verdict(summaries):
                print(f"{sentence}\n")
    if timed := [run for run in result.runs if run.curve_seconds is not None]:
        made = sum(run.curve_duration is not None for run in timed)
        milliseconds = 1e3 * quantile([run.curve_seconds for run in timed], 0.5)
        print(f"{made} of {len(timed)} valid runs have a valid curve, which takes a further {milliseconds:.2f} ms.")
    print(
        "Iterations are median / 90th percentile, and the rest medians. A failure counts as endless, shown by a dash."
    )
