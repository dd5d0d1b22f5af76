"""The quadrotor's swept collision check."""

import numpy as np

from motionmem import _native
from motionmem.motion import Array

SWEEP_STEP = 0.005  # m, and of a quaternion's parts, which makes 0.01 rad


def first_collision(collider: _native.Collider, xs: Array) -> int:
    """A knot that collides, or whose way to the next does; -1 if there is none."""
    poses = xs[:, :7].copy()
    # The sweep blends quaternions, so neighbours must have the same sign.
    poses[1:, 3:] *= np.cumprod(np.where((poses[:-1, 3:] * poses[1:, 3:]).sum(axis=1) < 0, -1, 1))[:, None]
    return collider.first_collision(poses, SWEEP_STEP)
