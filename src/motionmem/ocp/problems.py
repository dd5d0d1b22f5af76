"""Fitting a Trajectory to any Crocoddyl problem."""

import numbers

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array, Trajectory


def default_solver(problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
    """Return motionmem's own DDP, which keeps control bounds, equalities and inequalities."""
    return _native.ConstrainedDDP(problem)


def classic_solver(problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
    """Return FDDP, or Box-FDDP where the controls are bounded. Neither keeps constraints."""
    bounded = any(model.has_control_limits for model in problem.runningModels)
    return _native.FastBoxFDDP(problem) if bounded else fddp(problem)


def fddp(problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverFDDP:
    """Return FDDP, which leaves any bounds on the controls to the costs."""
    return _native.FastFDDP(problem)


def use_one_thread(problem: crocoddyl.ShootingProblem) -> None:
    """Make the problem evaluate its knots on one thread, which leaves the other cores to other solves."""
    if problem.nthreads > 1:  # setting it prints a warning once a Python-derived model has turned threads off
        problem.nthreads = 1


def time_steps(problem: crocoddyl.ShootingProblem) -> Array:
    """Return each knot's `dt`, s. Without one, a knot lasts 1, or 0 if it has no controls, like an impact."""
    steps = _native.integration_steps(problem)[0]
    models = problem.runningModels
    for k in np.flatnonzero(np.isnan(steps)).tolist():
        dt = getattr(model := models[k], "dt", None)
        steps[k] = dt if isinstance(dt, float | numbers.Real) else model.nu > 0
    return steps


def control_size(problem: crocoddyl.ShootingProblem) -> int:
    """Return the most controls that a knot has."""
    return int(_native.knot_sizes(problem)[:, 0].max())


def has_constraints(problem: crocoddyl.ShootingProblem) -> bool:
    """Return whether any knot, the terminal one included, has an equality h or an inequality g."""
    return bool(_native.knot_sizes(problem)[:, 1:].any())


def holding_controls(problem: crocoddyl.ShootingProblem, xs: Array) -> Array:
    """Return the controls that would hold each state still, within their bounds; zero where a model cannot tell."""
    us = np.zeros((problem.T, control_size(problem)))
    for u, x, model, data in zip(us, xs, problem.runningModels, problem.runningDatas, strict=False):
        if model.nu:
            # Crocoddyl's default is Newton's method, which a state that cannot be held would keep busy.
            holding = np.atleast_1d(model.quasiStatic(data, x, 3))
            u[: model.nu] = np.clip(holding if np.isfinite(holding).all() else 0.0, model.u_lb, model.u_ub)
    return us


def offsets(state: crocoddyl.StateAbstract, xs: Array) -> Array:
    """Return the step from the first state to each, in the tangent space."""
    return _native.differences(state, np.tile(xs[0], (len(xs), 1)), xs)


def interpolate(state: crocoddyl.StateAbstract, xs: Array, positions: Array) -> Array:
    """Return the states at fractional knot numbers, along the state's own geodesics."""
    before = np.clip(positions.astype(int), 0, len(xs) - 2)
    steps = _native.differences(state, xs[before], xs[before + 1])
    return _native.integrals(state, xs[before], steps * (positions - before)[:, None])


def resample(state: crocoddyl.StateAbstract, trajectory: Trajectory, knots: int) -> Trajectory:
    """Return the same motion on another number of knots."""
    old = len(trajectory.dts)
    if old == knots:
        return trajectory
    positions = np.linspace(0, old, knots + 1)
    middles = ((positions[:-1] + positions[1:]) / 2).astype(int)
    times = np.interp(positions, np.arange(old + 1), trajectory.times)
    return Trajectory(interpolate(state, trajectory.xs, positions), trajectory.us[middles], np.diff(times))


def twin(problem: crocoddyl.ShootingProblem) -> crocoddyl.ShootingProblem:
    """Return another problem on the same models and data, whose thread count is its own."""
    models = problem.runningModels.tolist()
    datas = problem.runningDatas.tolist()
    return crocoddyl.ShootingProblem(problem.x0, models, problem.terminalModel, datas, problem.terminalData)
