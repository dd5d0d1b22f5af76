"""MoveIt's requests as an arm task's queries."""

from pathlib import Path

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene
from motionmem.tasks.arm.base import ArmBase
from motionmem.world.messages.requests import LinkGoal, load_request, order_joints


def read_request(task: ArmBase, path: str | Path, scene: Scene | None = None) -> Query:
    """Return the query that a MoveIt request file asks for."""
    robot = task.arm.robot
    request = load_request(path, robot)
    if isinstance(request.goal, LinkGoal):
        goal = _hand_goal(task, request.goal, path)
    else:
        goal = task.goal_at(order_joints(request.goal, robot, f"{path}: 'goal_constraints'"))
    return Query(request.start(robot), goal, scene)


def _hand_goal(task: ArmBase, goal: LinkGoal, path: str | Path) -> Array:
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
