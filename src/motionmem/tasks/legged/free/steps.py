"""The discrete side of a walk: which foot swings when, and onto which tread. It says nothing of where a foot goes."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import LEFT
from motionmem.tasks.contacts.schedule import LEAST_LOAD
from motionmem.tasks.legged.free.ground import Region
from motionmem.tasks.legged.free.settings import FreeWalkSettings

# A planned motion has three steps. Its phases are the lead-in, swing, transfer, swing, transfer, swing and settling.
# If a foot starts in the air, the lead-in's knots belong to its swing.
STEPS = 3
PHASE_KNOTS = np.array([4, 14, 3, 14, 3, 14, 10])
PHASE_ENDS = np.cumsum(PHASE_KNOTS)
KNOTS = int(PHASE_ENDS[-1])
LANDINGS = PHASE_ENDS[1:6:2]  # the states at which each step has landed

# These are shares of the settings' `swing`.
LEAD = 0.6  # from standing to the first lift
TRANSFER = 0.24  # double support between two steps
SETTLING = 1.2  # after the last step
LIFTING = 0.28  # for a sole to rise by the settings' `arch`


class Step(NamedTuple):
    """One swing.

    Attributes:
        foot: LEFT or RIGHT.
        lift: When it leaves the ground, s.
        land: When it meets it again, s.
        source: The height that it leaves, m.
        target: The height on which it lands, m.
        region: Where it may land, or None for anywhere.
    """

    foot: int
    lift: float
    land: float
    source: float
    target: float
    region: Region | None = None


class Swinging(NamedTuple):
    """What one knot asks of a foot in the air, or of one that has just landed.

    Attributes:
        foot: LEFT or RIGHT.
        height: Of its sole, m.
        clearance: That height above the ground that it has left or is about to meet, m.
        region: Where it may land, or None for anywhere.
        slack: How far it may still be from there, m.
    """

    foot: int
    height: float
    clearance: float
    region: Region | None
    slack: float


class Moment(NamedTuple):
    """What one knot asks for.

    Attributes:
        dt: Its time step, s.
        lifted: The foot that is not held, or None.
        load: The left foot's share of the weight.
        swinging: For the lifted foot, or else for one that lands at this knot.
    """

    dt: float
    lifted: int | None
    load: float
    swinging: Swinging | None


class StepSchedule:
    """Steps in order, with double support between them."""

    def __init__(self, settings: FreeWalkSettings, steps: Iterable[Step] = ()) -> None:
        self.settings = settings
        self.steps = tuple(steps)
        self._moments: dict[tuple[float, float], Moment] = {}

    def moment(self, time: float, dt: float) -> Moment:
        """Return what the knot that begins at a time asks for. A step must begin and end on a knot."""
        if (known := self._moments.get((time, dt))) is None:
            known = self._moments[time, dt] = self._work_out(time, dt)
        return known

    def moments(self, dts: Array) -> list[Moment]:
        """Return the moments of knots that follow one another from time zero."""
        return list(map(self.moment, (np.cumsum(dts) - dts).tolist(), dts.tolist()))

    def phases(self, time: float, wait: float) -> tuple[int, Array]:
        """Return the foot that steps next after a time, and the phases' durations from then, s, shape (7,).

        Steps that are not yet scheduled take their easy time, and begin no sooner than `wait` seconds from then.
        """
        swing = self.settings.swing
        coming = [step for step in self.steps if step.land > time + 1e-6][:STEPS]
        ends = [max(each - time, 0) for step in coming for each in (step.lift, step.land)]
        while len(ends) < 2 * STEPS:
            lift = max(ends[-1] + TRANSFER * swing if ends else 0, wait)
            ends += [lift, lift + swing]
        return coming[0].foot if coming else LEFT, np.append(np.diff(ends, prepend=0), SETTLING * swing)

    def has_just_landed(self, foot: int, time: float) -> bool:
        """Return whether a foot has landed by this time, and no longer ago than a transfer takes."""
        since = (time + 1e-6 - step.land for step in self.steps if step.foot == foot)
        return any(0 <= each < TRANSFER * self.settings.swing for each in since)

    def height(self, step: Step, time: float) -> tuple[float, float]:
        """Return the height that a swinging sole should have, and its clearance, m."""
        apex = max(step.source, step.target) + self.settings.arch
        up, down = apex - step.source, apex - step.target
        risen = up * _ease((time - step.lift) / lifting_time(self.settings, up))
        left = down * _ease((step.land - time) / lifting_time(self.settings, down))
        return min(step.source + risen, step.target + left), min(risen, left)

    def _work_out(self, time: float, dt: float) -> Moment:
        middle = time + dt / 2
        last = None
        following = None
        for step in self.steps:
            if step.land < middle:
                last = step
            elif step.lift < middle:
                return Moment(dt, step.foot, float(step.foot), self._swinging(step, time))
            else:
                following = step
                break
        # The weight leaves the foot that bore the last step, and moves to the one that will bear the next.
        gap = (following.lift if following else math.inf) - (last.land if last else -math.inf)
        ramp = min(gap, LEAD * self.settings.swing)
        load = 0.5
        if last:
            load += (last.foot - 0.5) * max(1 - (middle - last.land) / ramp, 0)
        if following:
            load += (following.foot - 0.5) * max(1 - (following.lift - middle) / ramp, 0)
        landing = self._swinging(last, last.land) if last and last.land > time - 1e-6 else None
        return Moment(dt, None, round(min(max(load, LEAST_LOAD), 1 - LEAST_LOAD), 6), landing)

    def _swinging(self, step: Step, time: float) -> Swinging:
        s = self.settings
        slack = max(step.land - time - LIFTING * s.swing / 2, 0) * 2 * s.stride / s.swing if step.region else 0.0
        height, clearance = self.height(step, time)
        return Swinging(step.foot, round(height, 9), round(clearance, 9), step.region, round(slack, 9))


def lifting_time(settings: FreeWalkSettings, height: float) -> float:
    """Return how long a sole takes to rise or sink by a height, s."""
    return LIFTING * settings.swing * math.sqrt(height / settings.arch)


def swing_time(settings: FreeWalkSettings, climb: float) -> float:
    """Return how long an easy swing takes that ends this much higher or lower than it began, s."""
    return settings.swing + 2 * lifting_time(settings, abs(climb))


def time_in_air(settings: FreeWalkSettings, height: float, source: float, target: float) -> float:
    """Return how long a sole takes to rise from `source` to `height` on its way to `target`, s."""
    up = max(source, target) + settings.arch - source
    share = min(max((height - source) / up, 0), 1)
    return lifting_time(settings, up) * (0.5 - math.sin(math.asin(1 - 2 * share) / 3))


def knot_steps(durations: Array, airborne: bool) -> Array:
    """Return the time steps, shape (KNOTS,), of phases that last these seconds, shape (7,)."""
    dts = np.repeat(durations / PHASE_KNOTS, PHASE_KNOTS)
    if airborne:
        dts[: PHASE_ENDS[1]] = durations[:2].sum() / PHASE_ENDS[1]
    return dts


def phase_durations(dts: Array, airborne: bool) -> Array:
    """The inverse of `knot_steps`. With a foot in the air, the lead-in takes no time."""
    durations = np.add.reduceat(dts, PHASE_ENDS - PHASE_KNOTS)
    if airborne:
        durations[:2] = 0.0, durations[:2].sum()
    return durations


def _ease(phase: float) -> float:
    u = min(max(phase, 0.0), 1.0)
    return u * u * (3 - 2 * u)
