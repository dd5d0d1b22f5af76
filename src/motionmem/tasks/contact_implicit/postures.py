"""Postures that rest on the floor."""

import numpy as np

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.tasks.contact_implicit.mechanism import BASE, PITCH, Indices, Mechanism, Places, X, Z
from motionmem.tasks.contact_implicit.settings import Posture

NEAR = 0.03  # of the robot's size: a file's posture is meant to rest on the points that are this near the floor
INSIDE = 0.02  # of a joint's range, by which settling keeps it off its limits
SETTLED = 1e-10  # m
MOST_SETTLING_STEPS = 30
REACHING_STEPS = 12
DAMPING = 3e-3  # m^2


def size_of(mechanism: Mechanism) -> float:
    """Return the largest distance between two of the robot's joints or points where q is zero, m."""
    frames = mechanism.frames(np.zeros(mechanism.n))
    places = np.concatenate([frames.origins, mechanism.points(frames)])
    return float(np.abs(places[:, None] - places).max())


def resting(mechanism: Mechanism, posture: Posture, key: str) -> tuple[Array, Indices]:
    """Return the configuration nearest to a file's posture that rests on the floor, and the points that it rests on."""
    robot = mechanism.robot
    q = np.zeros(mechanism.n)
    q[PITCH] = posture.pitch
    for name, position in posture.joints.items():
        if name not in robot.joint_names:
            raise InputError(f"'{key}' names no joint: there is no '{name}'. {suggest(name, robot.joint_names)}")
        q[BASE + robot.joint_names.index(name)] = position
    for joint in np.flatnonzero((q[BASE:] < robot.lower) | (q[BASE:] > robot.upper)).tolist():
        name = robot.joint_names[joint]
        raise InputError(f"'{key}' has '{name}' at {q[BASE + joint]:g}, outside its {robot.limit_words(joint)}.")
    heights = mechanism.heights(q)
    q[Z] = -heights.min()
    supports = np.flatnonzero(heights + q[Z] < NEAR * size_of(mechanism))
    names = ", ".join(mechanism.names[point] for point in supports)
    if mechanism.spared[supports].any():
        raise InputError(f"'{key}' rests on {names}, but a point that is to be spared may not touch the floor.")
    settled = settle(mechanism, q, supports)
    if settled is None:
        raise InputError(f"'{key}' is about to rest on {names}, but no posture near it has them all on the floor.")
    return settled, supports


def settle(mechanism: Mechanism, q: Array, supports: Indices, along: Array | None = None) -> Array | None:
    """Return a configuration near q with these points on the floor and no other under it, or None if none is found.

    Args:
        along: The x at which each of the points is to be, m, if that matters.
    """
    robot = mechanism.robot
    margin = INSIDE * (robot.upper - robot.lower)
    lower = np.concatenate([np.full(BASE, -np.inf), np.minimum(robot.lower + margin, q[BASE:])])
    upper = np.concatenate([np.full(BASE, np.inf), np.maximum(robot.upper - margin, q[BASE:])])
    free = np.ones(mechanism.n, dtype=bool)
    for _ in range(MOST_SETTLING_STEPS):
        frames = mechanism.frames(q)
        points = mechanism.points(frames)
        jacobian = mechanism.jacobian(frames)[supports]
        errors = points[supports].imag
        rows = jacobian.imag
        if along is not None:
            errors = np.concatenate([errors, points[supports].real - along])
            rows = np.vstack([rows, jacobian.real])
        if np.abs(errors).max() < SETTLED:
            return q if points.imag.min() > -SETTLED else None
        wanted = q - np.linalg.lstsq(rows * free, errors, rcond=1e-6)[0]
        q = np.clip(wanted, lower, upper)
        free &= q == wanted
    return None


def staggered(mechanism: Mechanism, standing: Array, feet: Indices, stagger: float) -> Array | None:
    """Return the standing posture with the first foot this far ahead of the last, m, or None if it cannot be."""
    links = list(dict.fromkeys(mechanism.carriers[feet]))
    shifts = np.linspace(0.5, -0.5, len(links))[[links.index(link) for link in mechanism.carriers[feet]]]
    along = mechanism.points(mechanism.frames(standing))[feet].real + stagger * shifts
    return settle(mechanism, standing, feet, along) if len(links) > 1 else standing


def reaching(mechanism: Mechanism, qs: Array, points: Indices, places: Places) -> Array:
    """Return configurations near `qs`, shape (k, n), with the same x and pitch, and some points near their places."""
    robot = mechanism.robot
    free = ~np.isin(np.arange(mechanism.n), [X, PITCH])
    for _ in range(REACHING_STEPS):
        frames = mechanism.frames(qs)
        errors = places - mechanism.points(frames)[:, points]
        jacobians = mechanism.jacobian(frames)[:, points] * free
        transposed = jacobians.conj().swapaxes(1, 2)
        curvatures = (transposed @ jacobians).real + DAMPING * np.eye(mechanism.n)
        qs = qs + np.linalg.solve(curvatures, (transposed @ errors[..., None]).real)[..., 0]
        qs[:, BASE:] = np.clip(qs[:, BASE:], robot.lower, robot.upper)
    return qs
