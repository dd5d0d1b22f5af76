"""Whether a planar robot's motion is physical and does its job, judged from its states and torques alone.

The contacts are read from the states. The knots propose the contact forces, and every condition on them, the equations
of motion included, is checked here with other code.
"""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.contact_implicit.mechanism import BASE, PITCH, Frames, X, Z
from motionmem.tasks.contact_implicit.problem import Objective, contact_forces
from motionmem.tasks.contact_implicit.schedule import FREE, LEAST_GAP, STICKING, Modes, modes_from
from motionmem.tasks.contact_implicit.settings import Fall, Walk

PENETRATION = 2e-4  # m
FORCE_ERROR = 1e-4  # body weights, or body weights times a metre
REST = 0.05  # m/s and rad/s, on the last two knots
GOAL_TOLERANCE = 0.05  # m
UPRIGHT_PITCH = 0.25  # rad from the standing posture's
UPRIGHT_HEIGHT = 0.9  # of the root's when standing
CHATTER = 0.1  # of a torque's limit
ZIGZAG = 4  # changes of a torque in a row, each larger than CHATTER and against the last, make it chatter


def flaw_of(objective: Objective, query: Query, trajectory: Trajectory) -> str:
    """Return the first thing that is wrong with a motion, or "" if nothing is."""
    if trajectory.dts.shape != objective.dts.shape or np.abs(trajectory.dts - objective.dts).max() > 1e-9:
        return f"a {objective.kind} has {len(objective.dts)} time steps of {objective.settings.dt:g} s"
    if not np.isfinite(trajectory.xs.sum() + trajectory.us.sum()):
        return "it is not finite"
    mechanism = objective.mechanism
    frames = mechanism.frames(trajectory.xs)
    heights = mechanism.points(frames)[1:].imag
    slips = mechanism.slips(frames)
    modes = modes_from(heights < LEAST_GAP, slips)
    return (
        _goal_flaw(objective, query, trajectory.xs, modes)
        or _limit_flaw(objective, trajectory)
        or _floor_flaw(objective, heights, slips, modes)
        or _force_flaw(objective, trajectory, frames, slips, modes)
    )


def is_upright(objective: Objective, q: Array) -> bool:
    """Return whether a configuration is near the standing one in height and pitch. The objective must end standing."""
    end = objective.end
    return bool(q[Z] > UPRIGHT_HEIGHT * end[Z] and abs(q[PITCH] - end[PITCH]) < UPRIGHT_PITCH)


def chatters(us: Array, limits: Array) -> np.ndarray:
    """Return, for each step from which a zigzag could begin and each torque, whether one does."""
    changes = np.diff(us, axis=0) / limits
    signs = np.sign(changes) * (np.abs(changes) > CHATTER)
    reverses = signs[1:] * signs[:-1] < 0
    count = len(reverses) - ZIGZAG + 2
    return np.logical_and.reduce([reverses[first : first + count] for first in range(ZIGZAG - 1)])


def _goal_flaw(objective: Objective, query: Query, xs: Array, modes: Modes) -> str:
    n = objective.mechanism.n
    if (speed := np.abs(xs[-2:, n : 2 * n]).max()) > REST:
        return f"it does not end at rest, but with a speed of {speed:.2g}"
    off_feet = np.count_nonzero(modes[-1]) > np.count_nonzero(modes[-1, objective.feet])
    if isinstance(objective.settings, Fall):
        return "" if off_feet else "it ends on its feet alone, and not on the floor"
    if off_feet or not is_upright(objective, xs[-1]):
        return "it does not end standing upright"
    links = objective.mechanism.carriers
    if set(links[modes[-1] != FREE]) != set(links[objective.feet]):
        return "it ends with a foot in the air"
    if isinstance(objective.settings, Walk) and (miss := abs(xs[-1, X] - query.goal[1])) > GOAL_TOLERANCE:
        return f"it ends {miss:.2g} m from the goal"
    return ""


def _limit_flaw(objective: Objective, trajectory: Trajectory) -> str:
    robot = objective.mechanism.robot
    n = objective.mechanism.n
    q = trajectory.xs[1:, BASE:n]
    faults = {
        "is past its limits": (q < robot.lower) | (q > robot.upper),
        "is too fast": np.abs(trajectory.xs[1:, n + BASE : 2 * n]) > robot.velocity,
        "needs too much torque": np.abs(trajectory.us) > objective.effort + 1e-9,
        "has a torque that chatters": chatters(trajectory.us, objective.effort),
    }
    return _first(faults, robot.joint_names, objective.settings.dt)


def _floor_flaw(objective: Objective, heights: Array, slips: Array, modes: Modes) -> str:
    least, lift = objective.clearances.T
    faults = {
        "is under the floor": heights < -PENETRATION,
        "comes too near the floor": (heights < least) & (least > LEAST_GAP),
        "skims the floor": (modes == FREE) & (heights < lift * np.abs(slips) / objective.settings.dt),
        "skids": (modes > STICKING) & (not objective.settings.sliding),
    }
    return _first(faults, objective.mechanism.names, objective.settings.dt)


def _force_flaw(objective: Objective, trajectory: Trajectory, frames: Frames, slips: Array, modes: Modes) -> str:
    mechanism = objective.mechanism
    forces = contact_forces(mechanism, trajectory, modes) / mechanism.weight
    friction = forces[..., 0]
    normal = forces[..., 1]
    cone = mechanism.friction * normal
    faults = {
        "pulls on the floor": normal < -FORCE_ERROR,
        "has a force in the air": (modes == FREE) & forces.any(axis=2),
        "has friction outside its cone": np.abs(friction) > cone + FORCE_ERROR,
        "slides without full friction against it": (modes > STICKING)
        & (np.abs(friction + np.sign(slips) * cone) > FORCE_ERROR),
        "is hit too hard": normal > objective.settings.peak_force,
    }
    if flaw := _first(faults, mechanism.names, objective.settings.dt):
        return flaw

    n = mechanism.n
    q = trajectory.xs[:, :n]
    v = trajectory.xs[:, n : 2 * n]
    knots = zip(q[:-1], (v[1:] + v[:-1]) / 2, (v[1:] - v[:-1]) / objective.times[:, 1:], strict=True)
    model = mechanism.model
    data = mechanism.data
    needed = np.array([pin.rnea(model, data, *knot) for knot in knots])
    needed[:, BASE:] -= trajectory.us
    carried = mechanism.carries[:, mechanism.carriers].T
    twists = mechanism.twists(frames)[:-1]
    moments = normal * mechanism.points(frames)[:-1].real  # about the world's origin, as friction acts at z = 0
    given = (
        (friction @ carried) * twists.real + (normal @ carried) * twists.imag + (moments @ carried) * mechanism.spins
    )
    errors = np.maximum(
        np.abs(needed / mechanism.weight - given), np.abs(q[1:] - q[:-1] - objective.times[:, :1] * v[1:])
    )
    names = [joint.name for joint in mechanism.joints]
    return _first({"breaks its equation of motion": ~(errors < FORCE_ERROR)}, names, objective.settings.dt)


def _first(faults: dict[str, np.ndarray], names: Sequence[str], dt: float) -> str:
    """Return the first fault in words. Each is a table of steps by the named things."""
    for words, found in faults.items():
        if found.any():
            step, column = np.argwhere(found)[0]
            return f"{names[column]} {words} at {(step + 1) * dt:.2f} s"
    return ""
