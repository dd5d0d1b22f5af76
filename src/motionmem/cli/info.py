"""motionmem info"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from motionmem.cli import common
from motionmem.errors import InputError

if TYPE_CHECKING:
    from motionmem.motion import Scene
    from motionmem.tasks.base import Task
    from motionmem.world.messages.requests import Request
    from motionmem.world.robots.robot import Robot

MOST_ROWS = 50
KINDS = "Name a dataset, checkpoint, task, URDF, xacro, MJCF, scene, request or folder of problems."


def info(
    path: Annotated[
        str, typer.Argument(help="A dataset, checkpoint, task, URDF, scene, request or folder of problems.")
    ],
    task: Annotated[
        str | None,
        typer.Option("--task", metavar="TASK", help="Your own class; or the arm that a scene or request is for."),
    ] = None,
) -> None:
    """Describe a dataset, checkpoint, task, URDF, scene or request, and check it for damage."""
    from motionmem.tasks.registry import BUILTIN, load_task

    place = Path(path).expanduser()
    if path in BUILTIN or path.endswith(".py") or ".py:" in path:
        _task(load_task(path))
    elif path and place.is_dir():
        _folder(place, task)
    elif place.is_file():
        _file(place, task)
    elif place.suffix or len(place.parts) != 1:
        raise InputError(f"'{path}' does not exist. {KINDS}")
    else:
        _task(load_task(path))


def _folder(path: Path, task: str | None) -> None:
    from motionmem.storage.folders import folder_kind
    from motionmem.world.messages.problems import find_problems

    if folder_kind(path) == "checkpoint":
        _checkpoint(path, task)
    elif (path / "manifest.json").exists() or any(path.glob("*.safetensors")):
        _dataset(path, task)
    elif any(path.rglob("[Rr]equest[0-9]*.*")):
        families = Counter(problem.name.rpartition("/")[0] or "." for problem in find_problems(path))
        print(f"Folder of {common.counted(families.total(), 'problem')}")
        common.print_table("", ["family", "problems"], [(name, str(count)) for name, count in families.items()])
    else:
        raise InputError(f"{path} holds no manifest.json, and no MoveIt requests. {KINDS}")


def _file(path: Path, task: str | None) -> None:
    """Describe a file, whose kind is told from its content and not its name."""
    from motionmem.tasks.moveit import robot_of
    from motionmem.tasks.registry import load_task, load_task_file
    from motionmem.world.messages.requests import load_request
    from motionmem.world.robots.robot import RobotSpec, load_robot
    from motionmem.world.scenes.planning_scene import load_scene, scene_from_data
    from motionmem.world.scenes.shape_files import shape_format
    from motionmem.world.text import read_documents, read_text, read_xml

    if shape_format(path):
        return _scene(load_scene(path))
    text = read_text(path)
    if text.lstrip().startswith("<") or path.suffix.lower() in (".urdf", ".xacro"):
        if path.suffix.lower() == ".srdf" and read_xml(path).find("link") is None:
            raise InputError(f"{path} is an SRDF, which needs its URDF. Name a task file that gives both.")
        return _robot(load_robot(RobotSpec(urdf=path), need_meshes=False))
    robot = None if task is None else robot_of(load_task(task))
    if (path.suffix.lower() == ".scene" and ":" not in text) or "\n* " in f"\n{text}":
        return _scene(load_scene(path))
    documents = read_documents(path)
    data: Any = documents[0] if documents else None
    keys = set(data) if isinstance(data, dict) else set()
    if "goal_constraints" in keys:
        if robot is None and (frames := _robot_frames(data["goal_constraints"])):
            raise InputError(f"{path}: the goal is relative to '{frames[0]}'. Give its robot with --task FILE.")
        _request(load_request(path, robot))
    elif keys & {"world", "collision_objects", "robot_state"}:
        frames = [] if robot else _robot_frames(data.get("world"), data.get("fixed_frame_transforms"))
        scene = scene_from_data(_with_origins(data, frames), path, robot)
        for later in documents[1:]:
            scene = scene_from_data(
                _with_origins(later, frames) if isinstance(later, dict) else later, path, robot, scene
            )
        _scene(scene)
        if frames:
            print(f"Note: Poses are relative to {', '.join(frames)}. Give the robot with --task to place them.")
    elif {"format", "checksum"} <= keys:
        _folder(path.parent, task)
    else:
        _task(load_task_file(path))


def _robot_frames(block: Any, placed: Any = None) -> list[str]:
    """The frames in a parsed message that only a robot can place: all but the world and those in `placed`."""

    def named(value: Any) -> set[str]:
        if isinstance(value, dict):
            return {str(value.get("frame_id") or "").lstrip("/")} | named(list(value.values()))
        return set().union(*map(named, value)) if isinstance(value, list) else set()

    return sorted(named(block) - named(placed) - {"", "world"})


def _with_origins(scene: dict[str, Any], frames: list[str]) -> dict[str, Any]:
    """A parsed planning scene in which these frames lie at the origin."""
    given = scene.get("fixed_frame_transforms") or []
    origins = [{"header": {"frame_id": name}, "child_frame_id": name} for name in frames]
    return {**scene, "fixed_frame_transforms": origins + given} if isinstance(given, list) else scene


def _request(request: "Request") -> None:
    from motionmem.world.messages.requests import LinkGoal

    goal = request.goal
    columns = {"start": request.positions, "velocity": request.velocities}
    if isinstance(goal, LinkGoal):
        point = f"the point ({_numbers(goal.offset)}) of " if any(goal.offset) else ""
        turned = "" if goal.orientation is None else f", with orientation ({_numbers(goal.orientation)})"
        print(f"Request: bring {point}{goal.link} to ({_numbers(goal.position)}){turned}")
    else:
        print(f"Request: a goal for {common.counted(len(goal), 'joint')}")
        columns["goal"] = goal
    columns = {title: values for title, values in columns.items() if values}
    joints = dict.fromkeys(name for values in columns.values() for name in values)
    rows = [(name, *(common.figure(values.get(name), ".5g") for values in columns.values())) for name in joints]
    common.print_table("", ["joint", *columns], rows)


def _dataset(path: Path, task: str | None) -> None:
    from motionmem.datasets import invalid_samples, load_dataset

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
    if task is None and dataset.definition["kind"] == "class":
        print("  Give --task FILE.py:CLASS to check the samples against the task's constraints.")
    elif invalid := invalid_samples(dataset):
        print(f"  {len(invalid)} of the samples are not valid. `motionmem refine` mends them.")
        for position, reason in list(invalid.items())[:MOST_ROWS]:
            print(f"    sample {position}: {reason}")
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
    from motionmem.ocp.fusion import fusion_of
    from motionmem.tasks.capabilities import Summarised
    from motionmem.tasks.checked import CheckedTask

    checked = CheckedTask(task)
    print(f"Task {checked.name}, which recommends {task.recommended_samples} samples")
    if isinstance(task, Summarised):
        summary = task.task_summary()
        for line in summary.lines:
            print(f"  {line}")
        _robot(summary.robot)
        _scene(summary.scene)
    query = checked.example
    problem = checked.problem(query)
    for line in fusion_of(problem).lines():
        print(line)
    print(f"A query, on {problem.T} knots:")
    for flag, vector in ("--start", query.x0), ("--goal", query.goal):
        print(f"  {flag} {','.join(f'{value:.6g}' for value in vector)}")


def _robot(robot: "Robot") -> None:
    print(
        f"Robot {robot.name}: {len(robot.joint_names)} joints, {len(robot.spheres)} spheres, {len(robot.pairs)} pairs"
    )
    soft = (robot.lower > robot.hard_lower) | (robot.upper < robot.hard_upper)
    ranges = [
        "continuous" if turns else f"{lower:.4g} to {upper:.4g}{' (soft)' * bool(is_soft)}"
        for turns, lower, upper, is_soft in zip(robot.continuous, robot.lower, robot.upper, soft, strict=True)
    ]
    columns: dict[str, Sequence[str]] = {"joint": robot.joint_names, "position": ranges}
    for name in ("velocity", "acceleration", "jerk", "effort", "friction", "damping"):
        cells = [f"{value:.4g}" if 0 < value < math.inf else "" for value in getattr(robot, name)]
        if any(cells):
            columns[name] = cells
    common.print_table("", list(columns), list(zip(*columns.values(), strict=True)))
    links = [
        (link, _shapes(robot, link), str(fit.count), f"{1e3 * fit.overshoot:.0f}") for link, fit in robot.fit.items()
    ]
    if links:
        common.print_table("", ["link", "shapes", "spheres", "sticking out, mm"], links, words=2)
    if (robot.velocity_scaling, robot.acceleration_scaling) != (1, 1):
        print(f"Default scaling: velocity {robot.velocity_scaling:g}, acceleration {robot.acceleration_scaling:g}")
    if robot.groups:
        print(f"Groups: {', '.join(name + ' (in use)' * (name == robot.group) for name in robot.groups)}")
    if robot.base_pose[:6].any():
        print(f"Base: at {_numbers(robot.base_pose[:3])}, with the orientation {_numbers(robot.base_pose[3:])}")
    if robot.locked:
        print(f"Locked: {', '.join(f'{name} at {value:.3g}' for name, value in robot.locked.items())}")
    for note in robot.notes:
        print(f"Note: {note}")


def _shapes(robot: "Robot", link: str) -> str:
    """Return a link's kinds of shape. A mesh has its size too, which shows whether its unit is right."""
    words = []
    for shape in (each for each in robot.shapes if each.link == link):
        vertices = shape.vertices
        size = f" of {(vertices.max(axis=0) - vertices.min(axis=0)).max():.3g} m" if len(vertices) else ""
        words.append(shape.kind + size)
    return ", ".join(list(dict.fromkeys(words))[:4])


def _scene(scene: "Scene") -> None:
    shown = f", the first {MOST_ROWS} shown" if len(scene) > MOST_ROWS else ""
    print(f"Scene: {common.counted(len(scene), 'obstacle')}{shown}")
    sizes = [
        f"{len(o.geometry):,} {'triangles' if o.shape == 'mesh' else o.shape}" if o.geometry else _numbers(o.size)
        for o in scene
    ]
    rows = [
        (o.name, o.shape, size, _numbers(o.position), _numbers(o.orientation))
        for o, size in zip(scene, sizes, strict=True)
    ]
    if rows:
        common.print_table("", ["name", "shape", "size, m", "position, m", "x, y, z, w"], rows[:MOST_ROWS], words=5)
    facts = {
        "Held": [f"{each.name} on {each.link}" + f" ({each.mass:g} kg)" * (each.mass > 0) for each in scene.held],
        "Padding": [f"{link} {metres:g} m" for link, metres in scene.padding.items() if metres],
        "Allowed contacts": [str(len(scene.allowed))] if scene.allowed else [],
        "Note": ["This is a diff, which changes a task's own scene."] if scene.is_diff else [],
    }
    for title, items in facts.items():
        if items:
            print(f"{title}: {', '.join(items)}")


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{round(value, 4) + 0.0:g}" for value in values)
