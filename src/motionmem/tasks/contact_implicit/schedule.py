"""Contact schedules: what each point does in each time step.

A valid motion's states show its schedule, so a memory stores nothing besides. A touching point is on the floor or a
hair under it, a free one stays above LEAST_GAP, and a sliding one moves further than that in each step.
"""

import numpy as np
from numpy.typing import NDArray

from motionmem.motion import Array, Trajectory
from motionmem.tasks.contact_implicit.mechanism import Mechanism

FREE, STICKING, SLIDING_FORWARD, SLIDING_BACKWARD = range(4)
LEAST_GAP = 2.5e-4  # m

Modes = NDArray[np.int64]
"""Each point's mode in each step, shape (T, P). A point touches in a step if it is on the floor at the step's end."""


class ScheduledGuess(Trajectory):
    """A guess with the schedule on which it is to be solved, which its states need not show yet."""

    modes: Modes

    def __init__(self, xs: Array, us: Array, dts: Array, modes: Modes) -> None:
        super().__init__(xs, us, dts)
        vars(self)["modes"] = modes


def modes_from(touching: NDArray[np.bool_], slips: Array, least_slip: float = LEAST_GAP) -> Modes:
    """Return the modes of points, given which touch and how far their links slip, m."""
    return np.where(touching, STICKING + (slips > least_slip) + 2 * (slips < -least_slip), FREE)


def schedule_of(mechanism: Mechanism, trajectory: Trajectory) -> Modes:
    """Return the schedule that a guess carries, or else the one that its states show."""
    if isinstance(trajectory, ScheduledGuess):
        return trajectory.modes
    frames = mechanism.frames(trajectory.xs)
    return modes_from(mechanism.points(frames)[1:].imag < LEAST_GAP, mechanism.slips(frames))


def step_times(dts: Array) -> Array:
    """Return how long each step lasts and how long its forces act, s, shape (T, 2).

    A step's velocity is that at its middle, so the forces act from the middle of the step before, or from the start.
    """
    times = np.column_stack([dts, dts / 2])
    times[1:, 1] += dts[:-1] / 2
    return times


def count_steps(mechanism: Mechanism, modes: Modes, feet: NDArray[np.int64]) -> int:
    """Return how often a foot that had left the floor lands on it."""
    links = mechanism.carriers[feet]
    down = np.array([modes[:, feet[links == link]].any(axis=1) for link in np.unique(links)])
    return int((down[:, 1:] & ~down[:, :-1]).sum())
