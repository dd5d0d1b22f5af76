"""Letting an arm in MPC come nearer to an obstacle than the margin, where its goal or its start asks for that."""

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.problem import Margins
from motionmem.world.robots.collider import Collider

STANDING = 0.1  # s for which a goal must have stood still. One that moves past an obstacle does not lift the margin.
WITHIN = 0.1  # m and rad together, from the goal, within which a plan's end shows the goal's posture
REACHED = 1e-3  # likewise, for that posture
SAFE = 0.004  # m of true clearance that are kept even so, since no arm follows its plan exactly
IK_STEPS = 6


class Approach:
    """Tells the collision cost at which postures to waive its margins. The check on the true shapes is unaffected."""

    def __init__(self, arm: Arm, collider: Collider, margins: Margins, in_joints: bool) -> None:
        self._arm = arm
        self._collider = collider
        self._margins = margins
        self._in_joints = in_joints
        self._goal = np.empty(0)
        self._moved = -np.inf  # when the goal last did, s
        self._standing = False
        self._start: Array | None = None
        self._postures: list[Array] = []
        self._least = np.inf  # the true clearance of those postures, m

    def aim(self, q: Array, goal: Array, time: float) -> None:
        """Begin a cycle at the configuration q."""
        if not np.array_equal(goal, self._goal):
            self._moved = time if len(self._goal) else -np.inf
            self._goal = goal
        self._standing = time - self._moved >= STANDING
        # Spheres stick out, so after a grasp they may overlap an obstacle, and the cost would throw the arm back.
        distance = self._collider.nearest(q, False)[0]
        if distance > SAFE:
            self._start = None
        elif self._start is None and distance < 0 and self._collider.is_free(q):
            self._start = q
        self._postures = [] if self._start is None else [self._start]
        self._least = np.inf
        self._waive()

    def add(self, end: Array) -> None:
        """Waive the margins for this cycle at the goal's posture that is nearest to a plan's last configuration."""
        posture = self._goal_posture(end) if self._standing else None
        if posture is None:
            return
        distance = self._collider.nearest(posture, False)[0]
        if distance < SAFE:
            distance = self._collider.clearance(posture)
        if distance > 0:
            self._least = min(self._least, distance)
            self._postures.append(posture)
            self._waive()

    def _goal_posture(self, end: Array) -> Array | None:
        arm = self._arm
        if self._in_joints:
            return self._goal
        if np.linalg.norm(arm.hand.error(end, self._goal)) > WITHIN:
            return None
        (reached,) = arm.hand.reach(end[None], self._goal, arm.lower, arm.upper, np.ones(arm.n), IK_STEPS)
        return reached[:-1] if reached[-1] < REACHED else None

    def _waive(self) -> None:
        scene_margin = self._margins.scene - max(SAFE - self._least, 0.0)
        postures = np.reshape(self._postures, (-1, self._arm.n))
        self._collider.set_near(postures, scene_margin, self._margins.self_collision)
