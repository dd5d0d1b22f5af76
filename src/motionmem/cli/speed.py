"""motionmem speed"""

from pathlib import Path
from typing import Annotated

import typer

from motionmem.cli import common

DEFAULT_TASKS = ["talos-pole", "talos-pole-whole-body", "talos-walk"]


def speed(
    tasks: Annotated[
        list[str] | None, typer.Argument(help=f"Tasks or checkpoints. [default: {' '.join(DEFAULT_TASKS)}]")
    ] = None,
    json: common.JsonFile = None,
) -> None:
    """Time one MPC iteration on stock Crocoddyl and on ours, from the same states of a closed-loop run."""
    common.check_output(json, "--json")

    from motionmem import _native
    from motionmem.benchmark.speed import measure_speed, small_memory
    from motionmem.checkpoints.checkpoint import load
    from motionmem.tasks.registry import load_task

    memories = [load(name) if Path(name).is_dir() else small_memory(load_task(name)) for name in tasks or DEFAULT_TASKS]
    cases = []
    for memory in memories:
        with common.progress("Timing") as progress:
            cases.append(case := measure_speed(memory, progress=progress))
        rows = [
            (
                each.side,
                str(each.threads),
                *(f"{1e3 * s:.2f}" for s in (each.median, each.slowest, each.derivatives, each.backward, each.rollout)),
            )
            for each in case.timings
        ]
        title = f"{case.task}: {case.knots} knots, {case.cycles} cycles, in ms"
        common.print_table(title, ["solver", "threads", "median", "99%", "derivatives", "backward", "rollout"], rows)
        ratio = case.best("stock") / case.best("ours")
        print(f"Ours is {ratio:.2f} times as fast, each at its best, and differs by {case.difference:.1e}.\n")
    print(f"Instruction set: {_native.instruction_sets()[-1]}")
    if json is not None:
        common.write_json(json, {"cases": [case.to_json() for case in cases]})
