"""The time steps of MPC: fine ones for the near future, then the plan's own.

A step's forces may act on a point that only lands at its end. Over a long step a controller would lean on a foot that
is still in the air, so each step is split before the robot gets to it. The knots keep their times, and so the schedule.
"""

from typing import NamedTuple

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contact_implicit.schedule import FREE, Modes, ScheduledGuess


class Refinement(NamedTuple):
    """How a kind of motion is refined.

    Attributes:
        n: The robot's coordinates.
        coarse: The motion's own time step, s.
        pieces: Into which it is split.
        split: How many of the motion's steps are split at a time.
        steps: How many there are in all, after that.
    """

    n: int
    coarse: float
    pieces: int
    split: int
    steps: int

    @property
    def fine(self) -> float:
        """The length of a piece, s."""
        return self.coarse / self.pieces

    def advanced(self, plan: ScheduledGuess, elapsed: float) -> ScheduledGuess:
        """Return a plan from `elapsed` s on, refined. Its first state is only near the one at that time."""
        ends = np.cumsum(plan.dts) - elapsed
        passed = min(int(np.searchsorted(ends, self.fine / 2 - 1e-9)), len(ends) - 1)
        dts = plan.dts[passed:].copy()
        dts[0] = max(ends[passed], self.fine / 2)
        before = plan.modes[max(passed - 1, 0)]
        return self.refined(ScheduledGuess(plan.xs[passed:], plan.us[passed:], dts, plan.modes[passed:]), before)

    def refined(self, plan: ScheduledGuess, before: Modes) -> ScheduledGuess:
        """Return a plan on all the steps: split at its start, and at rest beyond its end.

        Args:
            before: Each point's mode just before the plan, shape (P,).
        """
        xs = list(plan.xs)
        us = list(plan.us)
        dts = plan.dts.tolist()
        modes = list(plan.modes)
        for k in range(self.pieces * self.split):
            if k >= len(dts) or len(dts) == self.steps:
                break
            if dts[k] > 1.6 * self.fine:
                # A point that lands in the step is free in its first piece, which keeps the torques from before.
                piece = np.where((modes[k - 1] if k else before) == FREE, FREE, modes[k])
                u = us[k - 1] if k and (piece != modes[k]).any() else us[k]
                xs[k + 1 : k + 2] = self._halves(xs[k], xs[k + 1], dts[k - 1] if k else 0.0, dts[k], u)
                us.insert(k, u)
                modes.insert(k, piece)
                dts[k : k + 1] = self.fine, dts[k] - self.fine
        more = self.steps - len(dts)
        padded = [np.array(each + each[-1:] * more) for each in (xs, us, modes)]
        return ScheduledGuess(padded[0], padded[1], np.array(dts + [self.coarse] * more), padded[2])

    def _halves(self, start: Array, end: Array, dt_before: float, dt: float, u: Array) -> tuple[Array, Array]:
        """Return the states after a step's first piece and after its rest. A state's speeds are its step's means."""
        n = self.n
        share = (dt_before + self.fine) / (dt_before + dt)
        v = (1 - share) * start[n : 2 * n] + share * end[n : 2 * n]
        q = start[:n] + self.fine * v
        return np.concatenate([q, v, u]), np.concatenate([end[:n], (end[:n] - q) / (dt - self.fine), end[2 * n :]])
