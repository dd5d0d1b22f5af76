"""Fitting a stored motion to another start, another timing and other stairs.

The pendulum plans twice, from the stored start and from the new one. The difference between its plans moves the
stored centre of mass and feet, and the legs follow. What the pendulum cannot know, such as how the trunk swings and
where the whole body prefers to step, stays as it was stored.
"""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.motion import Array, Trajectory
from motionmem.tasks.contacts.biped import Biped, turn, wrap
from motionmem.tasks.legged.free.ground import LEVEL, Ground
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.steps import LANDINGS, STEPS, knot_steps, phase_durations
from motionmem.tasks.legged.free.teacher import Outline, outlines, paths

NEWTON_STEPS = 2
DAMPING = 1e-4  # m^2, which keeps a nearly straight knee from jumping
FADING = 0.6  # of the pendulum's time constant, over which the rest of a difference in the start dies away


class _Kinematics(NamedTuple):
    """Of n configurations, along the world's axes.

    Attributes:
        points: The centre of mass and the two soles, m, shape (n, 3, 3).
        rotations: Of the soles, shape (n, 2, 3, 3).
        jacobians: Of the centre of mass, then of each sole's position and orientation, shape (n, 15, nv).
    """

    points: Array
    rotations: Array
    jacobians: Array


def own_landings(biped: Biped, foot: int, motion: Trajectory) -> Array:
    """Return where a motion's steps land, if `foot` makes the first; shape (3, 4)."""
    return np.array([biped.stance(motion.xs[LANDINGS[number]])[(foot + number) % 2] for number in range(STEPS)])


def adapted(now: Situation, outline: Outline, motion: Trajectory) -> Trajectory:
    """Return a motion that begins on the same stance foot, from this start, with the outline's timing and treads."""
    biped = now.biped
    state = biped.state
    airborne = now.airborne is not None
    dts = knot_steps(outline.durations, airborne)
    times = np.append(0, np.cumsum(dts))

    then = Situation(biped, now.settings, Ground(biped), motion.xs[0], now.goal)
    then.airborne = now.airborne
    then.levels = np.minimum(now.levels, then.stance[:, 2]) if airborne else then.stance[:, 2]
    stored = own_landings(biped, outline.foot, motion)
    wanted = np.array([now.ground.nearest(landing) for landing in stored])
    elsewhere = np.abs(wanted[:, 2] - outline.footholds[:, 2]) > LEVEL
    wanted[elsewhere] = outline.footholds[elsewhere]
    before = next(outlines(then, outline.foot, stored, phase_durations(motion.dts, airborne)[None]))
    after = next(outlines(now, outline.foot, wanted, outline.durations[None]))
    _, old_coms, old_feet = paths(then, before, motion.times)
    _, coms, feet = paths(now, after, times)

    old = _kinematics(biped, motion.xs)
    points = old.points + np.concatenate([(coms - old_coms)[:, None], (feet - old_feet)[..., :3]], axis=1)
    fading = np.exp(-times / (FADING * now.b))[:, None]
    easing = (1 + times[:, None] / (FADING * now.b)) * fading
    kick = times[:, None] * fading
    speed = (points[1, 0] - points[0, 0]) / dts[0] - (old.points[1, 0] - old.points[0, 0]) / motion.dts[0]
    points[:, 0] += kick * ((now.dcm - now.com - then.dcm + then.com) / now.b - speed)
    yaws = wrap(feet[..., 3:] - old_feet[..., 3:])
    rotations = turn(old.rotations.mT, yaws).mT

    offset, extra_speed = np.split(state.diff(motion.xs[0], now.x), 2)
    xs = _native.integrals(state, motion.xs, np.pad(easing * offset + kick * extra_speed, ((0, 0), (0, biped.nv))))
    for _ in range(NEWTON_STEPS):
        xs = _nearer(biped, xs, points, rotations)
        xs[0] = now.x
    xs[1:, biped.nq :] = _native.differences(state, xs[:-1], xs[1:])[:, : biped.nv] / dts[:, None]
    # Inverse dynamics would turn each kink of the difference into a wrench outside its cone, which costs iterations.
    return Trajectory(xs, motion.us, dts)


def _kinematics(biped: Biped, xs: Array) -> _Kinematics:
    model, data = biped.model, biped.data
    coms, poses, jacobians = np.empty((len(xs), 1, 3)), np.empty((len(xs), 2, 4, 4)), np.empty((len(xs), 15, biped.nv))
    for k, x in enumerate(xs):
        jacobians[k, :3] = pin.jacobianCenterOfMass(model, data, x[: biped.nq])
        coms[k] = data.com[0]
        for foot, sole in enumerate(biped.soles):
            poses[k, foot] = pin.updateFramePlacement(model, data, sole).homogeneous
            jacobians[k, 3 + 6 * foot : 9 + 6 * foot] = pin.getFrameJacobian(model, data, sole, pin.LOCAL_WORLD_ALIGNED)
    return _Kinematics(np.concatenate([coms, poses[..., :3, 3]], axis=1), poses[..., :3, :3], jacobians)


def _nearer(biped: Biped, xs: Array, points: Array, rotations: Array) -> Array:
    """Return states after one Newton step of the base's position and the legs toward these points and rotations."""
    at = _kinematics(biped, xs)
    misses = points - at.points
    turns = np.cross(at.rotations, rotations, axis=-2).sum(axis=-1) / 2
    errors = np.concatenate([misses[:, 0], misses[:, 1], turns[:, 0], misses[:, 2], turns[:, 1]], axis=1)
    free = np.concatenate([[0, 1, 2], np.concatenate(biped.legs) + 4])
    jacobians = at.jacobians[..., free]
    normal = jacobians.mT @ jacobians + DAMPING * np.eye(len(free))
    moves = np.zeros((len(xs), 2 * biped.nv))
    moves[:, free] = np.linalg.solve(normal, jacobians.mT @ errors[..., None])[..., 0]
    xs = _native.integrals(biped.state, xs, moves)
    xs[:, 7 : biped.nq] = np.clip(xs[:, 7 : biped.nq], biped.robot.lower, biped.robot.upper)
    return xs
