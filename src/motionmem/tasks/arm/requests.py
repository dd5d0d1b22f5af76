"""MoveIt's requests as an arm task's queries."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Query, Scene
from motionmem.motion.constraints import (
    TOLERANCE,
    Constraint,
    JointConstraint,
    OrientationConstraint,
    PositionConstraint,
)
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.constraints import link_frame
from motionmem.world.messages.queries import load_query


def read_request(task: ArmBase, path: str | Path, scene: Scene | None = None) -> Query:
    """Return the query that a MoveIt request file asks for.

    Its `goal` is the task's goal vector, where the request has one. Its `goals` are left out if they say no more.
    """
    query = load_query(path, task.arm.robot, scene, task.scene)
    if len(query.goals) > 1:
        return query
    vector, is_whole = _joint_goal(task, query.goals[0]) if task.in_joints else _hand_goal(task, query)
    return query.replace(goal=vector, goals=() if is_whole else query.goals)


def _joint_goal(task: ArmBase, goal: Sequence[Constraint]) -> tuple[Array, bool]:
    """Return the constraints as a configuration, or else an empty vector, and whether that means the same."""
    joints = {each.joint: each for each in goal if isinstance(each, JointConstraint)}
    names = task.arm.robot.joint_names
    if not joints.keys() >= set(names):
        return np.zeros(0), False
    is_whole = len(goal) == len(names) and all(each.tolerance == (TOLERANCE, TOLERANCE) for each in joints.values())
    return np.array([joints[name].position for name in names]), is_whole


def _hand_goal(task: ArmBase, query: Query) -> tuple[Array, bool]:
    """Return the goal as a position or pose of the task's hand, if it can be written as one."""
    goal = query.goals[0]
    if len(end := _joint_goal(task, goal)[0]):
        return task.arm_for(query).hand.poses(end[None])[0, : task.goal_size], False
    point = goal[0]
    turn = goal[1] if len(goal) == 2 else None
    if not isinstance(point, PositionConstraint) or len(point.region) > 1 or len(goal) != 1 + (task.goal_size == 7):
        return np.zeros(0), False
    (region,) = point.region
    robot = task.arm_for(query).robot
    link_joint, link = link_frame(robot, point.link)
    hand_joint, hand = link_frame(robot, task.spec.goal.frame or "")
    # From the requested point to the task's hand, which is constant if one body carries both.
    across = (link * pin.SE3(np.eye(3), np.array(point.offset))).actInv(hand)
    if link_joint == hand_joint and turn is None and np.allclose(across.translation, 0):
        return np.array(region.position), region.shape == "sphere" and region.size == (TOLERANCE,)
    if link_joint == hand_joint and isinstance(turn, OrientationConstraint) and turn.link == point.link:
        pose = pin.XYZQUATToSE3(np.array([*region.position, *turn.orientation])) * across
        return pin.SE3ToXYZQUAT(pose), False
    return np.zeros(0), False
