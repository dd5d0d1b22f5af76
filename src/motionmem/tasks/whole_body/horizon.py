"""The whole body's receding horizon."""

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.arm import SWEEP_STEP
from motionmem.ocp.horizon import Horizon, Scouting, growing_steps, parameter_gain
from motionmem.ocp.lookout import Lookout
from motionmem.ocp.standing import StandingWeights
from motionmem.ocp.steps import resampling, slowing, spline
from motionmem.tasks.whole_body.body import Body

PERIOD, KNOTS, DURATION = 0.01, 30, 1.8  # s, -, s
DAMPING = 50.0  # 1/s. A real foot stays where it is, so only its velocity is corrected.
PULL, NEAR = 10.0, 0.015  # the hand's cost per metre and second, which turns quadratic within NEAR, m
BRAKING_KNOTS = 25


class WholeBodyHorizon(Horizon):
    period, goal_size = PERIOD, 3
    scouting = Scouting(interval=0.2, latency=0.05)
    least_saving = 0.5

    def __init__(self, body: Body, spare: Body, weights: StandingWeights) -> None:
        """Both bodies must be the horizon's own. The spare one serves the motor loop's thread."""
        self._body, self._spare, self._stay, self._lookout = body, spare, weights.stay, Lookout()
        self.dts = growing_steps(PERIOD, KNOTS, DURATION)
        self._times = np.concatenate([[0.0], np.cumsum(self.dts)])
        gains = np.column_stack([np.zeros(KNOTS), np.minimum(DAMPING, 1 / self.dts)])
        self._problem = body.problem(body.collider, weights, gains)
        self._problem.set_steps(self.dts)
        self.solver = problems.fddp(self._problem.problem)

    def aim(self, now: Query, time: float) -> None:
        body = self._body
        body.collider.set_obstacles(self._lookout.table(body.scene_of(now), time))
        self._distance = float(np.linalg.norm(body.hands(now.x0[None])[0] - now.goal))
        # A square weighted thus pulls equally hard at any distance, so a far target cannot drag the arm into the pole.
        self._weight = PULL / float(np.hypot(NEAR, self._distance))
        self._problem.aim(now.x0, now.goal, body.holding(now.x0), self._weight, self._weight * self._stay)

    def control_bounds(self) -> tuple[Array, Array]:
        return -self._body.biped.robot.effort, self._body.biped.robot.effort

    def first_plan(self) -> Trajectory:
        return self._follow(np.tile(self.now.x0[: self._body.nq], (KNOTS + 1, 1)))

    def question(self) -> Query | None:
        return self.now if self._distance > 2 * NEAR else None

    def adopt(self, guess: Trajectory) -> Trajectory:
        hurry = max(1.0, guess.duration / self._times[-2])
        offsets = spline(guess.times, self._body.offsets(guess.xs))(np.minimum(self._times * hurry, guess.duration))
        return self._follow(self._body.path(offsets))

    def admits(self, candidate: Trajectory) -> bool:
        collider, path = self._body.collider, candidate.xs[:, : self._body.nq].copy()
        path[:, 3:7] *= np.sign(path[:, 3:7] @ path[0, 3:7])[:, None]  # the sweep is straight in every coordinate
        return collider.first_collision(path, 2 * SWEEP_STEP) < 0 or not collider.is_free(path[0])

    def goal_gain(self, plan: Trajectory) -> Array:
        body, model, data = self._body, self._body.biped.model, self._body.biped.data
        frame, Lxr = model.getFrameId(body.frame), np.zeros((KNOTS + 1, 2 * body.nv, 3))
        for block, x in zip(Lxr, plan.xs, strict=True):
            block[: body.nv] = pin.computeFrameJacobian(model, data, x[: body.nq], frame, pin.LOCAL_WORLD_ALIGNED)[:3].T
        return parameter_gain(self.solver, -self._weight * np.append(self.dts, self._stay)[:, None, None] * Lxr)

    def braking(self, plan: Trajectory, after: float) -> Trajectory:
        body, (along, _, dts) = self._spare, slowing(after, BRAKING_KNOTS)
        path = body.path(resampling(plan.dts, along) @ body.offsets(plan.xs))
        return body.follow(path, pin.difference(body.biped.model, path[0], path[1]) / dts[0], dts)

    def _follow(self, path: Array) -> Trajectory:
        return self._body.follow(path, self.now.x0[self._body.nq :], self.dts)
