"""Multiplying an arm's scarce problems: the scene shifts a little, and the hand's goal follows it."""

from collections.abc import Callable

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene
from motionmem.motion.constraints import Constraint, JointConstraint, OrientationConstraint, PositionConstraint
from motionmem.tasks.arm.constrained_goal import ConstrainedGoal
from motionmem.tasks.arm.goals import ArmGoal, JointGoal
from motionmem.tasks.arm.ik import InverseKinematics

SHIFT = np.array([0.06, 0.06, 0.04])  # of the whole scene, as a share of the goal's distance from the base
TURN = 0.15  # of the whole scene about the vertical, rad
WOBBLE = 0.015  # of the hand within the scene, as a share of the same distance
POSTURE_NOISE = 0.5  # rad; it lets a redundant arm arrive in another posture
TRIES = 50
CONSTRAINED_TRIES = 8


def vary(goal: ArmGoal, make_goal: Callable[[Query], ArmGoal], rng: np.random.Generator) -> Query:
    """Return a query like the goal's own that has a free start and end, or that one itself if none is found."""
    query = goal.query
    if not isinstance(goal, ConstrainedGoal):
        return jitter(goal.variant.ik, query, goal.scene, isinstance(goal, JointGoal), rng)
    hand = goal.arm.hand.poses(goal.straight_end()[None])[0, :3]
    for attempt in range(CONSTRAINED_TRIES):
        motion = _small_motion(goal.arm.robot.base_pose[:3], hand, 1 - attempt / CONSTRAINED_TRIES, rng)
        # The path constraints stay, since the start does.
        goals = [[_moved(each, motion) for each in choice.constraints] for choice in goal.choices]
        varied = query.replace(goal=(), goals=goals, scene=goal.scene.moved(pin.SE3ToXYZQUAT(motion)))
        try:
            other = make_goal(varied)
            other.check_posture("start", other.start)
            other.check()
        except InputError:
            continue
        return varied
    return query


def jitter(ik: InverseKinematics, query: Query, scene: Scene, in_joints: bool, rng: np.random.Generator) -> Query:
    """Like `vary`, for a goal vector. The start stays, since a robot's rest posture does."""
    arm = ik.arm
    start = query.x0[: arm.n]
    target = arm.hand.poses(query.goal[None])[0] if in_joints else query.goal
    hand = pin.XYZQUATToSE3(target) if len(target) == 7 else pin.SE3(np.eye(3), target)
    base = arm.robot.base_pose[:3]
    reach = np.linalg.norm(hand.translation - base)
    for attempt in range(TRIES):
        boldness = 1 - attempt / TRIES
        motion = _small_motion(base, hand.translation, boldness, rng)
        moved = scene.moved(pin.SE3ToXYZQUAT(motion))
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
            return query.replace(goal=end if in_joints else goal, scene=moved)
    return query


def _small_motion(base: Array, hand: Array, boldness: float, rng: np.random.Generator) -> pin.SE3:
    """Return a random turn about the vertical through the base, and a shift."""
    turn = pin.exp3(np.array([0, 0, boldness * TURN * rng.normal()]))
    return pin.SE3(turn, base - turn @ base + boldness * np.linalg.norm(hand - base) * SHIFT * rng.normal(size=3))


def _moved(constraint: Constraint, motion: pin.SE3) -> Constraint:
    if isinstance(constraint, JointConstraint):
        return constraint
    if isinstance(constraint, PositionConstraint):
        region = [shape.moved(tuple(pin.SE3ToXYZQUAT(motion))) for shape in constraint.region]
        return PositionConstraint(constraint.link, region=region, offset=constraint.offset)

    def turned(quaternion: tuple[float, ...]) -> Array:
        return pin.SE3ToXYZQUAT(motion * pin.XYZQUATToSE3(np.array([0, 0, 0, *quaternion])))[3:]

    axes = None if constraint.axes is None else turned(constraint.axes)
    return OrientationConstraint(constraint.link, turned(constraint.orientation), constraint.tolerance, axes=axes)
