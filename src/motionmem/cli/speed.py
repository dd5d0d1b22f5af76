"""motionmem speed"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common

if TYPE_CHECKING:
    from motionmem.benchmark.speed import Speed

DEFAULT_TASKS = ["talos-pole", "talos-pole-whole-body", "talos-walk"]


def speed(
    tasks: Annotated[
        list[str] | None,
        typer.Argument(help=f"Tasks, FILE.py:CLASS or checkpoints. [default: {' '.join(DEFAULT_TASKS)}]"),
    ] = None,
    json: common.JsonFile = None,
) -> None:
    """Time one DDP iteration on stock Crocoddyl and on ours, from the same problems and guesses."""
    common.check_output(json, "--json")

    from motionmem import _native
    from motionmem.benchmark.speed import measure_speed, small_memory
    from motionmem.checkpoints.checkpoint import load
    from motionmem.tasks.registry import load_task

    memories = [load(name) if Path(name).is_dir() else small_memory(load_task(name)) for name in tasks or DEFAULT_TASKS]
    cases = []
    for memory in memories:
        with common.progress("Timing") as progress:
            cases.append(measure_speed(memory, progress=progress))
        _print_race(cases[-1])
    print(f"Instruction set: {_native.instruction_sets()[-1]}. Crocoddyl's wheel is built without AVX.")
    if json is not None:
        common.write_json(json, {"cases": [case.to_json() for case in cases]})


def _print_race(case: "Speed") -> None:
    rows = []
    for each in case.timings:
        times = each.median, each.slowest, each.derivatives, each.backward, each.rollout
        rows.append((each.side, str(each.threads), *(common.figure(time and 1e3 * time, ".2f") for time in times)))
    title = f"{case.task}: {case.knots} knots, {case.cycles} problems, in ms"
    common.print_table(title, ["solver", "threads", "median", "99%", "derivatives", "backward", "rollout"], rows)
    stock = case.best("stock")
    print(f"The solver that the task uses is {stock / case.in_use():.2f} times as fast as stock, each at its best.")
    ratio = stock / case.best("ours")
    print(f"Taking stock's own steps, ours is {ratio:.2f} times as fast, and differs by {case.difference:.1e}.")
    print()
