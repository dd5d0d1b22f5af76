"""An arm's receding horizon. Its time steps grow, so that it begins at the control rate and sees a detour's end."""

from functools import partial

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.motion.scene import SceneState
from motionmem.ocp.horizon import Horizon, parameter_gain
from motionmem.ocp.joint_space import JointSpace, Payload, TorqueFilter
from motionmem.ocp.obstacle_prediction import ObstaclePredictor
from motionmem.ocp.steps import BRAKING, resampling, slowing, spline
from motionmem.tasks.arm.approach import Approach
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.command_limits import CommandLimits
from motionmem.tasks.arm.estimator import ModelEstimator
from motionmem.tasks.arm.horizon_knots import Grid, Grids, Tuning
from motionmem.tasks.arm.payload import hand_frame, loaded_model, placed_robot
from motionmem.tasks.arm.problem import ArmSettings
from motionmem.world.robots.collider import SWEEP_STEP
from motionmem.world.robots.held import link_placement

DIFFERENCE = 1e-6  # rad, for the hand's Jacobian
COARSE_STEP = 2 * SWEEP_STEP
SHORTER_STEPS = (0.5, 0.25, 0.1, 0.03)
BRAKING_KNOTS = 50
BANDWIDTH = 20.0  # rad/s, of the feedback while braking


class ArmHorizon(Horizon, JointSpace):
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
        """`arm` must be the horizon's own, because its collider follows the scene and its dynamics the estimate."""
        self.scene = scene
        self.goal_size = goal_size
        self.in_joints = in_joints
        self.tuning = tuning or Tuning()
        self.period = self.tuning.period
        self._own = arm.robot
        self._settings = settings
        self._predictor = ObstaclePredictor()
        self._payload = Payload()
        self._wary = False
        self._build(arm)
        self._robot_state = SceneState()

    def check(self, now: Query) -> None:
        if not self.in_joints and self.goal_size == 7 and abs((length := np.linalg.norm(now.goal[3:])) - 1) > 0.01:
            raise InputError(f"The goal's quaternion has length {length:.3g}, but needs length 1.")
        for held in now.scene.held if now.scene is not None and now.scene.held != self._held else ():
            link_placement(self._own, held.link, f"The held object '{held.name}'")

    def aim(self, now: Query, time: float) -> None:
        scene = self.scene if now.scene is None else now.scene.over(self.scene)
        self._fit_robot(scene)
        arm = self.arm
        q = now.x0[: arm.n]
        at_rest = self._predictor.place(self.collider, scene, time)
        # Stopping short is safe only among obstacles that rest, and of no use to a robot that already touches.
        self._wary = at_rest and self.collider.is_free(q)
        self._approach.aim(q, now.goal, time)
        self._use(self._grids.at(time))
        self.solver.problem.x0 = now.x0
        knots, spans = self._grid.knots, self._grid.spans
        if self.in_joints:
            goal = arm.nearest_turn(now.goal, q)
            self._angular = self._weight_at(goal - q)
            reference = np.concatenate([goal, np.zeros(arm.n)])
            weights = np.hstack([np.outer(self._angular * spans, np.ones(arm.n)), self._grid.damping])
            for knot, row in zip(knots, weights, strict=True):
                knot.state_reference = reference
                knot.state_weights = row
            return
        for knot, weight in zip(knots, (self.tuning.pull / self._grids.hand_scale * spans).tolist(), strict=True):
            knot.target = now.goal
            knot.position_weight = weight
        if self.goal_size == 7:
            self._angular = self._weight_at(arm.hand.error(q, now.goal)[3:])
            for knot, weight in zip(knots, (self._angular * spans).tolist(), strict=True):
                knot.rotation_weight = weight

    def first_plan(self) -> Trajectory:
        q, v = self.now.x0.reshape(2, -1)
        return self._follow(q + self._grid.pushed * v)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        """Return the plan's path, bent to the measured state, with the torques that follow it exactly.

        If it would collide, it stops short instead.
        """
        n = self.arm.n
        x = self.now.x0
        times = plan.times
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
        self._approach.add(path[-1])
        return self._follow(path)

    def limit_step(self, guess: Trajectory, plan: Trajectory) -> Trajectory:
        """Return the plan, or a shorter step toward it if it hops through an obstacle, as penalties alone allow."""
        before = guess.xs[:, : self.arm.n]
        after = plan.xs[:, : self.arm.n]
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
        self._approach.add(guess.xs[-1, : self.arm.n])
        vs = guess.xs[:, self.arm.n :]
        by_speed = (np.abs(vs) / self._limits.speed).max()
        by_acceleration = np.sqrt((np.abs(np.diff(vs, axis=0)) / guess.dts[:, None] / self._limits.acceleration).max())
        # A motion that outlasts the horizon is hurried as far as the limits allow, so that its end may be seen.
        hurry = min(max(1.0, guess.duration / self._grid.times[-2]), 1 / max(by_speed, by_acceleration, 1e-3))
        return self._follow(path(np.minimum(self._grid.times * hurry, guess.duration)))

    def cost(self, plan: Trajectory) -> float:
        """Return the cost, with a surcharge for ending short of the goal, where the arm would stay for good."""
        tuning = self.tuning
        share = float(np.clip(self._miss(plan.xs[-1]) / tuning.near - 0.5, 0, 1))
        return super().cost(plan) + share * tuning.pull * tuning.shortfall * self._grids.duration

    def candidate_is_safe(self, candidate: Trajectory) -> bool:
        path = candidate.xs[:, : self.arm.n]
        speeds = np.abs(candidate.xs[:, self.arm.n :])
        if (speeds > np.maximum(self._limits.velocity, speeds[0])).any():
            return False
        # A robot that is already touching must be allowed a way out.
        return self._is_free(path) or not self.collider.is_free(path[0])

    def goal_gain(self, plan: Trajectory) -> Array:
        n = self.arm.n
        goal = self.now.goal
        tuning = self.tuning
        Lxr = np.zeros((len(self._grid.spans), 2 * n, self.goal_size))
        if self.in_joints:
            Lxr[:, :n] = -self._angular * np.eye(n)
        else:
            nudged = plan.xs[:, None, :n] + DIFFERENCE * np.eye(n + 1, n, -1)
            poses = self.arm.hand.poses(nudged.reshape(-1, n)).reshape(-1, n + 1, 7)
            distances = np.linalg.norm(poses[:, 0, :3] - goal[:3], axis=1)
            slopes = tuning.pull / np.hypot(self._grids.hand_scale, distances)
            Lxr[:, :n, :3] = -slopes[:, None, None] * (poses[:, 1:, :3] - poses[:, :1, :3]) / DIFFERENCE
            if self.goal_size == 7:
                signs = np.sign(np.einsum("kjq,kq->kj", poses[:, 1:, 3:], poses[:, 0, 3:]))[..., None]
                turns = signs * poses[:, 1:, 3:] @ _turn_rates(poses[:, 0, 3:]).transpose(0, 2, 1) / DIFFERENCE
                Lxr[:, :n, 3:] = -self._angular * turns @ _turn_rates(goal[3:])
        return parameter_gain(self.solver, Lxr * self._grid.spans[:, None, None])

    def braking(self, plan: Trajectory, after: float) -> Trajectory:
        """Return a stop along the plan's own path, which is known to be free."""
        along, _, dts = slowing(after, BRAKING_KNOTS, self._braking_time(plan, after))
        path = resampling(plan.dts, along) @ plan.xs[:, : self.arm.n]
        return self._through(path, (path[1] - path[0]) / dts[0], dts)

    def braking_gains(self, motion: Trajectory, K: Array) -> list[Array]:
        """Return computed-torque gains. A Riccati gain holds only near its own state, and lets spare joints drift."""
        inertias = map(self.arm.dynamics.inertia, motion.xs[:-1, : self.arm.n])
        return [np.hstack([BANDWIDTH**2 * M, 2 * BANDWIDTH * M]) for M in inertias]

    def carry(self, payload: Payload) -> None:
        if payload != self._payload:
            self._estimator.declare(loaded_model(self.arm, payload, self._held))
            self._payload = payload

    def estimate(self, before: Array, after: Array, torques: Array, elapsed: float) -> None:
        q, v = before.reshape(2, -1)
        self._estimator.update(np.concatenate([self.unwrapped(q, after[: len(q)]), v]), after, torques, elapsed)

    def torque_filter(self) -> TorqueFilter:
        return partial(self._limits.torques.torques, self.arm.dynamics.copy())

    def unwrapped(self, q: Array, near: Array) -> Array:
        return self.arm.nearest_turn(q, near)

    def stop_from(self, x: Array) -> Array:
        q, v = x.reshape(2, -1)
        points = q + np.outer([-self.period, 0, self.period], np.clip(v, -self._limits.speed, self._limits.speed))
        return self._limits.positions.follow(self.arm.dynamics, points, points, self.period)

    def follow(self, points: Array, plan: Trajectory, age: float, hold: float, offset: Array) -> Array:
        n = self.arm.n
        seconds = self._braking_time(plan, hold)
        times = age + self.period * np.arange(-2, (hold + seconds) / self.period)
        braked = np.clip(times - hold, 0, seconds)
        along = np.clip(times, 0, hold) + braked - braked**2 / (2 * seconds)
        targets = resampling(plan.dts, along) @ plan.xs[:, :n] + np.minimum(times, 0)[:, None] * plan.xs[0, n:] - offset
        if self.arm.turns:
            targets += self.arm.whole_turns(points[-1] - targets[2])
        return self._limits.positions.follow(self.arm.dynamics, points, targets, self.period)

    def may_follow(self, path: Array) -> bool:
        return not self._wary or self._is_free(path)

    def _braking_time(self, plan: Trajectory, after: float) -> float:
        """Return the seconds in which to stop from `after` seconds into a plan."""
        speeds = np.abs(plan.xs[: np.searchsorted(plan.times, after + BRAKING / 2) + 1, self.arm.n :])
        return float(np.clip(2 * (speeds / self._limits.braking).max(), BRAKING, self._grids.duration))

    def _is_free(self, path: Array) -> bool:
        return self.collider.first_collision(path, COARSE_STEP) < 0

    def _last_free(self, path: Array) -> int:
        """Return the last knot up to which a path is free. The collider need not name the first that collides."""
        last = len(path) - 1
        while last > 0 and (hit := self.collider.first_collision(path[: last + 1], COARSE_STEP)) >= 0:
            last = hit - 1
        return last

    def _miss(self, x: Array) -> float:
        """Return how far a state is from the goal, m."""
        q = x[: self.arm.n]
        goal = self.now.goal
        lever = self.tuning.lever
        if self.in_joints:
            return lever * float(np.abs(q - self.arm.nearest_turn(goal, q)).max())
        distance, angle = np.linalg.norm(self.arm.hand.error(q, goal).reshape(2, 3), axis=1)
        return float(max(distance, lever * angle * (self.goal_size == 7)))

    def _weight_at(self, angles: Array) -> float:
        """Return the quadratic weight that pulls on these angles as a distance's cost would on the hand."""
        tuning = self.tuning
        return (
            tuning.pull
            * tuning.lever**2
            / float(np.hypot(self._grids.hand_scale, tuning.lever * np.linalg.norm(angles)))
        )

    def _build(self, arm: Arm) -> None:
        tuning = self.tuning
        self.arm = arm
        self.collider = arm.collider(self.scene)
        self._limits = CommandLimits(arm, self._settings.margins)
        self._grids = Grids(arm, self.collider, self._limits, self._settings, tuning)
        self.tempo = self._grids.tempo
        self.least_saving = tuning.pull * tuning.near * tuning.stay * self.tempo / 2
        self._approach = Approach(arm, self.collider, self._settings.margins, self.in_joints)
        self._estimator = ModelEstimator(arm.robot, arm.dynamics, hand_frame(arm)[0])
        self._held = Scene().held
        self._estimator.declare(loaded_model(arm, self._payload, self._held))
        self._use(self._grids.at(0.0))

    def _fit_robot(self, scene: Scene) -> None:
        """Give the model the scene's locked joints, base and held masses."""
        state = SceneState() if scene.state is self.scene.state else scene.state
        if state != self._robot_state:
            if (robot := placed_robot(self._own, self.arm.robot, state)) is not self.arm.robot:
                self._build(Arm(robot, self.arm.frame))
            self._robot_state = state
        if scene.held != self._held:
            self._estimator.declare(loaded_model(self.arm, self._payload, scene.held))
            self._held = scene.held

    def _use(self, grid: Grid) -> None:
        self._grid = grid
        self.solver = grid.solver
        self.dts = grid.dts

    def _follow(self, path: Array) -> Trajectory:
        return self._through(path, self.now.x0[self.arm.n :], self.dts)

    def _through(self, path: Array, v0: Array, dts: Array) -> Trajectory:
        vs = np.vstack([v0, np.diff(path, axis=0) / dts[:, None]])
        us = self.arm.dynamics.torques(path[:-1], vs[:-1], np.diff(vs, axis=0) / dts[:, None])
        return Trajectory(np.hstack([path, vs]), us, dts)


def _turn_rates(quaternions: Array) -> Array:
    """Return the world-frame rotation vector per change of a unit quaternion x, y, z, w; shape (..., 3, 4)."""
    parts = [[3, 2, 1, 0], [2, 3, 0, 1], [1, 0, 3, 2]]
    return quaternions[..., parts] * [[2, -2, 2, -2], [2, 2, -2, -2], [-2, 2, 2, -2]]
