"""Three steps of a linear inverted pendulum: a quick estimate of what a timing will cost, and of where it will step.

The pendulum comes to rest if its DCM equals the mean of all its future centres of pressure, weighted by exp(-t / b).
That is one linear equation on each axis, in the strides and in the centre of pressure of each phase. Each of those
has a quadratic cost and bounds of its own, so a search over the equation's multiplier solves all timings at once.
"""

from typing import NamedTuple

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import placed_at, seen_from, turn
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.steps import lifting_time, swing_time

# Each is half its weight times a square, in about the units of the whole-body cost.
PRESSURE = 8.0  # per second, in half-sizes of the sole
STRIDE = 80.0  # from the wanted one
EFFORT = 0.6  # on a swing's length, over the cube of its time
SHORTFALL = 4e4  # of the DCM from where the steps can catch it, and of a foot from where it can get to
HASTE = 1.0  # for a step that takes half as long as an easy one
LATE = 7.0  # easy swings: the sum of the times to the three landings at which the costs count as they are

ACCELERATION = 40.0  # of a swinging foot, m/s^2
PERSISTENCE = 0.1  # s for which a push is expected to go on
NARROWEST = 0.95  # times the easy stance's width


class PendulumSteps(NamedTuple):
    """The best steps for each of n timings, in the world frame.

    Attributes:
        costs: Shape (n,).
        shortfalls: By how much they fail to catch the DCM, m, shape (n,).
        footholds: Shape (n, 3, 4).
        pressures: The centre of pressure in the lead-in and under each step, m, shape (n, 4, 2).
    """

    costs: Array
    shortfalls: Array
    footholds: Array
    pressures: Array


def pendulum_steps(now: Situation, foot: int, wanted: Array, durations: Array) -> PendulumSteps:
    """Return the steps near `wanted`, shape (3, 4), that bring the pendulum to rest, for `durations`, shape (n, 7)."""
    steps = _steps_from(now, now.dcm[:2], foot, wanted, durations)
    return steps._replace(costs=steps.costs + risks(now, foot, wanted, durations))


def risks(now: Situation, foot: int, wanted: Array, durations: Array) -> Array:
    """Return what each timing would cost if the present push went on, shape (n,). Without a push it is zero."""
    if not now.push.any():
        return np.zeros(len(durations))
    return _steps_from(now, now.dcm[:2] + PERSISTENCE * now.b * now.push, foot, wanted, durations).costs


def _steps_from(now: Situation, dcm: Array, foot: int, wanted: Array, durations: Array) -> PendulumSteps:
    s = now.settings
    support = now.stance[1 - foot]
    half = s.weights.usable_sole * np.array(now.biped.feet.sole) / 2
    local = seen_from(support, wanted)
    moving = seen_from(support, now.stance[foot])[:2]
    dcm = turn(dcm - support[:2], -support[3])
    ends = np.cumsum(durations, axis=1)
    swings = durations[:, 1:6:2]

    # The unknowns are the four centres of pressure, each from its foot, and then the three strides.
    switches = np.column_stack([ends[:, 0], ends[:, 1:6:2] + durations[:, 2::2] * [0.5, 0.5, 0.1]])
    later = np.exp(-switches / now.b)
    gains = np.column_stack([-np.diff(later, prepend=1), later[:, 1:] * [1, 1, 0.5]])[..., None]
    easy, lower, upper, weights = np.zeros((4, len(durations), 7, 2))
    lower[:, :4] = -half
    upper[:, :4] = half
    weights[:, :4] = PRESSURE * (np.diff(switches, prepend=0)[..., None] + 1e-6) / half**2
    easy[:, 0] = moving / 2
    lower[:, 0] += np.minimum(0.8 * moving, 0)
    upper[:, 0] += np.maximum(0.8 * moving, 0)
    weights[:, 0] *= (half / (half + np.abs(moving) / 2)) ** 2

    easy[:, 4:] = np.diff(local[:, :2], axis=0, prepend=0)
    lower[:, 4:], upper[:, 4:] = _stride_bounds(now, foot, wanted, easy[0, 4:], swings)
    weights[:, 4:] = STRIDE
    coasting = moving + turn(now.velocities[foot, :2], -support[3]) * swings[:, :1] / 2
    efforts = EFFORT / swings[..., None] ** 3
    reach = ACCELERATION * swings[:, :1] ** 2 / 4 * (0.6 if now.airborne is None else 1.0)
    nearest = np.clip(coasting, lower[:, 4], upper[:, 4])
    beyond = np.maximum(np.abs(nearest - coasting) - reach, 0)
    lower[:, 4] = np.minimum(np.maximum(lower[:, 4], coasting - reach), nearest)
    upper[:, 4] = np.maximum(np.minimum(upper[:, 4], coasting + reach), nearest)
    centres = easy.copy()
    centres[:, 4] = (STRIDE * easy[:, 4] + efforts[:, 0] * coasting) / (STRIDE + efforts[:, 0])
    stiffness = weights.copy()
    stiffness[:, 4] += efforts[:, 0]

    values = _meet(dcm, gains, centres, stiffness, lower, upper)
    shortfalls = np.linalg.norm(dcm - (gains * values).sum(axis=1), axis=1) + np.linalg.norm(beyond, axis=1)
    strides = values[:, 4:]
    travels = np.concatenate([(strides[:, 0] - coasting)[:, None], strides[:, 1:] + strides[:, :-1]], axis=1)
    costs = (weights * (values - easy) ** 2).sum(axis=(1, 2)) + (efforts * travels**2).sum(axis=(1, 2))
    # What has upset the robot may go on, so the more it is upset, the more a late landing costs.
    lateness = ends[:, 1:6:2].sum(axis=1) / (LATE * s.swing)
    costs = (lateness * costs + SHORTFALL * shortfalls**2) / 2 + _haste(now, foot, wanted, swings)

    places = np.tile(local, (len(durations), 1, 1))
    places[..., :2] = np.cumsum(strides, axis=1)
    pressures = values[:, :4].copy()
    pressures[:, 2:] += places[:, :2, :2]
    return PendulumSteps(costs, shortfalls, placed_at(support, places), support[:2] + turn(pressures, support[3]))


def _stride_bounds(now: Situation, foot: int, wanted: Array, easy: Array, swings: Array) -> tuple[Array, Array]:
    """Return the least and greatest strides, each of shape (n, 3, 2). A quick step is shorter, and a tread is short."""
    s = now.settings
    longest = s.lunge * np.minimum(swings / (0.7 * s.swing), 1)
    longest[:, 0] = s.lunge
    narrowest = np.full_like(longest, NARROWEST * now.biped.feet.apart)
    outward = np.array([1, -1, 1]) * (1 - 2 * foot)
    sides = np.stack([narrowest, narrowest + 0.65 * longest]) * outward
    lower = np.stack([-0.85 * longest, sides.min(axis=0)], axis=-1)
    upper = np.stack([longest, sides.max(axis=0)], axis=-1)
    for number, foothold in enumerate(() if now.ground.flat else wanted):
        shifts = np.linspace(-s.stride, s.stride, 31)
        places = foothold + turn(np.outer(shifts, [1, 0, 0, 0]), foothold[3])
        fits = now.ground.bears(places) & np.isclose(now.ground.heights(places[:, :3]), foothold[2])
        for bound, room in (lower, shifts[fits].min(initial=0)), (upper, shifts[fits].max(initial=0)):
            limit = easy[number, 0] + room
            bound[:, number, 0] = np.clip(bound[:, number, 0], *((limit, None) if bound is lower else (None, limit)))
    return np.minimum(lower, upper), upper


def _meet(total: Array, gains: Array, centres: Array, stiffness: Array, lower: Array, upper: Array) -> Array:
    """Return the bounded values, shape (n, m, 2), nearest to `centres` whose sum times `gains` is about `total`."""
    rates = (gains + 1e-9) / stiffness
    corners = np.concatenate([(lower - centres) / rates, (upper - centres) / rates], axis=1)
    multipliers = np.sort(corners, axis=1)
    values = np.clip(centres[:, None] + multipliers[:, :, None] * rates[:, None], lower[:, None], upper[:, None])
    # Between two corners the excess is linear in the multiplier.
    excess = (gains[:, None] * values).sum(axis=2) + multipliers / SHORTFALL - total
    before = np.clip((excess < 0).sum(axis=1, keepdims=True) - 1, 0, excess.shape[1] - 2)
    low, high, under, over = (np.take_along_axis(each, before + i, 1) for each in (multipliers, excess) for i in (0, 1))
    multiplier = low + (high - low) * np.clip(-under / (over - under + 1e-12), 0, 1)
    return np.clip(centres + multiplier * rates, lower, upper)


def _haste(now: Situation, foot: int, wanted: Array, swings: Array) -> Array:
    """Return the price of swings that are quicker than is easy, or than their soles can rise and sink; shape (n,)."""
    s = now.settings
    sources = np.array([now.levels[foot], now.levels[1 - foot], wanted[0, 2]])
    climbs = np.abs(wanted[:, 2] - sources)
    easy = np.array([swing_time(s, climb) for climb in climbs])
    least = np.where(climbs > 0.01, 0.8, 0.45) * easy
    if now.airborne is not None:
        above = now.stance[foot, 2] - wanted[0, 2]
        rising = lifting_time(s, max(s.arch - above, 0)) + 0.7 * s.swing if above < 0 else 0.0
        least[0] = easy[0] = max(0.7 * lifting_time(s, abs(above)) + now.velocities[foot, 2] / ACCELERATION * 2, rising)
    return (HASTE * np.maximum(easy / swings - 1, 0) + 200 * HASTE * np.maximum(least / swings - 1, 0)).sum(axis=1)
