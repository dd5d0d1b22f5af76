"""The whole body's receding horizon."""

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.horizon import CandidateSearch, Horizon, parameter_gain
from motionmem.ocp.obstacle_prediction import ObstaclePredictor
from motionmem.ocp.steps import FlowingSteps, resampling, slowing, spline
from motionmem.tasks.whole_body.problem import StandingWeights
from motionmem.tasks.whole_body.robot import StandingRobot
from motionmem.world.robots.collider import SWEEP_STEP

PERIOD = 0.01  # s
KNOTS = 30
DURATION = 1.8  # s
DAMPING = 50.0  # 1/s. A real foot stays where it is, so only its velocity is corrected.
PULL = 25.0  # the hand's cost per metre and second
NEAR = 0.015  # m within which that cost is quadratic
SHORTFALL = 3.0  # how many times over a miss at the end counts, when two plans are compared
BRAKING_KNOTS = 25
SPRING, DAMPER = 3.0, 0.3  # while braking, in torque limits per rad and per rad/s


class WholeBodyHorizon(Horizon):
    """The standing problem on growing time steps. A goal is the hand's position."""

    period = PERIOD
    goal_size = 3
    candidate_search = CandidateSearch(interval=0.2, latency=0.05)
    least_saving = 0.5

    def __init__(self, body: StandingRobot, spare: StandingRobot, weights: StandingWeights) -> None:
        """Both bodies must be the horizon's own. The spare one serves the motor loop's thread."""
        self._body = body
        self._spare = spare
        self._stay = weights.stay
        self._predictor = ObstaclePredictor()
        self._flow = FlowingSteps(PERIOD, KNOTS, DURATION)
        self.dts = self._flow.phases[0]
        gains = np.column_stack([np.zeros(KNOTS), np.minimum(DAMPING, 1 / self.dts)])
        self._problem = body.problem(body.collider, weights, gains)
        self.solver = problems.fddp(self._problem.problem)

    def aim(self, now: Query, time: float) -> None:
        body = self._body
        self.dts = self._flow.phases[self._flow.phase(time)]
        self._problem.set_steps(self.dts)
        self._predictor.place(body.collider, body.scene_of(now), time)
        self._distance = float(np.linalg.norm(body.hands(now.x0[None])[0] - now.goal))
        # A square weighted thus pulls equally hard at any distance, so a far target cannot drag the arm into the pole.
        self._weight = PULL / float(np.hypot(NEAR, self._distance))
        self._problem.aim(now.x0, now.goal, body.holding(now.x0), self._weight, self._weight * self._stay)

    def control_bounds(self) -> tuple[Array, Array]:
        return -self._body.biped.robot.effort, self._body.biped.robot.effort

    def first_plan(self) -> Trajectory:
        return self._follow(np.tile(self.now.x0[: self._body.nq], (KNOTS + 1, 1)))

    def memory_query(self) -> Query | None:
        return self.now if self._distance > 2 * NEAR else None

    def plan_from_guess(self, guess: Trajectory) -> Trajectory:
        times = np.concatenate([[0.0], np.cumsum(self.dts)])
        hurry = max(1.0, guess.duration / times[-2])
        offsets = spline(guess.times, self._body.offsets(guess.xs))(np.minimum(times * hurry, guess.duration))
        return self._follow(self._body.path(offsets))

    def cost(self, plan: Trajectory) -> float:
        """Return the cost, with a surcharge for ending short of the goal, where the robot would stay for good."""
        miss = float(np.linalg.norm(self._body.hands(plan.xs[-1:])[0] - self.now.goal))
        return super().cost(plan) + PULL * self._stay * min(miss * SHORTFALL, 1.0)

    def candidate_is_safe(self, candidate: Trajectory) -> bool:
        collider = self._body.collider
        path = candidate.xs[:, : self._body.nq].copy()
        path[:, 3:7] *= np.sign(path[:, 3:7] @ path[0, 3:7])[:, None]  # the sweep is straight in every coordinate
        return collider.first_collision(path, 2 * SWEEP_STEP) < 0 or not collider.is_free(path[0])

    def goal_gain(self, plan: Trajectory) -> Array:
        body = self._body
        model, data = body.biped.model, body.biped.data
        frame = model.getFrameId(body.frame)
        Lxr = np.zeros((KNOTS + 1, 2 * body.nv, 3))
        for block, x in zip(Lxr, plan.xs, strict=True):
            block[: body.nv] = pin.computeFrameJacobian(model, data, x[: body.nq], frame, pin.LOCAL_WORLD_ALIGNED)[:3].T
        return parameter_gain(self.solver, -self._weight * np.append(self.dts, self._stay)[:, None, None] * Lxr)

    def braking(self, plan: Trajectory, after: float) -> Trajectory:
        body = self._spare
        along, _, dts = slowing(after, BRAKING_KNOTS)
        path = body.path(resampling(plan.dts, along) @ body.offsets(plan.xs))
        return body.follow(path, pin.difference(body.biped.model, path[0], path[1]) / dts[0], dts)

    def braking_gains(self, motion: Trajectory, K: Array) -> list[Array]:
        """Return the Riccati gain, which keeps the balance, with springs on the arm's joints, which it lets drift."""
        body = self._spare
        stiff = K.copy()
        effort = body.biped.robot.effort[body.reaching]
        stiff[body.reaching, 6 + body.reaching] += SPRING * effort
        stiff[body.reaching, 6 + body.reaching + body.nv] += DAMPER * effort
        return [stiff] * len(motion.dts)

    def _follow(self, path: Array) -> Trajectory:
        return self._body.follow(path, self.now.x0[self._body.nq :], self.dts)
