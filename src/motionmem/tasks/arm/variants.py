"""A task's arm as one query has it: with its locked joints or its base elsewhere, or with a mass in its hand."""

from functools import cached_property

import numpy as np

from motionmem import _native
from motionmem.motion import Array, Query, Scene
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.ik import InverseKinematics
from motionmem.tasks.arm.paths import PathShaper
from motionmem.tasks.arm.problem import LAST_HARDNESS, ArmProblem, ArmSettings
from motionmem.world.robots.locked import locked_positions, relocked
from motionmem.world.scenes.payload import with_payload

PROBES = 32
KEPT_VARIANTS = 8


class ArmVariant:
    """An arm with all that is built for it. Every variant of a task has the same free joints."""

    def __init__(self, arm: Arm, settings: ArmSettings) -> None:
        self.arm = arm
        self.settings = settings
        self.ik = InverseKinematics(arm, settings.joint_weights(arm), settings.margins.position)
        self.shaper = PathShaper(settings, settings.joint_weights(arm), self.ik.lower, self.ik.upper)
        self.all_joints = np.ones(arm.n, dtype=bool)
        self.problems: dict[int, ArmProblem] = {}  # by their number of knots

    @cached_property
    def path_solver(self) -> _native.PathSolver:
        """It prices collisions in whichever scene the arm's collider holds."""
        weights = self.settings.weights
        margins = self.settings.margins
        on_goal = weights.goal, weights.hand, weights.rotation, weights.rest
        return _native.PathSolver(
            self.arm.shared_collider,
            self.arm.hand,
            self.shaper.joint_weights,
            self.ik.lower,
            self.ik.upper,
            np.array([weights.acceleration, weights.collision, *on_goal, weights.limits, LAST_HARDNESS]),
            np.array([margins.scene, margins.self_collision, weights.hardness]),
            self.settings.substeps,
        )

    @cached_property
    def probes(self) -> tuple[Array, float]:
        """Points that the hand can reach, and the distance past which an obstacle means nothing to one."""
        points = self.arm.hand.poses(self.ik.random_postures(np.random.default_rng(0), PROBES))[:, :3].copy()
        return points, float(points.std(axis=0).max())


class ArmVariants:
    """A task's own arm, and the variants of it that were last asked for."""

    def __init__(self, own: ArmVariant) -> None:
        self.own = own
        self._recent: dict[object, ArmVariant] = {}

    def of(self, query: Query, scene: Scene) -> ArmVariant:
        """Return the variant for a query in the scene in effect. What the query says overrides its scene's state."""
        robot = self.own.arm.robot
        positions: dict[str, float] = {}
        base = query.base
        if query.scene is not None:
            state = query.scene.state
            base = base or state.base_pose
            if named := robot.locked.keys() & state.positions.keys():
                positions = locked_positions(robot, {name: state.positions[name] for name in named})
        if query.locked:
            positions |= locked_positions(robot, dict(query.locked))
        loads = tuple(each for each in scene.held if each.mass)
        if not (positions or base or loads):
            return self.own

        key = (frozenset(positions.items()), base, loads)
        variant = self._recent.pop(key, None)
        if variant is None:
            changed = relocked(robot, positions)
            changed = with_payload(changed.with_base(base) if base else changed, scene)
            variant = self.own if changed is robot else ArmVariant(Arm(changed, self.own.arm.frame), self.own.settings)
        self._recent[key] = variant
        if len(self._recent) > KEPT_VARIANTS:
            del self._recent[next(iter(self._recent))]
        return variant
