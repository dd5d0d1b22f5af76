"""The part of validity that holds for every task. It is judged from the trajectory, never from the solver."""

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array, Trajectory
from motionmem.ocp.model_errors import ErrorTrap

DYNAMICS_GAP = 1e-5
SLACK = 1e-9  # for rounding, at the start and at a bound


def is_finite(trajectory: Trajectory) -> bool:
    return bool(np.isfinite(trajectory.xs.sum() + trajectory.us.sum() + trajectory.dts.sum()))


def cost_of(problem: crocoddyl.ShootingProblem, trajectory: Trajectory) -> float:
    with ErrorTrap():
        return _native.evaluate(problem, trajectory.xs, trajectory.us)[0]


def flaw_of(problem: crocoddyl.ShootingProblem, x0: Array, trajectory: Trajectory) -> str | None:
    """How the trajectory breaks the problem's start, dynamics or control bounds, if it does."""
    if not is_finite(trajectory):
        return "it is not finite"
    first = trajectory.xs[0]
    # Two quaternions stand for one rotation, so unequal numbers need the state's own measure.
    if np.abs(first - x0).max() > SLACK and np.abs(problem.terminalModel.state.diff(x0, first)).max() > SLACK:
        return "it does not start at x0"
    with ErrorTrap():
        gap, excess = _native.defects(problem, trajectory.xs, trajectory.us)
    if gap > DYNAMICS_GAP:
        return f"it breaks the dynamics by {gap:.2g}"
    return f"a control exceeds its bound by {excess:.2g}" if excess > SLACK else None
