"""Guesses for any Crocoddyl problem. All that they know of the goal is the cost of the last knots."""

from collections.abc import Callable, Iterator, Sequence

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.guesses.steering import GoalCost, Motion, Steering
from motionmem.motion import Array, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.model_errors import ErrorTrap

ROUNDS = 16
DETOURS = 24  # drawn in a round
OFFERED = 2  # of them, the most that DDP tries


def smoothstep(phase: Array) -> Array:
    """Return a cubic that goes from 0 to 1 with no slope at either end."""
    return phase * phase * (3 - 2 * phase)


def static(problem: crocoddyl.ShootingProblem) -> Trajectory:
    """Stay at the start."""
    with ErrorTrap():
        return _straight(problem, np.atleast_1d(problem.x0))


def line(problem: crocoddyl.ShootingProblem) -> Trajectory:
    """Go straight to the state that the goal's cost prefers."""
    with ErrorTrap():
        return _straight(problem, GoalCost(problem).descend(np.array(problem.x0, ndmin=1)))


def restarts(
    problem: crocoddyl.ShootingProblem, rng: np.random.Generator, solved: Callable[[Trajectory], bool]
) -> Iterator[Trajectory]:
    """Yield the line, then smooth random detours that obey the dynamics, ever bolder.

    Each round offers its cheapest detours, which favours the unobstructed, and first of all one that is `solved`.
    """
    straight = line(problem)
    yield straight
    end = straight.xs[-1]
    for number in range(ROUNDS):
        with ErrorTrap(), np.errstate(all="ignore"):
            goal = GoalCost(problem, running_weight=problem.T / 4)
            motions = _detours(Steering(problem, goal, end, straight.us.shape[1]), straight, rng, number)
            if motions and number % 2:
                # The goal may be met in other ways too: by another turn of a joint, or with the elbow down.
                end = goal.descend(motions[-1].xs[rng.integers(problem.T)])
        guesses = [Trajectory(motion.xs, motion.us, straight.dts) for motion in motions]
        if arrived := next((guess for guess in guesses if solved(guess)), None):
            yield arrived
        yield from guesses[:OFFERED]
        if not number:
            yield static(problem)  # which suits problems whose running costs lead the way, as a gait's do


def _detours(steering: Steering, straight: Trajectory, rng: np.random.Generator, boldness: int) -> Sequence[Motion]:
    """Return random motions round the one that would be best if nothing were in the way, the cheapest first."""
    holding = straight.us
    steering.linearise(straight.xs, holding)
    direct = steering.steer(steering.roll(straight.xs, holding), holding, iterations=8)
    orders = np.arange(1, 4 + boldness // 2)
    waves = np.cos(np.pi * np.outer(np.linspace(0, 1, len(holding)), orders))
    wishes = waves @ rng.normal(size=(DETOURS, len(orders), holding.shape[1]))
    steps, reaches = steering.respond(wishes, np.zeros(steering.problem.ndx))
    sizes = (steering.extent(direct.xs) or 1.0) * rng.uniform(0.1, 1 + 0.1 * boldness, DETOURS) / reaches
    motions = [steering.roll(direct.xs, direct.us + size * step) for size, step in zip(sizes, steps, strict=True)]
    return sorted((motion for motion in motions if motion.cost < np.inf), key=lambda motion: motion.cost)


def _straight(problem: crocoddyl.ShootingProblem, end: Array) -> Trajectory:
    state = problem.terminalModel.state
    starts = np.tile(problem.x0, (problem.T + 1, 1))
    offsets = np.outer(smoothstep(np.linspace(0, 1, len(starts))), state.diff(starts[0], end))
    xs = _native.integrals(state, starts, offsets)
    return Trajectory(xs, problems.holding_controls(problem, xs), problems.time_steps(problem))
