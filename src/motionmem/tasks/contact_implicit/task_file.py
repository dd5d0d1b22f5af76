"""A planar robot's task from a YAML or JSON file, which docs/contact-implicit.md describes."""

from pathlib import Path
from typing import Any

from motionmem.errors import InputError
from motionmem.tasks.contact_implicit.settings import PlanarSpec
from motionmem.tasks.contact_implicit.task import PlanarTask
from motionmem.tasks.task_file import read_task_file
from motionmem.world.robots.robot import RobotSpec, load_robot
from motionmem.world.schema import parse


class PlanarFile(PlanarSpec):
    robot: RobotSpec


def load_planar_file(document: Any, path: Path) -> PlanarTask:
    """Return the task that a file's content describes."""
    content = parse(PlanarFile, document, path)
    spec = PlanarSpec(**{key: getattr(content, key) for key in PlanarSpec.model_fields})
    try:
        for key in content.robot.model_fields_set & {"base", "spheres", "fit"}:
            raise InputError(f"A planar robot has no use for 'robot.{key}': only its `contacts` meet the floor.")
        robot = load_robot(content.robot.model_copy(update={"floating": True}), path.parent, need_meshes=False)
        for key in "acceleration", "jerk":
            if getattr(robot, key).min(initial=float("inf")) < float("inf"):
                raise InputError(f"A planar robot's impacts cannot keep {key} limits. Remove them.")
        return PlanarTask(robot, spec)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def planar_biped() -> PlanarTask:
    """Return the task `planar-biped`."""
    path = Path(__file__).with_name("biped.yaml")
    return load_planar_file(read_task_file(path), path)
