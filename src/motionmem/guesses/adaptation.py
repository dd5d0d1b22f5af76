"""Adapting and ranking the solutions of similar queries, for any Crocoddyl problem."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.guesses.generic import smoothstep
from motionmem.guesses.steering import GoalCost
from motionmem.motion import Trajectory
from motionmem.ocp import problems, work
from motionmem.ocp.model_errors import ErrorTrap

FADE = 0.4  # the share of a guess over which the shift of an end dies away
GAP_PRICE = 15.0  # what a gap as wide as the longest step adds, in multiples of the cost
FINALISTS = 3  # that are ranked again once they obey the dynamics
STIFFNESS = 100.0  # what straying by a coordinate's whole range costs, in multiples of the control effort
MOST_STRAY = 0.25  # of a coordinate's range

Fit = Callable[[Trajectory], tuple[crocoddyl.ShootingProblem, Trajectory]]


def ranked(fit: Fit, recalled: Sequence[Trajectory], spent: work.Tally | None = None) -> Iterator[Trajectory]:
    """Yield adapted motions, the likeliest first. `fit` gives a motion's problem, and the motion on its knots."""
    spent = spent or work.Tally()
    bent = by_likely_cost(fit, [adapted(fit, guess, "bend", spent) for guess in recalled], spent)
    finalists = [follow(*fit(guess)) for guess in bent[:FINALISTS]]
    spent.total += work.FOLLOW * len(finalists)
    yield from by_likely_cost(fit, finalists, spent)
    for guess in bent[FINALISTS:]:
        spent.total += work.FOLLOW
        yield follow(*fit(guess))


def by_likely_cost(fit: Fit, guesses: Sequence[Trajectory], spent: work.Tally) -> Sequence[Trajectory]:
    """Return the guesses in the order of their `likely_cost`."""
    if len(guesses) < 2:
        return guesses
    spent.total += work.EVALUATION * len(guesses)
    return sorted(guesses, key=lambda guess: likely_cost(*fit(guess)))


def adapted(fit: Fit, guess: Trajectory, how: Literal["none", "bend", "follow"], spent: work.Tally) -> Trajectory:
    """Return the guess as it is, or bent, or bent and then followed."""
    if how != "none":
        guess = bend(*fit(guess))
        spent.total += work.BEND
    if how == "follow":
        guess = follow(*fit(guess))
        spent.total += work.FOLLOW
    return guess


def bend(problem: crocoddyl.ShootingProblem, guess: Trajectory) -> Trajectory:
    """Move a guess's start to the problem's, and its end to where the goal's cost wants it, smoothly.

    The middle stays. Where it grazes an obstacle it must go on doing so, or DDP's first step would not see that one.
    """
    state = problem.terminalModel.state
    xs = guess.xs
    with ErrorTrap():
        ends = np.array([np.atleast_1d(problem.x0), GoalCost(problem).descend(xs[-1], dampings=(1e-2, 1e-3))])
    start, end = _native.differences(state, xs[[0, -1]], ends)
    fade = smoothstep(np.maximum(1 - np.linspace(0, 1 / FADE, len(xs)), 0))[:, None]
    return Trajectory(_native.integrals(state, xs, fade * start + fade[::-1] * end), guess.us, guess.dts)


def follow(problem: crocoddyl.ShootingProblem, guess: Trajectory) -> Trajectory:
    """Return the nearby motion that obeys the dynamics and the control bounds, or else the guess itself.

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
    """Return the guess's cost, raised for its gaps in the dynamics, since a guess with gaps looks too cheap."""
    with ErrorTrap():
        cost, gap, _ = _native.evaluate(problem, guess.xs, guess.us)
    stride = np.abs(_native.differences(problem.terminalModel.state, guess.xs[:-1], guess.xs[1:])).max()
    likely = cost + GAP_PRICE * abs(cost) * gap / (stride + 1e-9)
    return likely if np.isfinite(likely) else np.inf
