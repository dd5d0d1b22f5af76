"""Whether a biped could take a motion's steps, and whether they bring it on."""

import numpy as np
from numpy.typing import NDArray

from motionmem.motion import Array, Trajectory
from motionmem.tasks.contacts.biped import SIDES, wrap
from motionmem.tasks.contacts.validity import (
    FOOT_ANGLE,
    GRAZE,
    collision_flaw,
    contact_wrenches,
    limit_flaw,
    rest_flaw,
    wrench_flaw,
)
from motionmem.tasks.legged.free.colliders import LegColliders
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.steps import StepSchedule
from motionmem.tasks.legged.free.teacher import contacts_of

LANDING = 0.005  # m, from the ground's height
SLIP = 0.01  # m that a held sole may move
NEAR = 0.05, 0.1  # m and rad, within which a motion has arrived
LEFT_OVER = 0.65  # of the way to the waypoint, at most
EXCUSE = 6.0  # m or rad more for each metre of imbalance at the start


def walk_flaw(now: Situation, schedule: StepSchedule, trajectory: Trajectory, colliders: LegColliders) -> str | None:
    """Return the first way in which a trajectory fails, or None."""
    biped = now.biped
    if flaw := rest_flaw(biped, trajectory) or _progress_flaw(now, trajectory) or limit_flaw(biped, trajectory, True):
        return flaw
    positions, rotations = biped.sole_poses(trajectory.xs)
    feet = np.concatenate([positions, np.arctan2(rotations[..., 1, :1], rotations[..., 0, :1])], axis=-1)
    contacts = contacts_of(schedule, trajectory.dts, feet)
    return (
        _stance_flaw(now, contacts.contact, feet, rotations)
        or _swing_flaw(now, contacts.contact, positions, rotations, colliders)
        or wrench_flaw(biped, contacts, contact_wrenches(biped, contacts, trajectory))
        or collision_flaw(biped, trajectory, colliders.legs)
        or collision_flaw(biped, trajectory, colliders.above_feet)
    )


def _progress_flaw(now: Situation, trajectory: Trajectory) -> str | None:
    end = now.biped.stance(trajectory.xs[-1]).mean(axis=0)
    before, after = (
        np.array([np.linalg.norm(each[:2] - now.waypoint[:2]), abs(wrap(each[3] - now.waypoint[3]))])
        for each in (now.middle, end)
    )
    if (after > np.maximum(NEAR, LEFT_OVER * before) + EXCUSE * now.imbalance).any():
        return f"it ends {after[0]:.2f} m and {after[1]:.2f} rad short of where three steps should lead"
    return None


def _stance_flaw(now: Situation, contact: NDArray[np.bool_], feet: Array, rotations: Array) -> str | None:
    for foot, side in enumerate(SIDES):
        edges = np.diff(contact[:, foot].astype(int), prepend=0, append=0)
        for first, last in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0), strict=True):
            held = feet[first : last + 1, foot]
            if (miss := abs(held[0, 2] - now.ground.heights(held[0, :3]))) > LANDING:
                return f"the {side} foot lands {100 * miss:.1f} cm from the ground"
            if first and not now.ground.bears(held[:1])[0]:
                return f"the {side} foot lands on the edge of a tread"
            if (slip := np.linalg.norm(held[:, :3] - held[0, :3], axis=1).max()) > SLIP:
                return f"the {side} foot slips by {100 * slip:.1f} cm"
            if (tilt := np.linalg.norm(rotations[first : last + 1, foot, :2, 2], axis=1).max()) > FOOT_ANGLE:
                return f"the {side} foot stands {tilt:.2g} rad askew"
    return None


def _swing_flaw(
    now: Situation, contact: NDArray[np.bool_], positions: Array, rotations: Array, colliders: LegColliders
) -> str | None:
    """A foot's rim must keep out of the floor and the scene, between knots too."""
    (back, right), (front, left) = colliders.outline
    rim = np.array([(x, y, 0.0) for x in np.linspace(back, front, 9) for y in (right, left)])
    for foot, side in enumerate(SIDES):
        points = positions[:, foot, None] + rim @ rotations[:, foot].mT
        knots = np.flatnonzero(~contact[:, foot])
        shares = np.linspace(0.25, 1, 4)[:, None, None, None]
        swept = ((1 - shares) * points[knots] + shares * points[knots + 1]).reshape(-1, 3)
        depth = -min(swept[:, 2].min(), colliders.above_feet.point_distances(swept).min())
        if depth > GRAZE + LANDING:
            return f"the {side} foot swings {1000 * depth:.0f} mm into the ground or an obstacle"
    return None
