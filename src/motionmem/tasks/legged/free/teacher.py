"""Guesses without a memory: the pendulum tries many timings, and the whole body follows the best."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from motionmem.motion import Array, Trajectory
from motionmem.tasks.contacts.biped import placed_at, seen_from, wrap
from motionmem.tasks.contacts.dcm import DcmPlan
from motionmem.tasks.contacts.schedule import Schedule
from motionmem.tasks.contacts.teacher import follow, hip_drop
from motionmem.tasks.legged.free.pendulum import NARROWEST, pendulum_steps
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.steps import (
    LEAD,
    SETTLING,
    TRANSFER,
    StepSchedule,
    knot_steps,
    lifting_time,
    swing_time,
)

# The timings that are tried, as shares of an easy step's.
PACES = (1.0, 0.72, 0.52)
LEADS = (0.08, 0.16, 0.28, 0.44, LEAD, 0.9)
REMAINDERS = (0.08, 0.16, 0.24, 0.32, 0.4, 0.52, 0.64, 0.76, 0.88, 1.0)  # of a swing that has begun

CROUCH = 0.025  # of the centre of mass's height at home, which leaves the legs room to reach
WIDTH = 1.1  # of the stance in walking, over the easy one
ALONGSIDE = 0.3  # of a sole's length; a foot that trails by more comes up to the other before it takes a new tread


class Outline(NamedTuple):
    """Three steps as the pendulum plans them.

    Attributes:
        cost: The pendulum's.
        shortfall: By how much it fails to come to rest, m.
        foot: The one that steps first.
        durations: Of the phases, s, shape (7,).
        footholds: Shape (3, 4).
        pressures: As in `PendulumSteps`, shape (4, 2).
    """

    cost: float
    shortfall: float
    foot: int
    durations: Array
    footholds: Array
    pressures: Array


def outlines(now: Situation, foot: int, wanted: Array, durations: Array) -> Iterator[Outline]:
    """Yield the pendulum's plan for each row of `durations`, the cheapest first."""
    steps = pendulum_steps(now, foot, wanted, durations)
    for i in np.argsort(steps.costs, kind="stable"):
        yield Outline(steps.costs[i], steps.shortfalls[i], foot, durations[i], steps.footholds[i], steps.pressures[i])


def best_outlines(now: Situation, paces: tuple[float, ...] = PACES) -> Iterator[Outline]:
    """Yield the plans of all timings, the cheapest first, for the foot that had best step first."""
    rivals = []
    for foot in (0, 1) if now.airborne is None else (now.airborne,):
        wanted = wanted_footholds(now, foot)
        plans = outlines(now, foot, wanted, timings(now, foot, wanted, paces))
        rivals.append((next(plans), plans))
    best, rest = min(rivals, key=lambda rival: round(rival[0].cost, 6))
    yield best
    yield from rest


def easy_outline(now: Situation) -> Outline:
    """Return the cheapest plan whose swings all take their easy time."""
    return next(best_outlines(now, (1.0,)))


def timings(now: Situation, foot: int, wanted: Array, paces: tuple[float, ...] = PACES) -> Array:
    """Return the phases' durations, s, for each timing that is worth trying; shape (n, 7)."""
    s = now.settings
    sources = now.levels[foot], now.levels[1 - foot], wanted[0, 2]
    easy = np.array([swing_time(s, z - source) for z, source in zip(wanted[:, 2], sources, strict=True)])
    if now.airborne is None:
        firsts = [(lead * easy[0], pace * easy[0]) for lead, pace in product(LEADS, paces)]
    else:
        firsts = [(0.0, share * easy[0]) for share in REMAINDERS]
    # The third step is as quick as the second, or the next slower.
    laters = [np.array(pair) * easy[1:] for pair in [*zip(paces, paces, strict=True), *pairwise(paces[::-1])]]
    return np.array(
        [
            (*first, TRANSFER * second, second, TRANSFER * third, third, SETTLING * s.swing)
            for first, (second, third) in product(firsts, laters)
        ]
    )


def wanted_footholds(now: Situation, foot: int) -> Array:
    """Return three easy steps toward the waypoint that the ground bears, shape (3, 4)."""
    s = now.settings
    apart = now.biped.feet.apart
    stance = now.stance.copy()
    stance[:, 2] = now.levels
    footholds = []
    for number, share in enumerate((0.45, 0.9, 1.0)):
        side = (foot + number) % 2
        outward = 1 - 2 * side
        support = stance[1 - side]
        remaining = seen_from(support, now.end_stance[side]) - [0, outward * apart, 0, 0]
        stride = share * remaining
        stride[0] = np.clip(stride[0], -0.5 * s.stride, 0.6 * s.stride)
        stride[1] = outward * np.clip(apart + outward * stride[1], NARROWEST * apart, apart + 0.35 * s.stride)
        stride[2] = 0
        stride[3] = outward * np.clip(outward * stride[3], -0.2 * s.turn, 0.7 * s.turn)
        foothold = placed_at(support, stride)
        if not now.ground.flat:
            foothold = _on_ground(now, support, stance[side], foothold, number == 0 and now.airborne is not None)
        stance[side] = foothold
        footholds.append(foothold)
    return np.array(footholds)


def _on_ground(now: Situation, support: Array, leaving: Array, wanted: Array, airborne: bool) -> Array:
    """Return a foothold near the wanted one that the ground bears. Both feet visit each tread."""
    s = now.settings
    places = now.ground.places_near(wanted)
    strides = seen_from(support, places)
    onward = np.sign(seen_from(support, wanted)[0])
    trailing = onward * seen_from(support, leaving)[0] < -ALONGSIDE * now.biped.feet.sole[0]
    highest = 1e-3 if trailing else 1.2 * s.rise[1]
    if airborne and now.velocities[now.airborne, 2] < -0.02:
        places = now.ground.places_near(now.stance[now.airborne])
        return places[np.linalg.norm(places - now.stance[now.airborne], axis=1).argmin()]
    too_far = (np.abs(strides[:, 2]) > highest) | (np.abs(strides[:, 0]) > 0.85 * s.stride)
    new_tread = np.abs(strides[:, 2]) > 1e-3
    misses = np.linalg.norm(places[:, :2] - wanted[:2], axis=1) - 0.3 * s.stride * new_tread * (abs(onward) > 0)
    return places[(misses + 10 * too_far).argmin()]


def paths(now: Situation, outline: Outline, times: Array) -> tuple[StepSchedule, Array, Array]:
    """Return an outline's steps, and at n times the centre of mass, shape (n, 3), and the feet, shape (n, 2, 4)."""
    biped = now.biped
    schedule = now.schedule(outline.foot, outline.durations, outline.footholds)
    feet = np.tile(now.stance, (len(times), 1, 1))
    stance = now.stance.copy()
    stance[:, 2] = now.levels
    heights = []
    for number, (step, foothold) in enumerate(zip(schedule.steps, outline.footholds, strict=True)):
        begun = number == 0 and now.airborne is not None
        start = stance[step.foot].copy()
        travel = foothold - start
        travel[3] = wrap(travel[3])
        # The foot moves along once it is clear of both treads.
        wait, spare = (
            lifting_time(now.settings, max(rise, 0) + now.settings.arch / 10) for rise in (travel[2], -travel[2])
        )
        first = max(step.lift + wait, 0)
        span = max(step.land - spare - first, (step.land - first) / 2, 1e-3)
        u = np.clip((times - min(first, step.land - span)) / span, 0, 1)[:, None]
        path = start + u * u * (3 - 2 * u) * travel + begun * span * u * (1 - u) ** 2 * [*now.velocities[step.foot], 0]
        path[:, 2] = [schedule.height(step, time)[0] for time in times]
        if begun:
            path[:, 2] += (now.stance[step.foot, 2] - path[0, 2] if times[0] == 0 else 0) * (1 - u[:, 0])
        feet[times >= step.lift, step.foot] = path[times >= step.lift]
        support = stance[1 - step.foot]
        heights.append(support[2] - max(hip_drop(biped, np.array([support, end])) for end in (start, foothold)))
        stance[step.foot] = foothold
    heights = [heights[0], *heights, stance[0, 2] - hip_drop(biped, stance)]
    points = np.vstack([outline.pressures, stance[:, :2].mean(axis=0)])
    points = np.column_stack([points, np.array(heights) + (1 - CROUCH) * biped.height])
    lead, *phases, settling = outline.durations
    blend = min(0.02, phases[0] / 2)
    spans = np.array([max(lead, 1e-2), blend, phases[0] - blend, *phases[1:], settling / 5, 4 * settling / 5])
    plan = DcmPlan(np.repeat(points, 2, axis=0), spans, now.b, now.com)
    return schedule, plan.at(times).com, feet


def whole_body(now: Situation, outline: Outline) -> Trajectory:
    """Return the upright motion that follows an outline."""
    dts = knot_steps(outline.durations, now.airborne is not None)
    schedule, coms, feet = paths(now, outline, np.concatenate([[0.0], np.cumsum(dts)]))
    return follow(now.biped, contacts_of(schedule, dts, feet), now.x, coms)


def contacts_of(schedule: StepSchedule, dts: Array, feet: Array) -> Schedule:
    """Return steps as a contact schedule over knots, with the feet at `feet`, shape (T + 1, 2, 4)."""
    moments = schedule.moments(dts)
    contact = np.array([(each.lifted != 0, each.lifted != 1) for each in moments])
    return Schedule(dts, contact, np.array([(each.load, 1 - each.load) for each in moments]), feet)
