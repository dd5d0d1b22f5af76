"""Adapting and ranking the solutions of similar queries, for any Crocoddyl problem."""

from collections.abc import Callable, Iterator, Sequence

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.guesses.generic import smoothstep
from motionmem.guesses.steering import GoalCost
from motionmem.motion import Trajectory
from motionmem.ocp import problems
from motionmem.ocp.model_errors import ErrorTrap

FADE = 0.4  # the share of a guess over which the shift of an end dies away
GAP_PRICE = 15.0  # what a gap as wide as the longest step adds, in multiples of the cost
FINALISTS = 3  # that are ranked again once they obey the dynamics
STIFFNESS = 100.0  # what straying by a coordinate's whole range costs, in multiples of the control effort
MOST_STRAY = 0.25  # of a coordinate's range

Fit = Callable[[Trajectory], tuple[crocoddyl.ShootingProblem, Trajectory]]


def ranked(fit: Fit, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
    """Adapted motions, the likeliest first. `fit` gives a motion's problem, and the motion on that one's knots."""
    bent = sorted((bend(*fit(guess)) for guess in recalled), key=lambda guess: likely_cost(*fit(guess)))
    finalists = [follow(*fit(guess)) for guess in bent[:FINALISTS]]
    yield from sorted(finalists, key=lambda guess: likely_cost(*fit(guess)))
    for guess in bent[FINALISTS:]:
        yield follow(*fit(guess))


def bend(problem: crocoddyl.ShootingProblem, guess: Trajectory) -> Trajectory:
    """Move a guess's start to the problem's, and its end to where the goal's cost wants it, smoothly.

    The middle stays. Where it grazes an obstacle it must go on doing so, or DDP's first step would not see that one.
    """
    state, xs = problem.terminalModel.state, guess.xs
    with ErrorTrap():
        ends = np.array([np.atleast_1d(problem.x0), GoalCost(problem).descend(xs[-1], dampings=(1e-2, 1e-3))])
    start, end = _native.differences(state, xs[[0, -1]], ends)
    fade = smoothstep(np.maximum(1 - np.linspace(0, 1 / FADE, len(xs)), 0))[:, None]
    return Trajectory(_native.integrals(state, xs, fade * start + fade[::-1] * end), guess.us, guess.dts)


def follow(problem: crocoddyl.ShootingProblem, guess: Trajectory) -> Trajectory:
    """The nearby motion that obeys the dynamics and the control bounds, or else the guess itself.

    From a guess with gaps, DDP's first step heads for the goal, blind to each obstacle that the guess does not touch,
    and is taken even if it raises the cost. From one without, DDP only goes downhill, and so keeps to the route.
    """
    state = problem.terminalModel.state
    ranges = np.ptp(problems.offsets(state, guess.xs), axis=0)
    ranges = np.maximum(ranges, 0.3 * ranges.max() + 1e-9)
    with ErrorTrap():
        xs, us = _native.track(problem, guess.xs, guess.us, STIFFNESS / ranges**2)
    if np.isfinite(xs).all() and (np.abs(_native.differences(state, guess.xs, xs)) < MOST_STRAY * ranges).all():
        return Trajectory(xs, us, guess.dts)
    return guess


def likely_cost(problem: crocoddyl.ShootingProblem, guess: Trajectory) -> float:
    """The guess's cost, raised for its gaps in the dynamics: motion that no control pays for only looks cheap."""
    with ErrorTrap():
        cost, gap, _ = _native.evaluate(problem, guess.xs, guess.us)
    stride = np.abs(_native.differences(problem.terminalModel.state, guess.xs[:-1], guess.xs[1:])).max()
    likely = cost + GAP_PRICE * abs(cost) * gap / (stride + 1e-9)
    return likely if np.isfinite(likely) else np.inf
