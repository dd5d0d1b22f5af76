"""Which queries an arm refuses, and which motions answer one."""

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Query, Trajectory
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.goals import HAND_TOLERANCE, JOINT_TOLERANCE, ROTATION_TOLERANCE, ArmGoal
from motionmem.world.robots.collider import SWEEP_STEP
from motionmem.world.robots.locked import HAIR

__all__ = ["HAND_TOLERANCE", "JOINT_TOLERANCE", "ROTATION_TOLERANCE", "check_query", "why_unsolved"]


def check_query(task: ArmBase, query: Query) -> None:
    """Raise InputError, with the cause, for a query that no motion can answer."""
    n = task.arm.n
    if len(query.x0) != 2 * n:
        raise InputError(
            f"The start x0 has {len(query.x0)} values, but needs {2 * n}: "
            f"the positions, then the velocities, of {', '.join(task.arm.robot.joint_names)}."
        )
    if len(query.goal) != task.goal_size and not query.goals:
        meaning = {"joints": "one for each joint", "position": "x, y, z", "pose": "x, y, z, qx, qy, qz, qw"}
        raise InputError(
            f"The goal has {len(query.goal)} values, but needs {task.goal_size}: {meaning[task.spec.goal.type]}."
        )
    if task.goal_size == 7 and not (task.in_joints or query.goals):
        length = np.linalg.norm(query.goal[3:])
        if abs(length - 1) > 0.01:
            raise InputError(f"The goal's quaternion has length {length:.3g}, but needs length 1.")
    goal = task.goal_for(query)
    if not goal.arm.keeps_limits(query.x0[None]):
        _check_limits_at_start(goal)
    goal.check_posture("start", goal.start)
    goal.check()


def why_unsolved(task: ArmBase, query: Query, trajectory: Trajectory) -> str:
    """Return how a motion misses the goal, breaks a constraint or a limit, or collides. Empty if it does not."""
    goal = task.goal_for(query)
    path = trajectory.xs[:, : task.arm.n]
    return goal.miss(path[-1]) or goal.path_fault(path, SWEEP_STEP) or goal.arm.fault(trajectory, goal.scene) or ""


def _check_limits_at_start(goal: ArmGoal) -> None:
    arm = goal.arm
    robot = arm.robot
    if fault := arm.rate_fault(goal.query.x0[arm.n :], robot.velocity, "velocity"):
        raise InputError(f"At the start, {fault}.")
    if arm.position_fault(goal.start):
        # The robot is where it is: past a soft limit, or by its encoders a hair past a hard one.
        possible = (robot.hard_lower - HAIR <= goal.start) & (goal.start <= robot.hard_upper + HAIR)
        if fault := arm.position_fault(np.where(possible, goal.start.clip(arm.lower, arm.upper), goal.start)):
            raise InputError(f"At the start, {fault}.")
