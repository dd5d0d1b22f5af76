"""MoveIt's scenes and requests, read for any task."""

from pathlib import Path

from motionmem.errors import InputError
from motionmem.motion import Query, Scene
from motionmem.tasks.base import Task
from motionmem.tasks.capabilities import MoveItFiles, Summarised
from motionmem.world.messages.problems import find_problems
from motionmem.world.robots.robot import Robot
from motionmem.world.scenes.planning_scene import load_scene


def robot_of(task: Task | None) -> Robot | None:
    """Return the robot whose frames and joints the task's MoveIt files may name, if it has one."""
    return task.moveit_robot() if isinstance(task, MoveItFiles) else None


def read_scene(task: Task, path: str | Path) -> Scene:
    """Return a file's scene, which may use the frames of the task's robot. A diff is applied to the task's scene."""
    return load_scene(path, robot_of(task), task.task_summary().scene if isinstance(task, Summarised) else None)


def read_request(task: Task, path: str | Path, scene: Scene | None = None) -> Query:
    """Return the query that a request file asks for."""
    if not isinstance(task, MoveItFiles):
        raise InputError(f"{path}: MoveIt requests are for an arm, which this task is not. Give a start and a goal.")
    return task.read_request(path, scene)


def load_query(path: str | Path, task: Task, scene: Scene | str | Path | None = None) -> Query:
    """Read a MoveIt motion plan request for an arm's task. `scene`, or its file, takes the place of the task's own."""
    if not isinstance(task, Task):
        raise InputError(f"Expected a task, such as memory.task, but got {type(task).__name__}.")
    return read_request(task, path, read_scene(task, scene) if isinstance(scene, str | Path) else scene)


def read_problems(task: Task, folder: str | Path) -> list[tuple[str, Query]]:
    """Return each scene and request pair in and below a folder, with its name, "FAMILY/NNNN"."""
    return [
        (name, read_request(task, request, read_scene(task, scene))) for name, scene, request in find_problems(folder)
    ]
