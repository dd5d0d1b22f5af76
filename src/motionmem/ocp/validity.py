"""The part of validity that holds for every task. It is judged from the trajectory, never from the solver's status."""

from typing import NamedTuple

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array, Trajectory
from motionmem.ocp.model_errors import ErrorTrap

DYNAMICS_GAP = 1e-5
CONSTRAINT_TOLERANCE = 1e-3  # in each constraint's own unit
SLACK = 1e-9  # for rounding, at the start and at a bound


class Defects(NamedTuple):
    """The most by which a trajectory breaks the dynamics, the control bounds, h and g; and where, for h and g."""

    gap: float
    bound: float
    equality: float
    inequality: float
    equality_knot: int
    inequality_knot: int

    def flaw(self, tolerance: float) -> str | None:
        """Return the first defect that is too large, in words."""
        if self.gap > DYNAMICS_GAP:
            return f"it breaks the dynamics by {self.gap:.2g}"
        if self.bound > SLACK:
            return f"a control exceeds its bound by {self.bound:.2g}"
        if self.equality > tolerance:
            return f"it breaks an equality constraint by {self.equality:.3g} at knot {self.equality_knot}"
        if self.inequality > tolerance:
            return f"it breaks an inequality constraint by {self.inequality:.3g} at knot {self.inequality_knot}"
        return None

    def infeasibility(self, tolerance: float) -> float:
        """Return the largest defect, or 0 if none is too large."""
        return 0.0 if self.flaw(tolerance) is None else max(self[:4])


def is_finite(trajectory: Trajectory) -> bool:
    return bool(np.isfinite(trajectory.xs.sum() + trajectory.us.sum() + trajectory.dts.sum()))


def examine(problem: crocoddyl.ShootingProblem, trajectory: Trajectory) -> tuple[float, Defects]:
    """Return a finite trajectory's cost and defects, from one pass over the knots."""
    with ErrorTrap():
        cost, defects = _native.examine(problem, trajectory.xs, trajectory.us, True)
    return cost, Defects(*defects)


def cost_of(problem: crocoddyl.ShootingProblem, trajectory: Trajectory) -> float:
    return examine(problem, trajectory)[0]


def flaw_of(
    problem: crocoddyl.ShootingProblem,
    x0: Array,
    trajectory: Trajectory,
    tolerance: float = CONSTRAINT_TOLERANCE,
    defects: Defects | None = None,
) -> str | None:
    """Return how the trajectory breaks the problem's start, dynamics, control bounds or constraints, if it does.

    Args:
        tolerance: By how much h and g may be broken, on any knot.
        defects: The trajectory's, if it is finite and the knots have been evaluated on it.
    """
    if defects is None and not is_finite(trajectory):
        return "it is not finite"
    first = trajectory.xs[0]
    # Two quaternions stand for one rotation, so unequal numbers need the state's own measure.
    if np.abs(first - x0).max() > SLACK and np.abs(problem.terminalModel.state.diff(x0, first)).max() > SLACK:
        return "it does not start at x0"
    if defects is None:
        with ErrorTrap():
            defects = Defects(*_native.examine(problem, trajectory.xs, trajectory.us, False)[1])
    return defects.flaw(tolerance)
