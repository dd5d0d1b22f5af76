"""An arm task from a YAML or JSON file, which docs/own-arm.md describes."""

import difflib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, model_validator

from motionmem.errors import InputError, suggest
from motionmem.motion import Obstacle, Scene
from motionmem.ocp.arm_problem import Settings
from motionmem.tasks.arm import ArmSpec, ArmTask
from motionmem.tasks.base import Task
from motionmem.tasks.regions import GOAL_TYPES
from motionmem.world.messages import Quaternion, Vector
from motionmem.world.robot import Robot, load_robot
from motionmem.world.scenes import load_scene
from motionmem.world.schema import Number, parse, without_blanks
from motionmem.world.spec import FilePath, RobotSpec
from motionmem.world.text import decode_document, read_document, read_text


class ObstacleSpec(Settings):
    """An Obstacle, written in the task file itself."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    shape: Annotated[str, BeforeValidator(lambda shape: str(shape).strip().lower())]
    size: Number | list[Number]
    position: Vector = (0, 0, 0)
    orientation: Quaternion = (0, 0, 0, 1)
    name: str = ""


def _robot_block(value: Any) -> Any:
    """A bare word is a robot's name, and a bare path is its URDF."""
    return {"urdf" if Path(value).suffix else "name": value} if isinstance(value, str) else value


def _scene_block(value: Any) -> Any:
    if isinstance(value, dict):
        raise ValueError("give a scene file's path, or a list of obstacles like [{shape: sphere, size: 0.1}]")
    return value


class TaskFile(ArmSpec):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    robot: Annotated[RobotSpec, BeforeValidator(_robot_block)]
    scene: Annotated[list[ObstacleSpec] | FilePath | None, BeforeValidator(_scene_block)] = None

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: dict[str, Any]) -> Any:
        for key in sorted((data.keys() & RobotSpec.model_fields.keys()) - cls.model_fields.keys()):
            raise ValueError(f"'{key}' belongs under 'robot'. Indent it below that line")
        return without_blanks(cls, data)


def load_task_file(path: Path) -> Task:
    text = read_text(path)
    if text.lstrip().startswith("<"):
        raise InputError(f"{path} is XML, but a task file is YAML. Write one with: robot: {{urdf: {path.name}}}")
    document = decode_document(text, str(path))
    keys = [str(key).lower() for key in document] if isinstance(document, dict) else []
    # A near miss is left to the schema, which names the mistyped key.
    if not difflib.get_close_matches("robot", keys, cutoff=0.7):
        raise InputError(f"{path} is not a task file, as 'robot' is missing. One begins: robot: {{urdf: arm.urdf}}")
    if {"feet", "motion"} & document.keys():
        from motionmem.tasks.legged.task_file import load_legged_file

        return load_legged_file(document, path)
    return _arm_task(document, path)


def _arm_task(document: Any, path: Path) -> ArmTask:
    content = parse(TaskFile, document, path)
    fields = {name: getattr(content, name) for name in ArmSpec.model_fields}
    try:
        robot = load_robot(content.robot, path.parent)
        _check_hand(content, robot)
        spec = ArmSpec(**{**fields, "name": content.name or (robot.name if path.stem == "task" else path.stem)})
        return ArmTask(robot, _scene(content, robot, path.parent), spec)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def panda_shelf() -> ArmTask:
    path = Path(__file__).with_name("panda_shelf.yaml")
    return _arm_task(read_document(path), path)


def _check_hand(content: TaskFile, robot: Robot) -> None:
    hand, frames = content.goal.frame, {frame.name: frame for frame in robot.model.frames}
    if hand is None:
        if content.start.region:
            raise InputError("'start.region' is where the hand lies, so name one: goal: {type: joints, frame: tool0}")
    elif hand not in frames:
        known = [*(name for name, frame in frames.items() if frame.parentJoint), *GOAL_TYPES]
        raise InputError(f"'goal': {robot.name} has no frame '{hand}'. {suggest(hand, known)}")
    elif not frames[hand].parentJoint:
        raise InputError(f"'goal.frame': no free joint moves '{hand}'. Name a link at the arm's end.")


def _scene(content: TaskFile, robot: Robot, folder: Path) -> Scene:
    if isinstance(content.scene, Path):
        return load_scene(folder / content.scene.expanduser(), robot)
    obstacles = []
    for number, each in enumerate(content.scene or []):
        try:
            obstacles.append(Obstacle(**dict(each)))
        except InputError as error:
            raise InputError(f"'scene[{number}]': {error}") from error
    return Scene(obstacles)
