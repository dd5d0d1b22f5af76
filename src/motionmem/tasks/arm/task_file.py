"""An arm task from a YAML or JSON file, which docs/own-arm.md describes."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, model_validator

from motionmem.errors import InputError, suggest
from motionmem.motion import Obstacle, Scene
from motionmem.tasks.arm.base import ArmSpec
from motionmem.tasks.arm.regions import GOAL_TYPES
from motionmem.tasks.arm.task import ArmTask
from motionmem.tasks.settings import Settings
from motionmem.world.robots.robot import Robot, load_robot
from motionmem.world.robots.spec import FilePath, RobotSpec
from motionmem.world.ros import Quaternion, Vector
from motionmem.world.scenes.planning_scene import load_scene
from motionmem.world.schema import Number, parse, without_blanks
from motionmem.world.text import read_document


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


def load_arm_file(document: Any, path: Path) -> ArmTask:
    """Return the task that a file's content describes."""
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
    return load_arm_file(read_document(path), path)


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
