"""A biped's task from a YAML or JSON file, which docs/legged.md describes."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, create_model

from motionmem.errors import InputError
from motionmem.tasks.contacts.biped import Biped, Feet
from motionmem.tasks.legged.gait import GaitTask
from motionmem.tasks.legged.jump import JumpTask
from motionmem.tasks.legged.run.task import RunTask
from motionmem.tasks.legged.task import LeggedTask
from motionmem.tasks.legged.walk import WalkTask
from motionmem.world.robots.robot import RobotSpec, load_robot
from motionmem.world.schema import parse

TASKS: dict[str, type[LeggedTask]] = {"walk": WalkTask, "jump": JumpTask, "gait": GaitTask, "run": RunTask}


class LeggedFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    robot: RobotSpec
    feet: Feet
    motion: Literal["walk", "jump", "gait", "run"] = "walk"
    name: str = ""
    settings: Any = None


def load_legged_file(document: Any, path: Path) -> LeggedTask:
    """The task that a file's content describes."""
    task = TASKS[parse(LeggedFile, document, path).motion]
    settings: Any = (task.settings_type | None, None)
    content = parse(create_model("File", __base__=LeggedFile, settings=settings), document, path)
    try:
        robot = load_robot(content.robot.model_copy(update={"floating": True}), path.parent)
        return task(Biped(robot, content.feet), content.settings, content.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
