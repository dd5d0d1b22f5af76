"""A quadrotor's guesses: a flight along a path, a path from RRT-Connect, or a flight bent from another query's."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from motionmem import _native
from motionmem.guesses.generic import smoothstep
from motionmem.motion import Array, Scene, Trajectory
from motionmem.ocp.flight import Quadrotor

ROUNDING = 0.25  # s over which a path's corners are rounded
PADDINGS = (0.12, 0.04, 0.0)  # m that a planned path keeps clear: the first that its ends allow
ROOM = 1.5  # m round the ends and the obstacles' centres, in which the planner searches


def fly_along(drone: Quadrotor, x0: Array, waypoints: Array, dts: Array) -> Trajectory:
    """From x0 to rest through waypoints, shape (n, 3), tilting as the acceleration demands. Time steps are equal."""
    dt, along = dts[0], np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(waypoints, axis=0), axis=1))])
    pace = along[-1] * smoothstep(np.clip(np.linspace(-0.06, 1.06, len(dts) + 1), 0, 1))
    path = np.column_stack([np.interp(pace, along, axis) for axis in waypoints.T])
    path = gaussian_filter1d(path, ROUNDING / dt, axis=0, mode="nearest")
    # Under semi-implicit Euler a knot's velocity is that of the step before it.
    velocities = np.diff(path, axis=0, prepend=path[:1]) / dt
    lift = np.diff(velocities, axis=0, append=np.zeros((1, 3))) / dt - drone.gravity
    strength = np.linalg.norm(lift, axis=1)
    attitudes = Rotation.from_quat(np.column_stack([-lift[:, 1], lift[:, 0], 0 * strength, strength + lift[:, 2]]))
    spins = np.vstack([np.zeros(3), (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / dt])
    xs = np.hstack([path, attitudes.as_quat(), attitudes.apply(velocities, inverse=True), spins])
    xs[0] = x0
    torques = np.diff(spins, axis=0) / dt @ drone.inertia.inertia
    thrusts = np.linalg.solve(drone.mixing[2:], np.column_stack([drone.inertia.mass * strength[:-1], torques]).T).T
    return Trajectory(xs, np.clip(thrusts, 0, drone.most_thrust), dts)


def bend(flight: Trajectory, x0: Array, goal: Array) -> Trajectory:
    """Move a flight's ends. Each shift fades by the middle, which leaves the openings on the way where they are."""
    xs, phase = flight.xs.copy(), np.linspace(0, 1, len(flight.xs))[:, None]
    start, end = (smoothstep(np.clip(1 - 2 * each, 0, 1)) for each in (phase, 1 - phase))
    shift = start * (x0[:3] - xs[0, :3]) + end * (goal - xs[-1, :3])
    xs[:, :3] += shift
    xs[1:, 7:10] += Rotation.from_quat(xs[1:, 3:7]).apply(np.diff(shift, axis=0) / flight.dts[:, None], inverse=True)
    xs[0] = x0
    return Trajectory(xs, flight.us, flight.dts)


def plan_path(drone: Quadrotor, scene: Scene, start: Array, goal: Array, steps: int, seed: int) -> Array | None:
    """Waypoints along which the level body is free, shape (n, 3), or None if `steps` samples find no way."""
    from motionmem.guesses import rrt

    for padding in PADDINGS:
        collider = _sliding_collider(drone, padding)
        collider.set_obstacles(scene.table)
        if collider.is_free(start) and collider.is_free(goal):
            points = np.vstack([start, goal, scene.table[:, 4:7]])
            return rrt.connect(collider, start, goal[None], points.min(0) - ROOM, points.max(0) + ROOM, steps, seed)
    return None


def _sliding_collider(drone: Quadrotor, padding: float) -> _native.Collider:
    """The body on three prismatic joints, so that a configuration is its position."""
    fixed, prismatic, identity = 0, 2, [0, 0, 0, 0, 0, 0, 1]
    joints = [[fixed, 0, 0, 0, 0, 0, 0, 0, 0, *identity]]
    joints += [[prismatic, i, i, i, 1, 0, *axis, *identity] for i, axis in enumerate(np.eye(3))]
    spheres = drone.robot.spheres
    table = np.column_stack([np.full(len(spheres), 3.0), spheres.centre, spheres.radius + padding])
    return _native.Collider(_native.Kinematics(np.array(joints, dtype=np.float64), 3, 3), table, np.empty((0, 2)))
