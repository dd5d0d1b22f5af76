"""motionmem info"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common
from motionmem.errors import InputError

if TYPE_CHECKING:
    from motionmem.motion import Scene
    from motionmem.tasks.base import Task
    from motionmem.world.robot import Robot

MOST_ROWS = 50


def info(
    path: Annotated[str, typer.Argument(help="A dataset, checkpoint, task, task file, URDF, scene or request.")],
    task: common.OwnTask = None,
) -> None:
    """Describe a dataset, checkpoint, task, URDF, scene or request, and check it for damage."""
    from motionmem.storage.folders import folder_kind
    from motionmem.tasks.registry import load_task

    place = Path(path)
    if place.is_dir():
        (_checkpoint if folder_kind(place) == "checkpoint" else _dataset)(place, task)
    elif place.is_file() and place.suffix != ".py":
        _file(place)
    elif ".py" not in path and (place.suffix or len(place.parts) > 1):
        raise InputError(f"{path} does not exist. Name a dataset, checkpoint, task, URDF, scene or request.")
    else:
        _task(load_task(path))


def _file(path: Path) -> None:
    """A file's content says what it is, whatever its name."""
    from motionmem.tasks.task_file import load_task_file
    from motionmem.world.requests import load_request
    from motionmem.world.robot import RobotSpec, load_robot
    from motionmem.world.scenes import load_scene
    from motionmem.world.text import read_document, read_text

    text = read_text(path)
    if text.lstrip().startswith("<") or path.suffix.lower() in (".urdf", ".xacro"):
        return _robot(load_robot(RobotSpec(urdf=path), need_meshes=False))
    data = None if path.suffix.lower() == ".scene" or "\n* " in text else read_document(path)
    keys = set(data) if isinstance(data, dict) else {"world"}
    if "goal_constraints" in keys:
        request = load_request(path)
        print(f"Request\n  start: {dict(request.positions)}\n  goal: {request.goal}")
    elif keys & {"world", "collision_objects", "robot_state"}:
        _scene(load_scene(path))
    else:
        _task(load_task_file(path))


def _dataset(path: Path, task: str | None) -> None:
    from motionmem.datasets import load_dataset

    dataset = load_dataset(path, task)
    origins = ", ".join(f"{count} {origin}" for origin, count in Counter(dataset.origins).items())
    failures = dataset.failures
    print(f"Dataset of {dataset.definition['name']}, seed {dataset.seed}, generated in {dataset.seconds:.0f} s")
    print(f"  {len(dataset)} samples{f' ({origins})' if origins else ''}, {len(failures)} failed queries")
    if some := dataset[:: len(dataset) // 2000 + 1]:
        durations = [sample.trajectory.duration for sample in some]
        xs, us = some[0].trajectory.xs, some[0].trajectory.us
        print(f"  {len(us)} knots, {xs.shape[1]} states, {us.shape[1]} controls")
        print(f"  motions last from {min(durations):.2f} to {max(durations):.2f} s")
        if task is not None or dataset.definition["kind"] != "class":
            for tag, count in Counter(tag for query, _ in some for tag in dataset.task.query_tags(query)).items():
                print(f"  {count / len(some):.0%} are tagged {tag}")
    for reason, count in Counter(failure.reason for failure in failures).most_common(3):
        print(f"  {count} failed: {reason}")


def _checkpoint(path: Path, task: str | None) -> None:
    from motionmem.checkpoints.checkpoint import KIND, VERSION, load
    from motionmem.cli.train import print_comparison
    from motionmem.memory.record import Training
    from motionmem.storage.bundle import read_bundle

    manifest, _ = read_bundle(path, KIND, VERSION)
    if task is not None or manifest["task"]["kind"] != "class":
        load(path, task)
    training = Training.model_validate(manifest["training"])
    print(f"Checkpoint of {manifest['task']['name']}, seed {training.seed}, trained in {training.seconds:.0f} s")
    print(f"  model {training.model}, {manifest['samples']} samples")
    print_comparison(training)


def _task(task: "Task") -> None:
    from motionmem.tasks.arm import ArmTask
    from motionmem.tasks.checked import CheckedTask

    checked = CheckedTask(task)
    print(f"Task {checked.name}, which recommends {task.recommended_samples} samples")
    if isinstance(task, ArmTask):
        print(f"  goals: {task.spec.goal.type}" + (f" of {task.spec.goal.frame}" if task.spec.goal.frame else ""))
        _robot(task.arm.robot)
        _scene(task.scene)
    query = checked.example
    print(f"A query, on {checked.problem(query).T} knots:")
    for flag, vector in ("--start", query.x0), ("--goal", query.goal):
        print(f"  {flag} {','.join(f'{value:.6g}' for value in vector)}")


def _robot(robot: "Robot") -> None:
    print(
        f"Robot {robot.name}: {len(robot.joint_names)} joints, {len(robot.spheres)} spheres, {len(robot.pairs)} pairs"
    )
    joints = [
        (name, "continuous" if turns else f"{lower:.4g} to {upper:.4g}", f"{velocity:.4g}", f"{effort:.4g}")
        for name, turns, lower, upper, velocity, effort in zip(
            robot.joint_names, robot.continuous, robot.lower, robot.upper, robot.velocity, robot.effort, strict=True
        )
    ]
    common.print_table("", ["joint", "position", "velocity", "effort"], joints)
    if fits := [(link, str(fit.count), f"{1e3 * fit.overshoot:.0f}") for link, fit in robot.fit.items()]:
        common.print_table("", ["link", "spheres", "sticking out, mm"], fits)
    if robot.locked:
        print(f"Locked: {', '.join(f'{name} at {value:.3g}' for name, value in robot.locked.items())}")
    for note in robot.notes:
        print(f"Note: {note}")


def _scene(scene: "Scene") -> None:
    def numbers(values: tuple[float, ...]) -> str:
        return ", ".join(f"{round(value, 4) + 0.0:g}" for value in values)

    print(f"Scene: {len(scene)} obstacles" + (f", the first {MOST_ROWS} shown" if len(scene) > MOST_ROWS else ""))
    rows = [(o.name, o.shape, numbers(o.size), numbers(o.position), numbers(o.orientation)) for o in scene]
    if rows:
        common.print_table("", ["name", "shape", "size, m", "position, m", "x, y, z, w"], rows[:MOST_ROWS], words=5)
