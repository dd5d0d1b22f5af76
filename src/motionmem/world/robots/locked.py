"""Where a robot's locked joints stand, when a robot state puts them elsewhere than its task does."""

from collections.abc import Mapping

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.world.notes import note
from motionmem.world.robots.robot import Robot

HAIR = 5e-3  # rad or m past a limit, which rounding or an encoder's offset explains
SAME_POSITION = 1e-5  # rad or m
UNMOVED = 0.01  # rad or m by which a joint may differ, on a robot that was stored without the means to move it


def locked_positions(robot: Robot, positions: Mapping[str, float]) -> dict[str, float]:
    """Return where the named locked joints stand. A follower is replaced by its leader, and a gripper is clamped."""
    result = {}
    for name, given in positions.items():
        if name not in robot.locked:
            known = suggest(name, robot.locked) if robot.locked else "It has none."
            raise InputError(f"'{name}' is not one of the joints that the task has locked. {known}")
        leader, multiplier, offset = robot.mimics.get(name, (name, 1.0, 0.0))
        if leader != name and (leader in positions or not multiplier):
            continue
        position = (given - offset) / multiplier
        lower, upper = robot.locked_limits[leader]
        result[leader] = float(np.clip(position, lower, upper))
        if abs(position - result[leader]) > HAIR:
            limits = f"outside its joint limits [{lower:.5g}, {upper:.5g}]"
            if _carries_free_joint(robot, leader):
                raise InputError(f"The locked joint {leader} is at {position:.5g}, {limits}.")
            note(f"{leader} is put {limits}, so it is clamped to {result[leader]:.5g}.")
    return result


def relocked(robot: Robot, positions: Mapping[str, float]) -> Robot:
    """Return the robot with its locked joints at positions that `locked_positions` gave."""
    moves = {name: each for name, each in positions.items() if abs(each - robot.locked[name]) > SAME_POSITION}
    try:
        return robot.with_locked(moves) if moves else robot
    except InputError:
        if any(abs(each - robot.locked[name]) > UNMOVED for name, each in moves.items()):
            raise
    note(f"This robot was stored without the axes of its locked joints, so they stay as they are: {', '.join(moves)}.")
    return robot


def _carries_free_joint(robot: Robot, name: str) -> bool:
    frames = robot.model.frames
    for frame in frames:
        if frame.type == pin.FrameType.JOINT:
            while frame.parentFrame:
                frame = frames[frame.parentFrame]
                if frame.name == name:
                    return True
    return False
