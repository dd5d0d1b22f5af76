"""An arm's receding horizon. Its time steps grow, so that it begins at the control rate and sees a detour's end."""

from typing import NamedTuple

import crocoddyl
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from motionmem import _native
from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp.horizon import Horizon, parameter_gain
from motionmem.ocp.obstacle_prediction import ObstaclePredictor
from motionmem.ocp.problems import use_one_thread
from motionmem.ocp.steps import FlowingSteps, resampling, slowing, spline
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.problem import ArmSettings, make_knot
from motionmem.tasks.settings import Settings
from motionmem.world.robots.collider import SWEEP_STEP

DIFFERENCE = 1e-6  # rad, for the hand's Jacobian
COARSE_STEP = 2 * SWEEP_STEP
SHORTER_STEPS = (0.5, 0.25, 0.1, 0.03)
BRAKING_KNOTS = 50
BANDWIDTH = 20.0  # rad/s, of the feedback while braking


class Tuning(Settings):
    """Weights are per second, for an arm whose slowest joint makes a half turn in a second. Others are scaled to it.

    The goal's cost is quadratic within its `near` and linear beyond: it tracks closely, yet a far goal pulls no harder
    than the collision cost can resist.
    """

    period: PositiveFloat = 0.01  # s
    knots: PositiveInt = 32
    duration: PositiveFloat = 2.2  # s
    substeps: PositiveInt = 3
    velocity: PositiveFloat = 0.1
    acceleration: PositiveFloat = 0.005
    effort: NonNegativeFloat = 0.5  # on each torque as a share of its limit, so that postures keep some in reserve
    pull: PositiveFloat = 10.0  # per metre from the goal
    near: PositiveFloat = 0.012  # m
    lever: PositiveFloat = 0.3  # the metres that a radian counts for
    stay: PositiveFloat = 6.0  # s for which the last state's costs count, so that a detour pays
    shortfall: NonNegativeFloat = 1.0  # m: not arriving is as bad as being this much farther all along
    rest: PositiveFloat = 3.0
    collision: PositiveFloat = 1.5e4
    limits: PositiveFloat = 2e3  # stiffer ones make the torques chatter
    speed_limits: PositiveFloat = 8.0  # times `limits`, since nothing else holds a hurried arm back
    mending: PositiveFloat = 0.3  # s over which a plan is bent to the measured state


class _Grid(NamedTuple):
    """The problem on one set of time steps.

    Attributes:
        spans: For how long each state's costs count, s.
        damping: Each knot's weights on the joint speeds.
        moved: How a path answers a step in its start's position, knot by knot.
        pushed: Likewise for its start's speed.
    """

    solver: _native.ArmSolver
    knots: list[_native.ArmAction]
    dts: Array
    times: Array
    spans: Array
    damping: Array
    moved: Array
    pushed: Array


class ArmHorizon(Horizon):
    """A goal has `goal_size` values: joint positions if `in_joints`, else the hand's position or pose."""

    def __init__(
        self,
        arm: Arm,
        scene: Scene,
        settings: ArmSettings,
        goal_size: int,
        in_joints: bool,
        tuning: Tuning | None = None,
    ) -> None:
        """`arm` must be the horizon's own, because its collider follows the scene."""
        self.arm, self.scene, self.goal_size, self.in_joints = arm, scene, goal_size, in_joints
        self.tuning = tuning = tuning or Tuning()
        travel = np.minimum(arm.upper - arm.lower, np.pi) / (settings.pace * arm.robot.velocity)
        self.tempo = tempo = float(np.clip(travel.max(), 1.0, 20.0))
        self.period, self.collider = tuning.period, arm.collider(scene)
        self.least_saving = tuning.pull * tuning.near * tuning.stay * tempo / 2
        self._predictor = ObstaclePredictor()
        # Joints that turn twice round make longer detours, which need more knots and more checks between them.
        ranges = np.where(arm.robot.continuous, 2 * np.pi, np.minimum(arm.upper - arm.lower, 4 * np.pi))
        longest = float((ranges / (settings.pace * arm.robot.velocity)).max())
        self._stretch = float(np.clip(1.1 * longest / (tuning.duration * tempo), 1, 3))
        self._duration, self._haste = tuning.duration * tempo * self._stretch, settings.margins.share / settings.pace
        self._flow = FlowingSteps(tuning.period, round(tuning.knots * self._stretch**0.5), self._duration)
        self._grids = [self._build(dts, settings) for dts in self._flow.phases]
        self._use(self._grids[0])

    def check(self, now: Query) -> None:
        if not self.in_joints and self.goal_size == 7 and abs((length := np.linalg.norm(now.goal[3:])) - 1) > 0.01:
            raise InputError(f"The goal's quaternion has length {length:.3g}, but needs length 1.")

    def aim(self, now: Query, time: float) -> None:
        arm, q = self.arm, now.x0[: self.arm.n]
        scene = self.scene if now.scene is None else now.scene
        table = self._predictor.table(scene, time)
        self.collider.set_obstacles(table)
        # Stopping short is safe only among obstacles that rest, and of no use to a robot that already touches.
        self._wary = len(table) == len(scene) and self.collider.is_free(q)
        self._use(self._grids[self._flow.phase(time)])
        self.solver.problem.x0 = now.x0
        knots, spans = self._grid.knots, self._grid.spans
        if self.in_joints:
            goal = arm.nearest_turn(now.goal, q)
            self._angular, reference = self._weight_at(goal - q), np.concatenate([goal, np.zeros(arm.n)])
            weights = np.hstack([np.outer(self._angular * spans, np.ones(arm.n)), self._grid.damping])
            for knot, row in zip(knots, weights, strict=True):
                knot.state_reference, knot.state_weights = reference, row
            return
        for knot in knots:
            knot.target = now.goal
        if self.goal_size == 7:
            self._angular = self._weight_at(arm.hand.error(q, now.goal)[3:])
            for knot, span in zip(knots, spans, strict=True):
                knot.rotation_weight = self._angular * span

    def first_plan(self) -> Trajectory:
        q, v = self.now.x0.reshape(2, -1)
        return self._follow(q + self._grid.pushed * v)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        """The result obeys the dynamics from the measured state, so that costs compare fairly.

        If it would collide, it stops short instead.
        """
        n, x, times = self.arm.n, self.now.x0, plan.times
        path = resampling(plan.dts, self._grid.times + elapsed) @ plan.xs[:, :n]
        knot = min(int(np.searchsorted(times, elapsed, side="right")), len(plan.dts)) - 1
        share = min((elapsed - times[knot]) / plan.dts[knot], 1.0)
        v = (1 - share) * plan.xs[knot, n:] + share * plan.xs[knot + 1, n:]
        path += self.arm.whole_turns(x[:n] - path[0])
        path += self._grid.moved * (x[:n] - path[0]) + self._grid.pushed * (x[n:] - v)
        if self._wary and 0 < (last := self._last_free(path)) < len(path) - 1:
            times = self._grid.times
            slowed = times[last] * np.tanh(times / times[last])
            path = np.column_stack([np.interp(slowed, times, joint) for joint in path.T])
        return self._follow(path)

    def limit_step(self, guess: Trajectory, plan: Trajectory) -> Trajectory:
        """Penalties alone let a step hop through a thin obstacle to a far goal. Such a step is shortened."""
        before, after = guess.xs[:, : self.arm.n], plan.xs[:, : self.arm.n]
        if not self._wary or self._is_free(after) or not self._is_free(before):
            return plan
        bar = super().cost(guess)
        for share in SHORTER_STEPS:
            shorter = self._follow(path := before + share * (after - before))
            if self._is_free(path) and super().cost(shorter) < bar:
                return shorter
        return guess

    def memory_query(self) -> Query | None:
        return self.now if self._miss(self.now.x0) > self.tuning.near else None

    def plan_from_guess(self, guess: Trajectory) -> Trajectory:
        path = spline(guess.times, guess.xs[:, : self.arm.n])
        # A motion that outlasts the horizon is hurried as far as the limits allow, so that its end may be seen.
        hurry = max(1.0, min(guess.duration / self._grid.times[-2], self._haste))
        return self._follow(path(np.minimum(self._grid.times * hurry, guess.duration)))

    def cost(self, plan: Trajectory) -> float:
        """A plan that ends short of the goal stays there for good, which no finite horizon charges enough for."""
        tuning = self.tuning
        share = float(np.clip(self._miss(plan.xs[-1]) / tuning.near - 0.5, 0, 1))
        return super().cost(plan) + share * tuning.pull * tuning.shortfall * self._duration

    def candidate_is_safe(self, candidate: Trajectory) -> bool:
        path, speeds = candidate.xs[:, : self.arm.n], np.abs(candidate.xs[:, self.arm.n :])
        if (speeds > np.maximum(self.arm.robot.velocity, speeds[0])).any():
            return False
        # A robot that is already touching must be allowed a way out.
        return self._is_free(path) or not self.collider.is_free(path[0])

    def goal_gain(self, plan: Trajectory) -> Array:
        n, goal, tuning = self.arm.n, self.now.goal, self.tuning
        Lxr = np.zeros((len(self._grid.spans), 2 * n, self.goal_size))
        if self.in_joints:
            Lxr[:, :n] = -self._angular * np.eye(n)
        else:
            nudged = plan.xs[:, None, :n] + DIFFERENCE * np.eye(n + 1, n, -1)
            poses = self.arm.hand.poses(nudged.reshape(-1, n)).reshape(-1, n + 1, 7)
            distances = np.linalg.norm(poses[:, 0, :3] - goal[:3], axis=1)
            slopes = tuning.pull / np.hypot(tuning.near, distances)
            Lxr[:, :n, :3] = -slopes[:, None, None] * (poses[:, 1:, :3] - poses[:, :1, :3]) / DIFFERENCE
            if self.goal_size == 7:
                signs = np.sign(np.einsum("kjq,kq->kj", poses[:, 1:, 3:], poses[:, 0, 3:]))[..., None]
                turns = signs * poses[:, 1:, 3:] @ _turn_rates(poses[:, 0, 3:]).transpose(0, 2, 1) / DIFFERENCE
                Lxr[:, :n, 3:] = -self._angular * turns @ _turn_rates(goal[3:])
        return parameter_gain(self.solver, Lxr * self._grid.spans[:, None, None])

    def braking(self, plan: Trajectory, after: float) -> Trajectory:
        """Along the plan's own path, which is known to be free."""
        along, _, dts = slowing(after, BRAKING_KNOTS)
        path = resampling(plan.dts, along) @ plan.xs[:, : self.arm.n]
        return self._through(path, (path[1] - path[0]) / dts[0], dts)

    def braking_gains(self, motion: Trajectory, K: Array) -> list[Array]:
        """Computed torque. A Riccati gain holds only near its own state, and ignores what the goal leaves free."""
        n, dynamics = self.arm.n, self.arm.dynamics
        qs = np.repeat(motion.xs[:-1, :n], n, axis=0)
        inertias = dynamics.torques(qs, 0 * qs, np.tile(np.eye(n), (len(motion.dts), 1))) - dynamics.gravity(qs)
        return [np.hstack([BANDWIDTH**2 * M, 2 * BANDWIDTH * M]) for M in inertias.reshape(-1, n, n)]

    def _is_free(self, path: Array) -> bool:
        return self.collider.first_collision(path, COARSE_STEP) < 0

    def _last_free(self, path: Array) -> int:
        """The last knot up to which a path is free. The collider names any knot that collides, so it is asked again."""
        last = len(path) - 1
        while last > 0 and (hit := self.collider.first_collision(path[: last + 1], COARSE_STEP)) >= 0:
            last = hit - 1
        return last

    def _miss(self, x: Array) -> float:
        """How far a state is from the goal, m."""
        q, goal, lever = x[: self.arm.n], self.now.goal, self.tuning.lever
        if self.in_joints:
            return lever * float(np.abs(q - self.arm.nearest_turn(goal, q)).max())
        distance, angle = np.linalg.norm(self.arm.hand.error(q, goal).reshape(2, 3), axis=1)
        return float(max(distance, lever * angle * (self.goal_size == 7)))

    def _weight_at(self, angles: Array) -> float:
        """The quadratic weight that pulls on these angles as a distance's cost would on the hand."""
        tuning = self.tuning
        return tuning.pull * tuning.lever**2 / float(np.hypot(tuning.near, tuning.lever * np.linalg.norm(angles)))

    def _build(self, dts: Array, settings: ArmSettings) -> _Grid:
        arm, tuning, tempo, weights = self.arm, self.tuning, self.tempo, settings.joint_weights(self.arm)
        times, spans = np.concatenate([[0.0], np.cumsum(dts)]), np.append(dts, tuning.stay * tempo * self._stretch)
        knots = [make_knot(arm, self.collider, settings.margins, tuning.limits * span) for span in spans]
        damping = np.outer([*tuning.velocity * dts, tuning.rest * tempo], weights) * tempo**2
        for knot, span, sweep, row in zip(knots, spans, [0.0, *dts], damping, strict=True):
            knot.dt, knot.sweep, knot.substeps = (
                span,
                sweep,
                int(np.ceil(tuning.substeps * self._stretch * sweep / dts.max())),
            )
            knot.limit_weights = knot.limit_weights * np.repeat([1, tuning.speed_limits, 1], arm.n)
            knot.collision_weight = tuning.collision * span * min(tempo, 2) ** 2  # a sluggish arm cuts closer
            knot.state_weights = np.concatenate([np.zeros(arm.n), row])
            knot.acceleration_weights = tuning.acceleration * tempo**4 * span * weights
            knot.control_weights = tuning.effort * span / arm.robot.effort**2
            knot.position_weight = 0.0 if self.in_joints else tuning.pull / tuning.near * span
            knot.hand_scale = tuning.near
        problem = crocoddyl.ShootingProblem(np.zeros(2 * arm.n), knots[:-1], knots[-1])
        use_one_thread(problem)
        phase = np.minimum(times / (tuning.mending * tempo), 1)[:, None]
        moved, pushed = (1 - phase) ** 2 * (1 + 2 * phase), (1 - phase) ** 2 * times[:, None]
        return _Grid(_native.ArmSolver(problem), knots, dts, times, spans, damping, moved, pushed)

    def _use(self, grid: _Grid) -> None:
        self._grid, self.solver, self.dts = grid, grid.solver, grid.dts

    def _follow(self, path: Array) -> Trajectory:
        return self._through(path, self.now.x0[self.arm.n :], self.dts)

    def _through(self, path: Array, v0: Array, dts: Array) -> Trajectory:
        vs = np.vstack([v0, np.diff(path, axis=0) / dts[:, None]])
        us = self.arm.dynamics.torques(path[:-1], vs[:-1], np.diff(vs, axis=0) / dts[:, None])
        return Trajectory(np.hstack([path, vs]), us, dts)


def _turn_rates(quaternions: Array) -> Array:
    """The rotation vector, in the world frame, per change of a unit quaternion x, y, z, w; shape (..., 3, 4)."""
    x, y, z, w = np.moveaxis(quaternions, -1, 0)
    return 2 * np.moveaxis(np.array([[w, -z, y, -x], [z, w, -x, -y], [-y, x, w, -z]]), (0, 1), (-2, -1))
