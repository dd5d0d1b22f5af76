"""Whether a biped could perform a trajectory. Wrenches come from its inverse dynamics, not from the solver."""

import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.motion import Array, Trajectory
from motionmem.tasks.contacts.biped import GRAVITY, SIDES, Biped, turn
from motionmem.tasks.contacts.schedule import Schedule

LANDING = 0.01  # m, from the foothold
SLIP = 0.005  # m, from where the foot landed
FOOT_ANGLE = 0.02  # rad, from the foothold's
GRAZE = 0.002  # m that a sole may sink into the ground as it lifts or lands
CLEARANCE = 0.01  # m above the ground, in the middle third of a swing
TREAD = 0.02  # m by which the ground under a raised foothold reaches beyond the sole
IMPULSE_SLACK = 0.005  # m/s: an impulse may leave its cone by the robot's mass times this
SWEEP_STEP = 0.01  # rad or m
REST = 0.05  # rad/s or m/s


def contact_wrenches(biped: Biped, schedule: Schedule, trajectory: Trajectory) -> Array:
    """What the ground applies to each sole, in the sole's frame: force, N, then moment, Nm; shape (T, 2, 6).

    An impact's row is the impulse, N s and N m s.
    """
    model, data, nq = biped.model, biped.data, biped.nq
    qs = trajectory.xs[:, :nq]
    vs = trajectory.xs[:, nq:]
    knots = len(trajectory.dts)
    jacobians, unexplained = np.zeros((knots, 2, 6, biped.nv)), np.empty((knots, biped.nv))
    for k, dt in enumerate(trajectory.dts):
        if dt:
            unexplained[k] = pin.rnea(model, data, qs[k], vs[k], (vs[k + 1] - vs[k]) / dt)
            unexplained[k, 6:] -= trajectory.us[k]
        else:
            unexplained[k] = pin.crba(model, data, qs[k]) @ (vs[k + 1] - vs[k])
        for foot in np.flatnonzero(schedule.contact[k]):
            jacobians[k, foot] = pin.computeFrameJacobian(model, data, qs[k], biped.soles[foot], pin.LOCAL)
    stacked = jacobians.reshape(knots, 12, -1)
    normal = stacked @ stacked.transpose(0, 2, 1) + 1e-12 * np.eye(12)
    return np.linalg.solve(normal, stacked @ unexplained[..., None]).reshape(knots, 2, 6)


def centres_of_pressure(wrenches: Array) -> Array:
    """Return each wrench's centre of pressure in the sole's frame, m, shape (..., 2). NaN if the foot does not push."""
    normal = np.where(wrenches[..., 2] > 1e-6, wrenches[..., 2], np.nan)
    return np.stack([-wrenches[..., 4], wrenches[..., 3]], axis=-1) / normal[..., None]


def speed_ratios(biped: Biped, trajectory: Trajectory) -> Array:
    """Each joint's top speed over its limit, shape (nu,)."""
    return np.abs(trajectory.xs[:, biped.nq + 6 :]).max(axis=0) / biped.robot.velocity


def sole_outline(biped: Biped, along: int = 9) -> Array:
    """Points round the edge of a sole, in its frame, shape (n, 3)."""
    length, width = biped.feet.sole
    edge = np.linspace(-length / 2, length / 2, along)
    return np.array([(x, y, 0.0) for y, xs in ((-width / 2, edge), (width / 2, edge[::-1])) for x in xs])


def rest_flaw(biped: Biped, trajectory: Trajectory) -> str | None:
    speed = np.abs(trajectory.xs[-1, biped.nq :]).max()
    return f"it still moves at {speed:.2g} rad/s at the end" if speed > REST else None


def contact_flaw(
    biped: Biped, schedule: Schedule, trajectory: Trajectory, collider: _native.Collider, *, speed_limits: bool = True
) -> str | None:
    """The first way in which a trajectory fails its schedule, or None."""
    if flaw := limit_flaw(biped, trajectory, speed_limits):
        return flaw
    positions, rotations = biped.sole_poses(trajectory.xs)
    return (
        _foothold_flaw(schedule, positions, rotations)
        or _ground_flaw(biped, schedule, positions, rotations)
        or wrench_flaw(biped, schedule, contact_wrenches(biped, schedule, trajectory))
        or collision_flaw(biped, trajectory, collider)
    )


def limit_flaw(biped: Biped, trajectory: Trajectory, speed_limits: bool) -> str | None:
    """The first joint that breaks a limit, or None."""
    robot = biped.robot
    joints = trajectory.xs[:, 7 : biped.nq]
    excesses = {
        ("position", "rad"): np.maximum(robot.lower - joints, joints - robot.upper).max(axis=0),
        ("speed", "rad/s"): (speed_ratios(biped, trajectory) - 1) * robot.velocity * speed_limits,
        ("torque", "Nm"): np.abs(trajectory.us).max(axis=0) - robot.effort,
    }
    for (kind, unit), excess in excesses.items():
        if excess.max() > 1e-9:
            return f"{robot.joint_names[excess.argmax()]} exceeds its {kind} limit by {excess.max():.2g} {unit}"
    return None


def _foothold_flaw(schedule: Schedule, positions: Array, rotations: Array) -> str | None:
    # Each sole's x and z axes, seen from its foothold.
    axes = turn(rotations.transpose(0, 1, 3, 2)[:, :, ::2], -schedule.feet[..., 3:])
    angles = np.linalg.norm(axes - np.eye(3)[::2], axis=-1).max(axis=-1)
    for foot, side in enumerate(SIDES):
        edges = np.diff(schedule.contact[:, foot].astype(int), prepend=0, append=0)
        for first, last in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0), strict=True):
            held = positions[first : last + 1, foot]
            if (miss := np.linalg.norm(held[0] - schedule.feet[first, foot, :3])) > LANDING:
                return f"the {side} foot lands {100 * miss:.1f} cm from its foothold"
            if (slip := np.linalg.norm(held - held[0], axis=1).max()) > SLIP:
                return f"the {side} foot slips by {100 * slip:.1f} cm"
            if (angle := angles[first : last + 1, foot].max()) > FOOT_ANGLE:
                return f"the {side} foot stands {angle:.2g} rad askew"
    return None


def _ground_flaw(biped: Biped, schedule: Schedule, positions: Array, rotations: Array) -> str | None:
    """The ground lies at the lowest foothold, with a tread under each of the others."""
    footholds = schedule.footholds
    reach = np.array(biped.feet.sole) / 2 + TREAD
    outline = sole_outline(biped)
    for foot, lift, land in schedule.swings:
        at_knots = positions[lift : land + 1, foot, None] + outline @ rotations[lift : land + 1, foot].mT
        shares = np.linspace(0, 1, 4, endpoint=False)[:, None, None]
        points = (at_knots[:-1, None] + shares * np.diff(at_knots, axis=0)[:, None]).reshape(-1, len(outline), 3)
        local = turn(points[:, :, None] - footholds[:, :3], -footholds[:, 3])
        over = (np.abs(local[..., :2]) < reach).all(axis=-1)
        heights = (points[..., 2] - np.where(over, footholds[:, 2], footholds[:, 2].min()).max(axis=-1)).min(axis=1)
        times = np.interp(lift + np.arange(len(points)) / len(shares), np.arange(len(schedule.times)), schedule.times)
        phase = (times - schedule.times[lift]) / (schedule.times[land] - schedule.times[lift])
        if (shortfall := (np.where(np.abs(phase - 0.5) < 1 / 6, CLEARANCE, -GRAZE) - heights).max()) > 0:
            return f"the {SIDES[foot]} foot swings {1000 * shortfall:.1f} mm too low to clear the ground"
    return None


def wrench_flaw(biped: Biped, schedule: Schedule, wrenches: Array) -> str | None:
    """The first wrench that the ground cannot give, or None."""
    half_length, half_width = np.array(biped.feet.sole) / 2
    friction = biped.feet.friction
    fx, fy, fz, mx, my, mz = np.moveaxis(wrenches, -1, 0)
    fz = fz + (schedule.dts == 0)[:, None] * IMPULSE_SLACK * biped.weight / GRAVITY
    # The twist that friction at the four corners can bear (Caron, Pham and Nakamura, 2015).
    grip = friction * (half_length + half_width) * fz
    most = grip - np.abs(half_width * fx + friction * mx) - np.abs(half_length * fy + friction * my)
    least = -grip + np.abs(half_width * fx - friction * mx) + np.abs(half_length * fy - friction * my)
    faults = {
        "pulls on the ground": fz <= 0,
        "needs more friction than it has": np.hypot(fx, fy) > friction * fz,
        "has its centre of pressure outside the sole": (np.abs(my) > half_length * fz) | (np.abs(mx) > half_width * fz),
        "twists on the ground": (mz > most) | (mz < least),
    }
    for fault, where in faults.items():
        for k, foot in np.argwhere(where & schedule.contact):
            return f"the {SIDES[foot]} foot {fault} at {schedule.times[k]:.2f} s"
    return None


def collision_flaw(biped: Biped, trajectory: Trajectory, collider: _native.Collider) -> str | None:
    """When the motion first collides, or None."""
    qs = trajectory.xs[:, : biped.nq].copy()
    # The sweep is straight in every coordinate, so neighbouring quaternions need the same sign.
    qs[1:, 3:7] *= np.cumprod(np.where((qs[1:, 3:7] * qs[:-1, 3:7]).sum(axis=1) < 0, -1, 1))[:, None]
    knot = collider.first_collision(qs, SWEEP_STEP)
    return None if knot < 0 else f"it hits an obstacle or its other leg at about {trajectory.times[knot]:.2f} s"
