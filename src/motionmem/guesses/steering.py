"""Steering any Crocoddyl problem to its goal with no regard for what lies on the way.

DDP forgets a guess that breaks the dynamics: its first step closes the gaps by heading straight for the goal, blind to
every obstacle that the guess does not touch. From a guess that obeys them it only goes downhill, and so keeps to the
guess's route. The motions made here obey them.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import crocoddyl
import numpy as np

from motionmem.motion import Array
from motionmem.ocp import problems

# Of a Newton step, over the stiffest direction. It falls step by step, and spares what the goal hardly cares about.
DAMPINGS = np.maximum(0.1 * 0.3 ** np.arange(30), 1e-5)


class GoalCost:
    """The cost of ending in a state. It counts the last running knot too, where some problems state their goal."""

    def __init__(self, problem: crocoddyl.ShootingProblem, running_weight: float = 1.0) -> None:
        self.state = problem.terminalModel.state
        last = problem.T - 1
        model = problem.runningModels[last]
        self._terms = [
            (1.0, problem.terminalModel, problem.terminalData, ()),
            (running_weight, model, problem.runningDatas[last], (np.zeros(model.nu),)),
        ]

    def cost(self, x: Array) -> float:
        for _, model, data, u in self._terms:
            model.calc(data, x, *u)
        return float(sum(weight * data.cost for weight, _, data, _ in self._terms))

    def slope(self, x: Array) -> tuple[Array, Array]:
        """Return the gradient, and the Hessian made convex. `cost(x)` must be the latest call."""
        for _, model, data, u in self._terms:
            model.calcDiff(data, x, *u)
        gradient = sum(weight * np.atleast_1d(data.Lx) for weight, _, data, _ in self._terms)
        return np.asarray(gradient), _convex(
            sum(weight * np.atleast_2d(data.Lxx) for weight, _, data, _ in self._terms)
        )

    def descend(self, x: Array, dampings: Iterable[float] = DAMPINGS) -> Array:
        """Return the nearby state that costs least, by a Newton step for each damping."""
        cost = self.cost(x)
        for damping in dampings:
            gradient, hessian = self.slope(x)
            if not (stiffest := hessian.diagonal().max()) > 0:
                break
            step = -np.linalg.solve(hessian + damping * stiffest * np.eye(len(hessian)), gradient)
            if not 1e-4 < np.abs(step).max() < np.inf:
                break
            for length in (1.0, 0.3, 0.1, 0.01):
                trial = np.atleast_1d(self.state.integrate(x, length * step))
                if (lower := self.cost(trial)) < cost:
                    x = trial
                    cost = lower
                    break
            else:
                break
        return x


@dataclass(frozen=True)
class Motion:
    """States and controls that obey the dynamics, and their cost on the real problem: infinite if they diverged."""

    xs: Array
    us: Array
    cost: float


class Steering:
    """Iterative LQR on the problem's dynamics, for the controls nearest to wished ones that arrive at an end state."""

    def __init__(self, problem: crocoddyl.ShootingProblem, goal: GoalCost, end: Array, nu: int) -> None:
        self.problem = problem
        self.state = goal.state
        self.end = end
        self.nu = nu
        self.knots = list(zip(problem.runningModels, problem.runningDatas, strict=True))
        self.lower, self.upper = np.zeros((2, problem.T, nu))
        for k, (model, _) in enumerate(self.knots):
            self.lower[k, : model.nu] = model.u_lb
            self.upper[k, : model.nu] = model.u_ub
        goal.cost(end)
        self.arrival = goal.slope(end)[1]
        self.gains = np.zeros((problem.T, nu, problem.ndx))

    def steer(self, motion: Motion, wished: Array, iterations: int) -> Motion:
        """Improve a motion. The linearisation and the feedback are left fitted to the result."""
        self.linearise(motion.xs, motion.us)
        for _ in range(iterations):
            merit = self._merit(motion, wished)
            step = self.respond((wished - motion.us)[None], self.miss(motion.xs))[0]
            trials = (self.roll(motion.xs, motion.us + length * step[0]) for length in (1.0, 0.4, 0.1, 0.02))
            better = next((trial for trial in trials if self._merit(trial, wished) < 0.99 * merit), None)
            if better is None:
                break
            motion = better
            self.linearise(motion.xs, motion.us)
        return motion

    def miss(self, xs: Array) -> Array:
        return np.atleast_1d(self.state.diff(self.end, xs[-1]))

    def linearise(self, xs: Array, us: Array) -> None:
        """Take the dynamics' derivatives along a motion, and run the Riccati recursion on them."""
        knots, nu, ndx = self.gains.shape
        self.A = np.zeros((knots, ndx, ndx))
        self.B = np.zeros((knots, ndx, nu))
        self.R = np.zeros((knots, nu, nu))
        curvatures = np.zeros_like(self.A)
        for k, (model, data) in enumerate(self.knots):
            own = model.nu
            model.calc(data, xs[k], us[k, :own])
            model.calcDiff(data, xs[k], us[k, :own])
            self.A[k] = data.Fx
            curvatures[k] = data.Lxx
            if own:
                self.B[k, :, :own] = np.reshape(data.Fu, (ndx, own))
                self.R[k, :own, :own] = data.Luu
        self.R = _convex(self.R)
        self.R += (1e-3 * self.R.max() or 1e-6 * self.arrival.max() or 1.0) * np.eye(nu)
        # The flattest knot meets no obstacle, so it shows which departures the problem dislikes everywhere.
        Q = _convex(min(curvatures, key=lambda curvature: np.abs(curvature).sum()))
        self.inverses = np.zeros_like(self.R)
        value = self.arrival
        for k in reversed(range(knots)):
            A = self.A[k]
            B = self.B[k]
            R = self.R[k]
            curvature = R + B.T @ value @ B
            self.inverses[k] = np.linalg.inv(curvature + 1e-12 * np.trace(curvature) * np.eye(nu))
            K = self.gains[k] = self.inverses[k] @ B.T @ value @ A
            self.A[k] = A = A - B @ K  # from here on, the closed loop
            value = Q + A.T @ value @ A + K.T @ R @ K

    def respond(self, wishes: Array, miss: Array) -> tuple[Array, Array]:
        """Return the feedforward terms for n wished changes of the controls, and how far each moves the states.

        `wishes` and the terms have shape (n, T, nu).
        """
        steps = np.zeros_like(wishes)
        slope = np.tile(self.arrival @ miss, (len(wishes), 1))
        for k in reversed(range(len(self.knots))):
            pull = wishes[:, k] @ self.R[k]
            steps[:, k] = (pull - slope @ self.B[k]) @ self.inverses[k]
            slope = slope @ self.A[k] + pull @ self.gains[k]
        offsets = [np.zeros_like(slope)]
        for k in range(len(self.knots)):
            offsets.append(offsets[-1] @ self.A[k].T + steps[:, k] @ self.B[k].T)
        return steps, np.linalg.norm(offsets, axis=2).max(axis=0)

    def roll(self, xs: Array, us: Array) -> Motion:
        """Apply controls from the problem's start, within their bounds, with feedback about the states `xs`."""
        states = np.tile(self.problem.x0, (len(xs), 1))
        controls = us.copy()
        cost = 0.0
        for k, (model, data) in enumerate(self.knots):
            controls[k] -= self.gains[k] @ np.atleast_1d(self.state.diff(xs[k], states[k]))
            controls[k] = np.minimum(np.maximum(controls[k], self.lower[k]), self.upper[k])
            model.calc(data, states[k], controls[k, : model.nu])
            states[k + 1] = data.xnext
            cost = cost + data.cost
            if not np.abs(states[k + 1]).max() < 1e8:
                return Motion(xs, us, np.inf)
        self.problem.terminalModel.calc(self.problem.terminalData, states[-1])
        return Motion(
            states, controls, float(np.nan_to_num(cost + self.problem.terminalData.cost, nan=np.inf, posinf=np.inf))
        )

    def extent(self, xs: Array) -> float:
        """Return how far the states, and the end, lie from the start."""
        return float(np.linalg.norm(problems.offsets(self.state, np.vstack([xs, self.end])), axis=1).max())

    def _merit(self, motion: Motion, wished: Array) -> float:
        if motion.cost == np.inf:
            return np.inf
        miss = self.miss(motion.xs)
        effort = motion.us - wished
        return float(miss @ self.arrival @ miss + np.einsum("ki,kij,kj", effort, self.R, effort))


def _convex(hessians: Array | float) -> Array:
    values, vectors = np.linalg.eigh(np.nan_to_num(hessians, posinf=0, neginf=0))
    return (vectors * np.abs(values)[..., None, :]) @ np.swapaxes(vectors, -1, -2)
