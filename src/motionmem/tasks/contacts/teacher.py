"""From the paths of a biped's feet and centre of mass to its states and torques."""

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Trajectory
from motionmem.tasks.contacts.biped import GRAVITY, LEFT, Biped, placement
from motionmem.tasks.contacts.dcm import DcmPlan
from motionmem.tasks.contacts.schedule import Schedule

POSTURE = 1e-3  # the pull toward home, beside a weight of one on the feet and the centre of mass
LONGEST_MOVE = 0.4  # rad, in one Newton step
LEAN = 0.75  # the share of a step's length by which the hips trail the landing foot
STRETCH = 1.03  # of the leg's length at home, which has bent knees


def reach(biped: Biped, feet: Array, com: Array, seed: Array | None = None, steps: int = 12) -> Array:
    """The upright configuration with the soles at `feet`, shape (2, 4), and the centre of mass at `com`."""
    model, data = biped.model, biped.data
    home = biped.postures(feet[None])[0, : biped.nq]
    q = home if seed is None else seed
    targets = [placement(foot) for foot in feet]
    upright = np.eye(biped.nv)[3:]
    upright[np.concatenate(biped.legs) + 1] *= 0
    for _ in range(steps):
        rows = [pin.jacobianCenterOfMass(model, data, q)]
        errors = [com - data.com[0]]
        for sole, target in zip(biped.soles, targets, strict=True):
            errors.append(pin.log6(pin.updateFramePlacement(model, data, sole).actInv(target)).vector)
            rows.append(pin.getFrameJacobian(model, data, sole, pin.LOCAL))
        jacobian = np.vstack([*rows, upright])
        error = np.concatenate([*errors, upright @ pin.difference(model, q, home)])
        if np.abs(error).max() < 1e-10:
            break
        move = np.linalg.solve(jacobian.T @ jacobian + POSTURE**2 * np.eye(biped.nv), jacobian.T @ error)
        q = pin.integrate(model, q, move * min(1, LONGEST_MOVE / np.abs(move).max()))
        q[7:] = np.clip(q[7:], biped.robot.lower + 0.01, biped.robot.upper - 0.01)
    return q


def standing_state(biped: Biped, stance: Array, com: Array, velocity: Array) -> Array:
    """The upright state with still feet whose centre of mass is at `com` and moves at `velocity`."""
    q = reach(biped, stance, com)
    instant = 1e-3
    before, after = (reach(biped, stance, com + sign * instant * velocity, q) for sign in (-1, 1))
    return np.concatenate([q, pin.difference(biped.model, before, after) / (2 * instant)])


def hip_drop(biped: Biped, stance: Array, lean: float = LEAN) -> float:
    """How far the hips must sink below their height at home over the first foot for the legs to span a stance, m."""
    pin.forwardKinematics(biped.model, biped.data, biped.home)
    hip, *_, ankle = (biped.data.oMi[joint].translation[2] for joint in biped.legs[LEFT])
    leg = hip - ankle
    offset = stance[1, :3] - stance[0, :3]
    spread = min(lean * np.sqrt(np.maximum(offset[:2] @ offset[:2] - biped.feet.apart**2 / 2, 0)), leg / 2**0.5)
    return float(max(leg - np.sqrt((STRETCH * leg) ** 2 - spread**2), 0) - min(offset[2], 0))


def rest_point(biped: Biped, stance: Array) -> Array:
    """Where the centre of mass rests over a stance, m, shape (3,)."""
    height = stance[0, 2] + biped.height - hip_drop(biped, stance, lean=0.6)
    return np.array([*stance[:, :2].mean(axis=0), height])


def walking_plan(biped: Biped, schedule: Schedule, com: Array, velocity: Array) -> DcmPlan:
    """The centre of mass's way from a given start, over each stance foot in turn, to rest between the feet."""
    times = [0.0, schedule.times[schedule.swings[0].lift] / 2]
    waypoints = [com, com]
    for foot, lift, land in schedule.swings:
        support = schedule.feet[lift, 1 - foot]
        drop = max(hip_drop(biped, np.array([support, schedule.feet[k, foot]])) for k in (lift, land))
        waypoints += 2 * [support[:3] + np.array([0, 0, biped.height - drop])]
        times += [schedule.times[lift], schedule.times[land]]
    waypoints += 2 * [rest_point(biped, schedule.feet[-1])]
    times += [(times[-1] + schedule.times[-1]) / 2, schedule.times[-1]]
    b = np.sqrt(biped.height / GRAVITY)
    return DcmPlan(np.array(waypoints), np.diff(times), b, com).starting_at(com + b * velocity, movable=1)


def follow(biped: Biped, schedule: Schedule, x0: Array, coms: Array, feet: Array | None = None) -> Trajectory:
    """The motion from x0 along `coms`, shape (T + 1, 3), and `feet`, by default the schedule's."""
    nq = biped.nq
    paths = schedule.feet if feet is None else feet
    xs = np.tile(x0, (len(coms), 1))
    for k, dt in enumerate(schedule.dts):
        xs[k + 1] = xs[k]
        if dt:
            xs[k + 1, :nq] = reach(biped, paths[k + 1], coms[k + 1], xs[k, :nq], steps=3)
            xs[k + 1, nq:] = pin.difference(biped.model, xs[k, :nq], xs[k + 1, :nq]) / dt
        else:
            jacobian = _sole_jacobian(biped, xs[k, :nq])
            xs[k + 1, nq:] = pin.impulseDynamics(biped.model, biped.data, xs[k, :nq], xs[k, nq:], jacobian, 0.0, 1e-12)
    return with_torques(biped, schedule, xs)


def with_torques(biped: Biped, schedule: Schedule, xs: Array) -> Trajectory:
    """States with the torques of their inverse dynamics."""
    us = np.zeros((len(schedule.dts), biped.nu))
    vs = xs[:, biped.nq :]
    for k in np.flatnonzero(schedule.dts):
        us[k] = torques(biped, xs[k], (vs[k + 1] - vs[k]) / schedule.dts[k], schedule.load[k])
    return Trajectory(xs, us, schedule.dts)


def torques(biped: Biped, x: Array, acceleration: Array, load: Array) -> Array:
    """Inverse dynamics, with the feet's wrenches as near to their shares of the weight, `load`, as can be."""
    model = biped.model
    data = biped.data
    q = x[: biped.nq]
    needed = pin.rnea(model, data, q, x[biped.nq :], acceleration).copy()
    if not load.any():
        return needed[6:]
    jacobian = _sole_jacobian(biped, q)
    wrenches = np.outer(load, [0, 0, biped.weight, 0, 0, 0]).ravel()
    freedom = np.outer(load, np.repeat([1, biped.feet.sole[1] ** 2], 3)).ravel()
    on_base = jacobian[:, :6].T
    unbalanced = needed[:6] - on_base @ wrenches
    wrenches += freedom * (on_base.T @ np.linalg.solve((on_base * freedom) @ on_base.T, unbalanced))
    return needed[6:] - jacobian[:, 6:].T @ wrenches


def _sole_jacobian(biped: Biped, q: Array) -> Array:
    """Return the Jacobians of both soles, each in its own frame, stacked: shape (12, nv)."""
    return np.vstack([pin.computeFrameJacobian(biped.model, biped.data, q, sole, pin.LOCAL) for sole in biped.soles])
