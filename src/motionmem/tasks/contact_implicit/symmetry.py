"""Swapping a planar robot's two legs, which look alike from the side."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contact_implicit.mechanism import BASE, Indices, Mechanism


@dataclass(frozen=True, eq=False)
class Mirror:
    """The orders that swap the legs in a state, in the torques and in the contact points."""

    states: Indices
    torques: Indices
    points: Indices


def find_mirror(mechanism: Mechanism, posture: Array) -> Mirror | None:
    """Return the swap of two limbs that are alike in their links, limits, points and a posture, if two are."""
    robot = mechanism.robot
    n = mechanism.n
    limits = np.column_stack([robot.lower, robot.upper, robot.velocity, robot.effort])
    table = np.column_stack([[joint[2:] for joint in mechanism.joints], np.pad(limits, [(BASE, 0), (0, 0)]), posture])
    places = np.column_stack([mechanism.places, mechanism.spared])
    for first, second in combinations(range(BASE, n), 2):
        one, other = (np.flatnonzero(mechanism.carries[root]) for root in (first, second))
        if mechanism.parents[first] != mechanism.parents[second] or len(one) != len(other):
            continue
        joints = np.arange(n)
        joints[one] = other
        joints[other] = one
        same_tree = (joints[mechanism.parents[1:]] == mechanism.parents[joints[1:]]).all()
        twins = np.abs(places[:, None] - places).max(axis=2) < 1e-9
        twins &= joints[mechanism.carriers][:, None] == mechanism.carriers
        if same_tree and np.allclose(table[one], table[other]) and twins.any(axis=1).all():
            points = np.where(twins.diagonal(), np.arange(len(twins)), twins.argmax(axis=1))
            torques = joints[BASE:] - BASE
            return Mirror(np.concatenate([joints, n + joints, 2 * n + torques]), torques, points)
    return None
