"""Multiplying an arm's scarce problems: the scene shifts a little, and the hand's goal follows it."""

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Query, Scene
from motionmem.tasks.arm.ik import InverseKinematics

SHIFT = np.array([0.06, 0.06, 0.04])  # of the whole scene, as a share of the goal's distance from the origin
TURN = 0.15  # of the whole scene about the vertical, rad
WOBBLE = 0.015  # of the hand within the scene, as a share of the same distance
POSTURE_NOISE = 0.5  # rad; it lets a redundant arm arrive in another posture
TRIES = 50


def jitter(ik: InverseKinematics, query: Query, scene: Scene, in_joints: bool, rng: np.random.Generator) -> Query:
    """A query like this one whose start and goal are free. The start stays, since a robot's rest posture does."""
    arm = ik.arm
    start = query.x0[: arm.n]
    target = arm.hand.poses(query.goal[None])[0] if in_joints else query.goal
    hand = pin.XYZQUATToSE3(target) if len(target) == 7 else pin.SE3(np.eye(3), target)
    reach = np.linalg.norm(hand.translation)
    for attempt in range(TRIES):
        boldness = 1 - attempt / TRIES
        motion = pin.SE3(
            pin.exp3(np.array([0, 0, boldness * TURN * rng.normal()])), boldness * reach * SHIFT * rng.normal(size=3)
        )
        moved = _moved(scene, motion)
        collider = arm.collider(moved)
        if not collider.is_free(start):
            continue
        goal = pin.SE3ToXYZQUAT(motion * hand)[: len(target)]
        goal[:3] += boldness * reach * WOBBLE * rng.normal(size=3)
        if in_joints:
            seeds = query.goal + boldness * POSTURE_NOISE * rng.normal(size=(8, arm.n))
            # An arm with under six joints cannot keep the hand's orientation.
            end: Array | None = next(ik.solutions(seeds, goal if arm.n >= 6 else goal[:3], collider, 0.01), None)
        else:
            end = next(ik.solutions(ik.likely_seeds(goal, 64), goal, collider), None)
        if end is not None:
            return Query(query.x0, end if in_joints else goal, moved)
    return query


def _moved(scene: Scene, motion: pin.SE3) -> Scene:
    table = scene.table.copy()
    for row in table:
        row[4:] = pin.SE3ToXYZQUAT(motion * pin.XYZQUATToSE3(row[4:]))
    return Scene.from_table(table, [obstacle.name for obstacle in scene])
