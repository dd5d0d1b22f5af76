"""A quadrotor's guesses: a flight along a path, a path from RRT-Connect, or a flight bent from another query's."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin
from scipy.ndimage import gaussian_filter1d

from motionmem import _native
from motionmem.guesses.generic import smoothstep
from motionmem.motion import Array, Obstacle, Scene, Trajectory
from motionmem.tasks.quadrotor.problem import Quadrotor
from motionmem.world.robots.collision_model import scene_elements

ROUNDING = 0.25  # s over which a path's corners are rounded
FADE = 0.35  # the share of a flight over which the shift of an end dies away
PADDINGS = (0.12, 0.04, 0.0)  # m that a planned path keeps clear: the first that its ends allow
ROOM = 1.5  # m round the ends and the obstacles' centres, in which the planner searches


def fly_along(drone: Quadrotor, x0: Array, waypoints: Array, dts: Array) -> Trajectory:
    """Return a flight in equal time steps from x0 to rest, through waypoints, m, shape (n, 3)."""
    dt = dts[0]
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(waypoints, axis=0), axis=1))])
    pace = along[-1] * smoothstep(np.clip(np.linspace(-0.06, 1.06, len(dts) + 1), 0, 1))
    path = np.column_stack([np.interp(pace, along, axis) for axis in waypoints.T])
    xs, us = _following(drone, gaussian_filter1d(path, ROUNDING / dt, axis=0, mode="nearest"), dt)
    xs[0] = x0
    return Trajectory(xs, np.clip(us, 0, drone.most_thrust), dts)


def bend(drone: Quadrotor, flights: Sequence[Trajectory], x0: Array, goal: Array, dts: Array) -> list[Trajectory]:
    """Move flights' ends, and change their tilts and thrusts to match. The middles stay, where the openings are."""
    xs, us = np.array([each.xs for each in flights]), np.array([each.us for each in flights])
    paths = xs[..., :3]
    phase = np.linspace(0, 1, len(dts) + 1)[:, None]
    start, end = (smoothstep(np.clip(1 - each / FADE, 0, 1)) for each in (phase, 1 - phase))
    bent = paths + start * (x0[:3] - paths[:, :1]) + end * (goal - paths[:, -1:])
    (old_xs, new_xs), (old_us, new_us) = _following(drone, np.array([paths, bent]), dts[0])
    xs = xs + new_xs - old_xs
    us = np.clip(us + new_us - old_us, 0, drone.most_thrust)
    xs[..., 3:7] /= np.linalg.norm(xs[..., 3:7], axis=-1, keepdims=True)
    xs[:, 0] = x0
    return [Trajectory(*each, dts) for each in zip(xs, us, strict=True)]


def _following(drone: Quadrotor, path: Array, dt: float) -> tuple[Array, Array]:
    """The states and unbounded thrusts that positions imply, for a quadrotor is differentially flat.

    `path` has shape (..., T + 1, 3), and begins and ends at rest.
    """
    # Under semi-implicit Euler a knot's velocity is that of the step before it.
    velocities = np.diff(path, axis=-2, prepend=path[..., :1, :]) / dt
    lift = np.diff(velocities, axis=-2, append=0) / dt - drone.gravity
    strength = np.linalg.norm(lift, axis=-1, keepdims=True)
    # The least rotation from upright to the lift: its quaternion's vector and scalar parts.
    axis = np.cross([0, 0, 1], lift)
    scalar = strength + lift[..., 2:] + 1e-9
    length = np.sqrt(np.square(axis).sum(axis=-1, keepdims=True) + scalar**2)
    axis = axis / length
    scalar = scalar / length
    in_body = velocities + 2 * np.cross(axis, np.cross(axis, velocities) - scalar * velocities)
    d_axis, d_scalar = (np.diff(part, axis=-2, prepend=part[..., :1, :]) / dt for part in (axis, scalar))
    spins = 2 * (scalar * d_axis - d_scalar * axis - np.cross(axis, d_axis))
    torques = np.diff(spins, axis=-2) / dt @ drone.inertia.inertia
    wrenches = np.concatenate([drone.inertia.mass * strength[..., :-1, :], torques], axis=-1)
    return np.concatenate([path, axis, scalar, in_body, spins], axis=-1), wrenches @ np.linalg.inv(drone.mixing[2:]).T


def plan_path(drone: Quadrotor, scene: Scene, start: Array, goal: Array, steps: int, seed: int) -> Array | None:
    """Waypoints along which the level body is free, shape (n, 3), or None if `steps` samples find no way."""
    from motionmem.guesses import rrt

    for padding in PADDINGS:
        collider = _sliding_collider(drone, padding)
        collider.set_obstacles(scene.table, scene_elements(scene))
        if collider.is_free(start) and collider.is_free(goal):
            points = np.vstack([start, goal, scene.table[:, 4:7], *map(_corners, scene)])
            return rrt.connect(collider, start, goal[None], points.min(0) - ROOM, points.max(0) + ROOM, steps, seed)
    return None


def _corners(obstacle: Obstacle) -> Array:
    """Return two corners of the box round a mesh, voxels or points in the world, and none for a primitive."""
    if obstacle.geometry is None:
        return np.empty((0, 3))
    pose = pin.XYZQUATToSE3(np.array(obstacle.pose))
    points = obstacle.geometry.points @ pose.rotation.T + pose.translation
    return np.array([points.min(axis=0), points.max(axis=0)])


def _sliding_collider(drone: Quadrotor, padding: float) -> _native.Collider:
    """The body on three prismatic joints, so that a configuration is its position."""
    fixed = 0
    prismatic = 2
    identity = [0, 0, 0, 0, 0, 0, 1]
    joints = [[fixed, 0, 0, 0, 0, 0, 0, 0, 0, *identity]]
    joints += [[prismatic, i, i, i, 1, 0, *axis, *identity] for i, axis in enumerate(np.eye(3))]
    spheres = drone.robot.spheres
    table = np.column_stack([np.full(len(spheres), 3.0), spheres.centre, spheres.radius + padding])
    return _native.Collider(_native.Kinematics(np.array(joints, dtype=np.float64), 3, 3), table, np.empty((0, 2)))
