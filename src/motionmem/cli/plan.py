"""motionmem plan"""

import re
from pathlib import Path
from typing import Annotated

import typer

from motionmem.cli import common
from motionmem.errors import InputError


def plan(
    checkpoint: common.Checkpoint,
    start: Annotated[
        str | None,
        typer.Option(metavar="Q", help="The start state, like 0,0.5,-1. An arm at rest needs only positions."),
    ] = None,
    goal: Annotated[str | None, typer.Option(metavar="G", help="The goal, as the task defines it.")] = None,
    request: Annotated[Path | None, typer.Option(metavar="FILE", help="A MoveIt request with both.")] = None,
    scene: Annotated[Path | None, typer.Option(metavar="FILE", help="A MoveIt scene, in place of the task's.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A .npz, .csv or ROS .yaml file to write.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Resample --out to a controller's rate.")] = None,
    task: common.OwnTask = None,
) -> None:
    """Plan one motion from a memory. If the memory fails, the task's teacher is asked."""
    if (request is None) == (start is None) or (start is None) != (goal is None):
        raise InputError("Give either --start and --goal, or --request.")
    if rate is not None and out is None:
        raise InputError("--rate applies to the file that --out names. Give --out too.")
    x0, target = _numbers(start, "--start"), _numbers(goal, "--goal")
    common.check_output(out, "--out")
    if out is not None and out.resolve() in [each.resolve() for each in (request, scene) if each]:
        raise InputError(f"--out: {out} is also an input, and will not be overwritten. Name another file.")

    from motionmem.checkpoints.checkpoint import load
    from motionmem.motion import Query
    from motionmem.mpc.planner import Planner
    from motionmem.tasks.moveit import read_request, read_scene
    from motionmem.world.messages.export import check_export, write_trajectory

    memory = load(checkpoint, task)
    joints = memory.task.exported_joints()
    obstacles = None if scene is None else read_scene(memory.task, scene)
    if request is not None:
        query = read_request(memory.task, request, obstacles)
    elif joints and len(x0) not in (len(joints), 2 * len(joints)):
        raise InputError(
            f"--start has {len(x0)} values, but needs {len(joints)}: the positions of {', '.join(joints)}. "
            "Their velocities may follow."
        )
    else:
        query = Query(x0 + [0.0] * len(x0) if joints and len(x0) == len(joints) else x0, target, obstacles)

    if out is not None:
        check_export(out, joints, rate, len(query.x0))

    found = Planner(memory).plan(query)
    effort = f"{common.counted(found.iterations, 'iteration')}, {1e3 * found.seconds:.1f} ms"
    if found.trajectory is None:
        common.complain(f"No valid motion was found ({effort}). Of the last attempt: {found.reason}.")
        raise typer.Exit(common.NOT_FOUND)
    if out is not None:
        write_trajectory(out, found.trajectory, joints, rate)
    source = "the teacher" if found.fallback else "the memory"
    print(f"Valid, from {source}: {found.trajectory.duration:.2f} s long, cost {found.cost:.4g}, {effort}")
    if out is not None:
        print(f"Wrote {out}")


def _numbers(text: str | None, flag: str) -> list[float]:
    try:
        # A semicolon does not separate, since those who use one write decimals with a comma.
        return [float(word) for word in re.findall(r"[^\s,\[\]()]+", text or "")]
    except ValueError as error:
        raise InputError(f"{flag} takes numbers with commas between, like 0.1,-0.5,2 ({error}).") from error
