"""MoveIt's requests and scenes as an arm task's queries."""

from pathlib import Path

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene
from motionmem.tasks.arm import ArmTask
from motionmem.tasks.base import Task
from motionmem.world.problems import find_problems
from motionmem.world.requests import LinkGoal, load_request, order_joints
from motionmem.world.scenes import load_scene


def read_scene(task: Task, path: str | Path) -> Scene:
    """A scene file, whose objects may lie in the frames of the task's robot."""
    return load_scene(path, task.arm.robot if isinstance(task, ArmTask) else None)


def read_request(task: Task, path: str | Path, scene: Scene | None = None) -> Query:
    if not isinstance(task, ArmTask):
        raise InputError(f"{path}: MoveIt requests are for an arm, which this task is not. Give a start and a goal.")
    robot = task.arm.robot
    request = load_request(path, robot)
    if isinstance(request.goal, LinkGoal):
        goal = _hand_goal(task, request.goal, path)
    else:
        goal = task.goal_at(order_joints(request.goal, robot, f"{path}: 'goal_constraints'"))
    return Query(request.start(robot), goal, scene)


def read_problems(task: Task, folder: str | Path) -> list[tuple[str, Query]]:
    """Each scene and request pair in and below a folder, with its name, "FAMILY/NNNN"."""
    return [
        (name, read_request(task, request, read_scene(task, scene))) for name, scene, request in find_problems(folder)
    ]


def _hand_goal(task: ArmTask, goal: LinkGoal, path: str | Path) -> Array:
    model, own = task.arm.robot.model, task.spec.goal
    kind = "position" if goal.orientation is None else "pose"
    if own.frame is not None and own.type == kind:
        frames = {frame.name: frame for frame in model.frames}
        hand, link = frames[own.frame], frames[goal.link]
        # From the requested point to the task's hand, which is constant if one body carries both.
        across = (link.placement * pin.SE3(np.eye(3), np.array(goal.offset))).actInv(hand.placement)
        if hand.parentJoint == link.parentJoint and goal.orientation is not None:
            return pin.SE3ToXYZQUAT(pin.XYZQUATToSE3(np.array([*goal.position, *goal.orientation])) * across)
        if hand.parentJoint == link.parentJoint and np.allclose(across.translation, 0):
            return np.array(goal.position)
    point = f"a point off '{goal.link}' (target_point_offset)" if any(goal.offset) else f"'{goal.link}'"
    raise InputError(
        f"{path}: the goal is a {kind} of {point}, but the task's goals are of type {own.type}"
        f"{f' for {own.frame!r}' if own.frame else ''}. "
        f"Train on a task file with goal: {{type: {kind}, frame: {goal.link}}}, or give joint_constraints."
    )
