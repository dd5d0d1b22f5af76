"""An arm task from a YAML or JSON file, which docs/own-arm.md describes."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from motionmem.errors import InputError
from motionmem.motion import Obstacle, Scene
from motionmem.ocp.arm_problem import Settings
from motionmem.tasks.arm import ArmSpec, ArmTask
from motionmem.tasks.base import Task
from motionmem.world.robot import Robot, load_robot
from motionmem.world.scenes import load_scene
from motionmem.world.schema import parse
from motionmem.world.spec import FilePath, RobotSpec
from motionmem.world.text import read_document


class ObstacleSpec(Settings):
    """An Obstacle, written in the task file itself."""

    shape: Annotated[str, BeforeValidator(lambda shape: str(shape).strip().lower())]
    size: float | list[float]
    position: tuple[float, float, float] = (0, 0, 0)
    orientation: tuple[float, float, float, float] = (0, 0, 0, 1)
    name: str = ""


def _robot_block(value: Any) -> Any:
    """A bare word is a robot's name, and a bare path is its URDF."""
    return {"urdf" if Path(value).suffix else "name": value} if isinstance(value, str) else value


class TaskFile(ArmSpec):
    robot: Annotated[RobotSpec, BeforeValidator(_robot_block)]
    scene: list[ObstacleSpec] | FilePath | None = None


def load_task_file(path: Path) -> Task:
    document = read_document(path)
    if isinstance(document, dict) and {"feet", "motion"} & document.keys():
        from motionmem.tasks.legged.task_file import load_legged_file

        return load_legged_file(document, path)
    return _arm_task(document, path)


def _arm_task(document: Any, path: Path) -> ArmTask:
    content = parse(TaskFile, document, path)
    fields = {name: getattr(content, name) for name in ArmSpec.model_fields}
    try:
        robot = load_robot(content.robot, path.parent)
        spec = ArmSpec(**{**fields, "name": content.name or (robot.name if path.stem == "task" else path.stem)})
        return ArmTask(robot, _scene(content, robot, path.parent), spec)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def panda_shelf() -> ArmTask:
    path = Path(__file__).with_name("panda_shelf.yaml")
    return _arm_task(read_document(path), path)


def _scene(content: TaskFile, robot: Robot, folder: Path) -> Scene:
    if isinstance(content.scene, Path):
        return load_scene(folder / content.scene.expanduser(), robot)
    return Scene(Obstacle(**dict(each)) for each in content.scene or [])
