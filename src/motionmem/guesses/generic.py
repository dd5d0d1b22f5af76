"""Guesses for any Crocoddyl problem. All that they know of the goal is the terminal cost."""

from collections.abc import Iterator

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array, Trajectory
from motionmem.ocp import problems

RESTARTS = 40
DETOUR_MODES = 3


def smoothstep(phase: Array) -> Array:
    """From 0 to 1 with no slope at either end."""
    return phase * phase * (3 - 2 * phase)


def preferred_end(problem: crocoddyl.ShootingProblem, x: Array, steps: int = 30) -> Array:
    """Descend the terminal cost from x. Damping leaves alone the directions that it hardly cares about."""
    model, data = problem.terminalModel, problem.terminalData
    model.calc(data, x)
    for _ in range(steps):
        cost = data.cost
        model.calcDiff(data, x)
        gradient, hessian = np.atleast_1d(data.Lx), np.atleast_2d(data.Lxx)
        stiffest = hessian.diagonal().max()
        if not (stiffest > 0 and np.isfinite(hessian).all()):
            break
        step = -np.linalg.lstsq(hessian + 1e-3 * stiffest * np.eye(len(hessian)), gradient, rcond=None)[0]
        if np.abs(step).max() < 1e-4:
            break
        for length in (1.0, 0.3, 0.1):
            trial = np.atleast_1d(model.state.integrate(x, length * step))
            model.calc(data, trial)
            if data.cost < cost:
                x = trial
                break
        else:
            break
    return x


def static(problem: crocoddyl.ShootingProblem) -> Trajectory:
    """Stay at the start."""
    return _along(problem, np.zeros((problem.T + 1, problem.ndx)))


def line(problem: crocoddyl.ShootingProblem) -> Trajectory:
    """Go straight to the state that the terminal cost prefers."""
    return _along(problem, _line_offsets(problem))


def restarts(problem: crocoddyl.ShootingProblem, rng: np.random.Generator) -> Iterator[Trajectory]:
    """The line, then smooth random detours from it. Each is the cheapest of a few, which favours the unobstructed."""
    offsets = _line_offsets(problem)
    straight = _along(problem, offsets)
    yield straight
    reach = max(float(np.linalg.norm(offsets[-1])), 1e-3) if offsets[-1].any() else 1.0
    phase = np.linspace(0, 1, problem.T + 1)
    orders = np.arange(1, DETOUR_MODES + 1)
    modes = np.sin(np.pi * np.outer(smoothstep(phase), orders)) / orders
    for attempt in range(RESTARTS):
        detours = []
        for _ in range(8):
            size = reach * rng.uniform(0.1, 0.4 + 0.05 * attempt)
            wander = modes @ rng.normal(size=(DETOUR_MODES, problem.ndx)) * (rng.random(problem.ndx) < 0.7)
            xs = _states(problem, offsets + size * wander * _freedom(offsets[-1], attempt))
            detours.append((_native.evaluate(problem, xs, straight.us)[0], xs))
        _, xs = min(detours, key=lambda detour: np.nan_to_num(detour[0], nan=np.inf))
        yield Trajectory(xs, straight.us, straight.dts)


def bend(problem: crocoddyl.ShootingProblem, guess: Trajectory) -> Trajectory:
    """Move a guess's start to the problem's, and its end to where the terminal cost wants it, smoothly."""
    state, xs = problem.terminalModel.state, guess.xs
    ends = np.array([np.atleast_1d(problem.x0), preferred_end(problem, xs[-1], steps=3)])
    start, end = _native.differences(state, xs[[0, -1]], ends)
    blend = smoothstep(np.linspace(0, 1, len(xs)))[:, None]
    return Trajectory(_native.integrals(state, xs, (1 - blend) * start + blend * end), guess.us, guess.dts)


def _freedom(travel: Array, attempt: int) -> Array:
    """How far each coordinate wanders. A drone gains nothing from tumbling, so most attempts spare the coordinates
    that have nowhere to go; every other one frees those too, since the way round may lie along them."""
    freedom = (np.abs(travel) > 0.02 * np.abs(travel).max()).astype(float)
    if attempt % 2 or not freedom.any():
        freedom = np.maximum(freedom, 0.5)
    return freedom


def _line_offsets(problem: crocoddyl.ShootingProblem) -> Array:
    x0 = np.atleast_1d(problem.x0).copy()
    travel = np.atleast_1d(problem.terminalModel.state.diff(x0, preferred_end(problem, x0)))
    return np.outer(smoothstep(np.linspace(0, 1, problem.T + 1)), travel)


def _states(problem: crocoddyl.ShootingProblem, offsets: Array) -> Array:
    return _native.integrals(problem.terminalModel.state, np.tile(problem.x0, (len(offsets), 1)), offsets)


def _along(problem: crocoddyl.ShootingProblem, offsets: Array) -> Trajectory:
    xs = _states(problem, offsets)
    return Trajectory(xs, problems.holding_controls(problem, xs), problems.time_steps(problem))
