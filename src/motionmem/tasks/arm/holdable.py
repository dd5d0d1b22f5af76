"""Bending a path out of the postures that an arm is too weak to hold.

Knots may pass or even end in such a posture, as braking takes some of the load. A curve ends at rest, and may be slow.
"""

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.goals import ArmGoal
from motionmem.tasks.arm.polygons import ending_at

LOAD_AIM = 0.92  # the share of a torque limit that gravity may take in a bent path
NEAR_ENOUGH = 0.01  # of that share
PROBE = 1e-3  # rad, for finite differences
LONGEST_STEP = 0.15  # rad
ROUNDS = 8
REACH_STEPS = 10


def loads(arm: Arm, qs: Array) -> Array:
    """Return the signed share of each torque limit that gravity takes, shape (k, n)."""
    return arm.dynamics.gravity(qs) / arm.robot.effort


def holdable(goal: ArmGoal, path: Array) -> Array:
    """Return a near path from the same start to the same goal, on which gravity takes less of the torque limits."""
    path = ending_at(path, _lighter_end(goal, path[-1]), 1.0)
    arm = goal.arm
    most = np.maximum(np.abs(loads(arm, path[[0, -1]])).max(axis=0), LOAD_AIM)
    for q in path[1:-1]:
        for _ in range(ROUNDS):
            step = _lightening(arm, q, q + PROBE * np.diag(goal.moving), most)
            if step is None:
                break
            q += step * goal.moving
    return goal.kept(path)


def _lighter_end(goal: ArmGoal, end: Array) -> Array:
    """Return a near configuration that meets the goal too, and is easier to hold if the goal leaves a choice."""
    for _ in range(ROUNDS):
        # Each probe is taken back to the goal, so the slopes are those along it.
        probes = goal.reach(end + PROBE * np.diag(goal.moving), REACH_STEPS)[0]
        step = _lightening(goal.arm, end, probes, np.full(len(end), LOAD_AIM))
        if step is None:
            break
        moved = goal.reach((end + step * goal.moving)[None], REACH_STEPS)[0][0]
        if goal.miss(moved) or not goal.arm.collider(goal.scene).is_free(moved):
            break
        end = moved
    return goal.exact_end(end)


def _lightening(arm: Arm, q: Array, probes: Array, most: Array) -> Array | None:
    """Return a Gauss-Newton step that brings the loads down to `most`, or None if they are near enough."""
    own, *others = loads(arm, np.vstack([q, probes]))
    excess = own - own.clip(-most, most)
    if np.abs(excess).max() < NEAR_ENOUGH:
        return None
    over = excess != 0
    slopes = (np.array(others) - own).T[over] / PROBE
    step = -np.linalg.lstsq(slopes, excess[over])[0]
    return step * LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
