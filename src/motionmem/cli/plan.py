"""motionmem plan"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common
from motionmem.errors import InputError

if TYPE_CHECKING:
    from motionmem.motion import Query
    from motionmem.mpc.planner import Plan
    from motionmem.tasks.base import Task


def plan(
    checkpoint: common.Checkpoint,
    start: Annotated[
        str | None,
        typer.Option(metavar="Q", help="The start state, like 0,0.5,-1. An arm at rest needs only positions."),
    ] = None,
    goal: Annotated[str | None, typer.Option(metavar="G", help="The goal, as the task defines it.")] = None,
    request: Annotated[Path | None, typer.Option(metavar="FILE", help="A MoveIt request with both.")] = None,
    scene: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Obstacles, in place of the task's unless a diff. Repeat it to add more."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A .npz, .csv or ROS .yaml file to write.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Sample --out at a controller's rate.")] = None,
    task: common.OwnTask = None,
    velocity_scaling: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of an arm's speed limits to use, up to 1.")
    ] = None,
    acceleration_scaling: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Likewise for its acceleration limits.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="After this long, take the best valid motion so far.")
    ] = None,
) -> None:
    """Plan one motion from a memory. If the memory fails, the task's teacher is asked."""
    if (request is None) == (start is None) or (start is None) != (goal is None):
        raise InputError("Give either --start and --goal, or --request.")
    if rate is not None and out is None:
        raise InputError("--rate applies to the file that --out names. Give --out too.")
    x0 = _numbers(start, "--start")
    target = _numbers(goal, "--goal")
    scaling = _shares(velocity_scaling=velocity_scaling, acceleration_scaling=acceleration_scaling)
    scenes = [scene] if isinstance(scene, Path) else scene or []
    common.check_output(out, "--out")
    if out is not None and out.resolve() in [each.resolve() for each in (request, *scenes) if each]:
        raise InputError(f"--out: {out} is also an input, and will not be overwritten. Name another file.")

    from motionmem.checkpoints.checkpoint import load
    from motionmem.mpc.planner import Planner
    from motionmem.world.messages.export import check_export

    memory = load(checkpoint, task)
    query = _query(memory.task, request, x0, target, scenes)
    if scaling:
        query = query.replace(**scaling)
    if out is not None:
        check_export(out, memory.task.exported_joints(), rate, len(query.x0))

    found = Planner(memory).plan(query, budget=budget)
    effort = f"{common.counted(found.iterations, 'iteration')}, {1e3 * found.seconds:.1f} ms"
    if found.trajectory is None:
        common.complain(f"No valid motion was found ({effort}). Of the last attempt: {found.reason}.")
        raise typer.Exit(common.NOT_FOUND)
    if out is not None:
        found.write(out, rate)
    source = "the teacher" if found.fallback else "the memory"
    print(f"Valid, from {source}: {found.trajectory.duration:.2f} s long, cost {found.cost:.4g}, {effort}")
    if found.curve is not None:
        print(f"Its curve: {found.curve.duration:.2f} s long, made and checked in {1e3 * found.curve_seconds:.1f} ms")
    if out is not None:
        _say_what_was_written(found, out, rate)


def _query(task: "Task", request: Path | None, x0: list[float], goal: list[float], scenes: list[Path]) -> "Query":
    """Return the query of the request file, or else of the start and the goal."""
    from motionmem.motion import Query
    from motionmem.tasks.capabilities import Summarised
    from motionmem.tasks.moveit import read_request, robot_of
    from motionmem.world.scenes.clouds import without_robot
    from motionmem.world.scenes.files import load_scenes
    from motionmem.world.scenes.state import posed

    robot = robot_of(task)
    own = task.task_summary().scene if scenes and isinstance(task, Summarised) else None
    scene = load_scenes(scenes, robot, own) if scenes else None
    if request is not None:
        return read_request(task, request, scene)
    joints = task.exported_joints() or ()
    if joints and len(x0) not in (len(joints), 2 * len(joints)):
        raise InputError(
            f"--start has {len(x0)} values, but needs {len(joints)}: the positions of {', '.join(joints)}. "
            "Their velocities may follow."
        )
    query = Query(x0 + [0.0] * len(x0) if len(x0) == len(joints) else x0, goal, scene)
    if scene is None or robot is None:
        return query
    return query.replace(scene=without_robot(scene, posed(robot, scene.state), query.x0[: len(joints)], keep=own))


def _say_what_was_written(found: "Plan", out: Path, rate: float | None) -> None:
    from motionmem.world.messages.export import exported_curve

    print(f"Wrote {out}")
    if found.trajectory and found.curve and not exported_curve(out, found.trajectory, rate):
        print("It holds the knots, which know no scaling, acceleration or jerk limits. For a controller, add --rate.")


def _numbers(text: str | None, flag: str) -> list[float]:
    try:
        # A semicolon does not separate, since those who use one write decimals with a comma.
        return [float(word) for word in re.findall(r"[^\s,\[\]()]+", text or "")]
    except ValueError as error:
        raise InputError(f"{flag} takes numbers with commas between, like 0.1,-0.5,2 ({error}).") from error


def _shares(**flags: float | None) -> dict[str, float]:
    """Return those that were given."""
    given = {name: share for name, share in flags.items() if share is not None}
    for name, share in given.items():
        if not 0 < share <= 1:
            raise InputError(f"--{name.replace('_', '-')} is {share:g}, but must be above 0 and at most 1, like 0.1.")
    return given
