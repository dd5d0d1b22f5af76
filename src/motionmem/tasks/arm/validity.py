"""Which queries an arm refuses, and which motions answer one."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.ik import ATLAS_SIZE

JOINT_TOLERANCE = 0.01  # rad
HAND_TOLERANCE = 0.01  # m
ROTATION_TOLERANCE = 0.01  # rad


def check_query(task: ArmBase, query: Query) -> None:
    arm, n = task.arm, task.arm.n
    if len(query.x0) != 2 * n:
        raise InputError(
            f"The start x0 has {len(query.x0)} values, but needs {2 * n}: "
            f"the positions, then the velocities, of {', '.join(arm.robot.joint_names)}."
        )
    if len(query.goal) != task.goal_size:
        meaning = {"joints": "one for each joint", "position": "x, y, z", "pose": "x, y, z, qx, qy, qz, qw"}
        raise InputError(
            f"The goal has {len(query.goal)} values, but needs {task.goal_size}: {meaning[task.spec.goal.type]}."
        )
    if fault := arm.rate_fault(query.x0[n:], arm.robot.velocity, "velocity"):
        raise InputError(f"At the start, {fault}.")
    _check_posture(task, "start", query.x0[:n], query)
    if task.in_joints:
        _check_posture(task, "goal", query.goal, query)
    else:
        _check_target(task, query)


def why_unsolved(task: ArmBase, query: Query, trajectory: Trajectory) -> str:
    end = trajectory.xs[-1, : task.arm.n]
    if task.in_joints:
        if (miss := np.abs(end - task.goal_of(query)).max()) > JOINT_TOLERANCE:
            return f"it ends {miss:.3g} rad from the goal"
    else:
        distance, angle = np.linalg.norm(task.arm.hand.error(end, query.goal).reshape(2, 3), axis=1)
        if distance > HAND_TOLERANCE:
            return f"the hand ends {distance:.3g} m from the target"
        if angle > ROTATION_TOLERANCE:
            return f"the hand ends {angle:.3g} rad from the target's orientation"
    return task.arm.fault(trajectory, task.scene_of(query)) or ""


def postures_within_tolerance(task: ArmBase, query: Query, count: int = ATLAS_SIZE) -> Iterator[Array]:
    seeds = task.ik.likely_seeds(query.goal, count)
    yield from task.ik.solutions(seeds, query.goal, task.collider(query), HAND_TOLERANCE)


def _check_posture(task: ArmBase, which: str, q: Array, query: Query) -> None:
    if fault := task.arm.position_fault(q):
        raise InputError(f"At the {which}, {fault}.")
    if not task.collider(query).is_free(q):
        raise InputError(f"The {which} is in collision: {task.arm.contact(q, task.scene_of(query))}.")


def _check_target(task: ArmBase, query: Query) -> None:
    goal = query.goal
    if len(goal) == 7 and abs(np.linalg.norm(goal[3:]) - 1) > 0.01:
        raise InputError(f"The goal's quaternion has length {np.linalg.norm(goal[3:]):.3g}, but needs length 1.")
    # A few seeds nearly always suffice, and are found without sorting all.
    if (
        next(chain(postures_within_tolerance(task, query, 16), postures_within_tolerance(task, query)), None)
        is not None
    ):
        return
    reached, errors = task.ik.reach(task.ik.likely_seeds(goal, 100), goal)
    where = f"The target {np.round(goal, 4).tolist()} is unreachable"
    if errors.min() > HAND_TOLERANCE:
        unit = "m" if len(goal) == 3 else "in m and rad together"
        raise InputError(f"{where}: {task.spec.goal.frame} comes no closer than {errors.min():.3g} {unit}.")
    contact = task.arm.contact(reached[errors.argmin()], task.scene_of(query))
    raise InputError(f"{where}: every posture found there is in collision, for example {contact}.")
