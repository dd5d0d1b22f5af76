"""An arm task from a YAML or JSON file, which docs/own-arm.md describes."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, model_validator

from motionmem.errors import InputError, suggest
from motionmem.motion import Scene
from motionmem.tasks.arm.base import ArmSpec
from motionmem.tasks.arm.regions import GOAL_TYPES
from motionmem.tasks.arm.task import ArmTask
from motionmem.tasks.arm.task_scene import ObstacleSpec, SceneSpec, load_task_scene
from motionmem.world.robots.robot import Robot, load_robot
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.schema import parse, without_blanks
from motionmem.world.text import read_document

__all__ = ["ObstacleSpec", "TaskFile", "load_arm_file", "panda_shelf"]


def _robot_block(value: Any) -> Any:
    """Return the block that a bare word, a robot's name, or a bare path, its file, stands for."""
    return {"urdf" if Path(value).suffix else "name": value} if isinstance(value, str) else value


class TaskFile(ArmSpec):
    """The content of an arm's task file."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    robot: Annotated[RobotSpec, BeforeValidator(_robot_block)]
    scene: SceneSpec = None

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
        scene = load_task_scene(content.scene, robot, path.parent)
        return ArmTask(_placed(robot, content.robot, scene), scene, spec)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def panda_shelf() -> ArmTask:
    """Return the built-in task `panda-shelf`."""
    path = Path(__file__).with_name("panda_shelf.yaml")
    return load_arm_file(read_document(path), path)


def _check_hand(content: TaskFile, robot: Robot) -> None:
    hand = content.goal.frame
    frames = {frame.name: frame for frame in robot.model.frames}
    if hand is None:
        if content.start.region:
            raise InputError("'start.region' is where the hand lies, so name one: goal: {type: joints, frame: tool0}")
    elif hand not in frames:
        known = [*(name for name, frame in frames.items() if frame.parentJoint), *GOAL_TYPES]
        raise InputError(f"'goal': {robot.name} has no frame '{hand}'. {suggest(hand, known)}")
    elif not frames[hand].parentJoint:
        raise InputError(f"'goal.frame': no free joint moves '{hand}'. Name a link at the arm's end.")


def _placed(robot: Robot, spec: RobotSpec, scene: Scene) -> Robot:
    """Return the robot with its base where the scene puts it, if the scene says."""
    placed = robot if scene.state.base_pose is None else robot.with_base(scene.state.base_pose)
    if spec.base and placed is not robot:
        raise InputError("'robot.base' and the scene's 'robot_state' put the base in different places. Remove one.")
    return placed
