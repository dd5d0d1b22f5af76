"""How the memory sees a query, and how a stored motion is fitted to another start and other stairs.

It sees everything from the foot that bears the first step, mirrored so that the left foot moves first.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from motionmem.motion import Array, Trajectory
from motionmem.tasks.contacts.biped import REFLECT_FOOTHOLD, RIGHT, Biped, carry, seen_from, turn
from motionmem.tasks.legged.free.adaptation import adapted, own_landings
from motionmem.tasks.legged.free.pendulum import pendulum_steps
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.steps import PHASE_ENDS, knot_steps, phase_durations
from motionmem.tasks.legged.free.teacher import Outline, wanted_footholds

SUITED, NEGLIGIBLE = 1.05, 0.4  # a timing suits if it costs less than the first times the best, plus the second
STRETCH = 30.0  # places that a motion falls in the ranking for a mean logarithm of one in its retiming


def features(now: Situation, outline: Outline) -> Array:
    """Return the state of the body and the moving foot, the waypoint, and the pendulum's idea of the next steps."""
    foot = outline.foot
    support = now.stance[1 - foot]
    points = np.array([[*now.com, 0], [*now.dcm, 0], now.stance[foot], now.waypoint, *outline.footholds])
    points[:2, 3] = support[3]
    local = np.vstack([seen_from(support, points), turn(np.append(now.velocities[foot], 0), -support[3])])
    local *= REFLECT_FOOTHOLD if foot == RIGHT else 1
    return np.concatenate([local[:2, :2].ravel(), local[2:-1].ravel(), local[-1, :3], outline.durations[[0, 1, 3, 5]]])


def first_foot(biped: Biped, motion: Trajectory) -> int:
    """Return the foot that steps first in a motion: the one that stays down during the second step."""
    before, during = biped.sole_poses(motion.xs[[PHASE_ENDS[2], PHASE_ENDS[2:4].sum() // 2]])[0]
    return int(np.linalg.norm(during - before, axis=1).argmin())


def to_canonical(biped: Biped, xs: Array, foot: int) -> Array:
    """Return states as the memory sees them, if `foot` steps first."""
    xs = carry(xs, biped.stance(xs[0])[1 - foot], np.zeros(4))
    return biped.mirror_states(xs) if foot == RIGHT else xs


def carried(now: Situation, foot: int, motion: Trajectory) -> Trajectory:
    """Return a motion from anywhere, with either foot first, moved to begin on this stance foot."""
    biped = now.biped
    own = first_foot(biped, motion)
    motion = motion if own == foot else biped.mirror(motion)
    xs = carry(motion.xs, biped.stance(motion.xs[0])[1 - foot], now.stance[1 - foot])
    return Trajectory(xs, motion.us, motion.dts)


def landings(now: Situation, foot: int, motion: Trajectory) -> Array:
    """Return the footholds nearest to a motion's own that the ground bears, shape (3, 4)."""
    return np.array([now.ground.nearest(landing) for landing in own_landings(now.biped, foot, motion)])


def ranked(now: Situation, outline: Outline, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
    """Yield stored motions, given nearest first, fitted to this start. Those whose timing suits it come first.

    A motion keeps its timing unless the pendulum finds that much dearer than the outline's.
    """
    foot = outline.foot
    airborne = now.airborne is not None
    timings = np.array([phase_durations(each.dts, airborne) for each in recalled])
    costs = pendulum_steps(now, foot, wanted_footholds(now, foot), timings).costs
    suits = costs < SUITED * outline.cost + NEGLIGIBLE
    stretches = np.abs(np.log([each.dts / knot_steps(outline.durations, airborne) for each in recalled])).mean(axis=1)
    for i in np.argsort(STRETCH * stretches * ~suits + np.arange(len(recalled)), kind="stable"):
        timed = outline._replace(durations=timings[i]) if suits[i] else outline
        yield adapted(now, timed, carried(now, foot, recalled[i]))
