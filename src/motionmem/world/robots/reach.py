"""Drops the sphere pairs that provably cannot touch within the joint limits."""

import numpy as np
from numpy.typing import NDArray

from motionmem.motion import Array
from motionmem.world.robots.description import Body, Description, Spheres, unpack_placement

# A pair is kept if it may come this close, m, so that a cost's safety margin still sees it.
_MARGIN = 0.03


def drop_unreachable(description: Description, spheres: Spheres, pairs: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the pairs whose spheres' swept bounds meet, in the frame of the last joint that both hang from."""
    bodies = description.bodies
    # bounds[j, s] is a ball in joint j's frame that holds sphere s in every posture, if j carries it.
    bounds = np.full((len(bodies), len(spheres), 4), np.nan)
    bounds[spheres.joint, np.arange(len(spheres))] = np.column_stack([spheres.centre, spheres.radius])
    for index in range(len(bodies) - 1, 0, -1):
        if bodies[index].kind != "floating":
            carried = ~np.isnan(bounds[index, :, 3])
            bounds[bodies[index].parent, carried] = _sweep(bodies[index], bounds[index, carried])
    apart = np.zeros(len(pairs), dtype=bool)
    for balls in bounds:
        first = balls[pairs[:, 0]]
        second = balls[pairs[:, 1]]
        apart |= np.linalg.norm(first[:, :3] - second[:, :3], axis=1) > first[:, 3] + second[:, 3] + _MARGIN
    return pairs[~apart]


def _sweep(body: Body, balls: Array) -> Array:
    """Return balls in the parent's frame that hold `balls` over the joint's whole range."""
    axis = np.array(body.axis)
    centres = balls[:, :3]
    middle = (body.upper + body.lower) / 2
    half = (body.upper - body.lower) / 2
    if body.kind == "prismatic":
        centres = centres + middle * axis
        growth = np.full(len(balls), half)
    else:
        # The least ball round an arc is centred on its chord, or on the axis once the arc passes half a turn.
        along = np.outer(centres @ axis, axis)
        arm = np.cos(middle) * (centres - along) + np.sin(middle) * np.cross(axis, centres)
        half = min(half, np.pi / 2)
        centres = along + np.cos(half) * arm
        growth = np.sin(half) * np.linalg.norm(arm, axis=1)
    placement = unpack_placement(body.placement)
    return np.column_stack([centres @ placement.rotation.T + placement.translation, balls[:, 3] + growth])
