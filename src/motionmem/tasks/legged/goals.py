"""The checks on a controller's goal, which MPC and the QP share."""

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.tasks.legged.base import LeggedBase, check_range

SWING_RANGE, TRANSFER_RANGE = (0.5, 10.0), (0.1, 10.0)  # s


def check_foot(goal: Array) -> None:
    """Raise InputError unless a goal begins with the foot that steps first, or with 0."""
    if goal[0] not in (-1, 0, 1):
        raise InputError(f"The goal's foot is {goal[0]:g}, but must be 1 (left), -1 (right) or 0 (stand).")


def check_steps(task: LeggedBase, stance: Array, goal: Array) -> None:
    """Raise InputError unless two steps from a stance, and their seconds of single and double support, are in range."""
    check_foot(goal)
    task.check_goal(stance, goal[:-2])
    check_range("The time in single support", goal[-2], *SWING_RANGE, "s")
    check_range("The time in double support", goal[-1], *TRANSFER_RANGE, "s")
