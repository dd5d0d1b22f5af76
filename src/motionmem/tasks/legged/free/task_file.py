"""A free walk from a biped's task file, which docs/free-walking.md describes."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from motionmem.errors import InputError
from motionmem.tasks.contacts.biped import Biped, Feet
from motionmem.tasks.legged.free.settings import FreeWalkSettings
from motionmem.tasks.legged.free.task import FreeWalkTask
from motionmem.world.robots.robot import RobotSpec, load_robot
from motionmem.world.schema import parse


class FreeWalkFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    robot: RobotSpec
    feet: Feet
    motion: Literal["free-walk"]
    name: str = ""
    settings: FreeWalkSettings | None = None


def load_free_walk_file(document: Any, path: Path) -> FreeWalkTask:
    """Return the task that a file's content describes."""
    content = parse(FreeWalkFile, document, path)
    try:
        robot = load_robot(content.robot.model_copy(update={"floating": True}), path.parent)
        return FreeWalkTask(Biped(robot, content.feet), content.settings, content.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
