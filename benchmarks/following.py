"""Follow a JointTrajectory as ROS 2's joint_trajectory_controller does, and time its path with toppra.

It uses SciPy's splines, Pinocchio and coal, and none of motionmem's own curves or checks. Other benchmarks import it.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pinocchio as pin
import toppra
import yaml
from referee import Referee
from scipy.interpolate import BPoly, PPoly

TICK = 0.001  # s
REST = 1.19e-7  # rad/s: the controller refuses a last velocity above this
SWEEP = 0.005  # rad between the configurations that are checked for contact
ROUNDING = 1e-6
GRID = 400  # toppra's intervals


def controller_spline(path: Path) -> PPoly:
    """Return the quintic spline through a message's points."""
    points = yaml.load(path.read_text(), yaml.CSafeLoader)["points"]
    times = np.array([each["time_from_start"]["sec"] + 1e-9 * each["time_from_start"]["nanosec"] for each in points])
    q, v, a = (np.array([each[key] for each in points]) for key in ("positions", "velocities", "accelerations"))
    # The six Hermite polynomials on [0, 1]. BPoly.from_derivatives on all points gives the same, but takes seconds.
    basis = BPoly.from_derivatives([0, 1], np.eye(6).reshape(2, 3, 6))
    powers = PPoly.from_bernstein_basis(basis).c[:, 0]
    h = np.diff(times)[:, None]
    ends = np.array([0 * q[:-1], v[:-1] * h, a[:-1] * h**2, np.diff(q, axis=0), v[1:] * h, a[1:] * h**2])
    coefficients = np.tensordot(powers, ends, 1) / h ** np.arange(5, -1, -1)[:, None, None]
    coefficients[-1] = q[:-1]
    return PPoly(coefficients, times)


class Follower:
    """An arm's limits and geometry. `limits` has "acceleration" and "jerk", for each joint or for all."""

    def __init__(self, referee: Referee, limits: Mapping[str, object]) -> None:
        self.referee = referee
        model = referee.model
        joints = [model.joints[model.getJointId(name)] for name in referee.joint_names]
        self.columns = [joint.idx_v for joint in joints]
        self.spread = np.eye(model.nv)[self.columns]
        self.lower = np.array([model.lowerPositionLimit[each.idx_q] if each.nq == 1 else -np.inf for each in joints])
        self.upper = np.array([model.upperPositionLimit[each.idx_q] if each.nq == 1 else np.inf for each in joints])
        self.limits = {
            "velocity": model.velocityLimit[self.columns],
            "acceleration": np.broadcast_to(limits.get("acceleration", np.inf), len(joints)),
            "jerk": np.broadcast_to(limits.get("jerk", np.inf), len(joints)),
            "torque": model.effortLimit[self.columns],
        }

    def torques(self, q: np.ndarray, v: np.ndarray, a: np.ndarray) -> np.ndarray:
        """Return the torques for one state and acceleration."""
        referee = self.referee
        configuration = pin.integrate(referee.model, pin.neutral(referee.model), q @ self.spread)
        return pin.rnea(referee.model, referee.data, configuration, v @ self.spread, a @ self.spread)[self.columns]

    def fault(self, spline: PPoly) -> str | None:
        """Return why the controller would refuse a spline, or how following it breaks a limit or touches."""
        ticks = np.append(np.arange(0, spline.x[-1], TICK), spline.x[-1])
        q, v, a = (spline(ticks, order) for order in range(3))
        if np.abs(v[-1]).max() > REST:
            return "its last velocity is not zero"
        if np.maximum(self.lower - q, q - self.upper).max() > ROUNDING:
            return "it leaves the position limits"
        values = {
            "velocity": v,
            "acceleration": a,
            "jerk": np.diff(a, axis=0, prepend=0, append=0) / TICK,
            "torque": np.array([self.torques(*each) for each in zip(q, v, a, strict=True)]),
        }
        for what, limits in self.limits.items():
            if (share := (np.abs(values[what]) / limits).max()) > 1 + ROUNDING:
                return f"its {what} is {share:.4f} of the limit"
        return self.referee.first_contact(q, SWEEP)

    def fastest(self, spline: PPoly) -> float:
        """Return toppra's duration for a spline's path, s, under the velocity, acceleration and torque limits."""
        q = spline(np.linspace(0, spline.x[-1], 5000))
        along = np.append(0, np.linalg.norm(np.diff(q, axis=0), axis=1).cumsum())
        kept = np.unique(np.searchsorted(along, np.linspace(0, along[-1], 100)))
        path = toppra.SplineInterpolator(along[kept], q[kept])
        both_ways = {what: np.column_stack([-limits, limits]) for what, limits in self.limits.items()}
        constraints = [
            toppra.constraint.JointVelocityConstraint(both_ways["velocity"]),
            toppra.constraint.JointTorqueConstraint(self.torques, both_ways["torque"], np.zeros(len(self.columns))),
        ]
        if np.isfinite(self.limits["acceleration"]).all():
            constraints.append(toppra.constraint.JointAccelerationConstraint(both_ways["acceleration"]))
        grid = np.linspace(*path.path_interval, GRID + 1)
        speeds = toppra.algorithm.TOPPRA(constraints, path, grid).compute_parameterization(0, 0)[1]
        return float((2 * np.diff(grid) / (speeds[1:] + speeds[:-1])).sum())
