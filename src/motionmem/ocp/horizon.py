"""A receding-horizon problem: all that a controller needs to know about a task."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems

Recaller = Callable[[Query], Iterator[Trajectory]]


@dataclass(frozen=True)
class Scouting:
    """How the memory looks for a better plan beside the control loop.

    Attributes:
        interval: Between questions to the memory, s.
        latency: How long an answer takes in lock-step, s.
        guesses: How many recalled guesses are refined for each question.
        iterations: DDP iterations for each of them.
    """

    interval: float = 0.1
    latency: float = 0.03
    guesses: int = 2
    iterations: int = 3


class Horizon(ABC):
    """Write `aim` and set the four attributes; the rest has defaults. A plan is a Trajectory on the problem's knots.

    Each cycle the controller calls `aim`, then `shift` on its last plan, then iterates `solver` once. A second
    instance in another process serves the memory: `aim`, then `question`, then `adopt` on each guess.

    Attributes:
        period: The time between cycles, s.
        goal_size: How many values a goal has.
        solver: It holds the problem. `aim` may replace it.
        dts: The knots' time steps, s, shape (T,). `aim` may replace them.
    """

    period: float
    goal_size: int
    solver: crocoddyl.SolverAbstract
    dts: Array

    now: Query
    """The measured state, the goal and the scene, as last given to `aim`. The controller sets it."""

    regularisation: float = 1e-9
    """What each solve starts from."""

    first_iterations: int = 50
    """For the first plan. Every later cycle has one."""

    least_saving: float = 0.0
    """A cost too small to be worth a smooth switch."""

    scouting: Scouting | None = Scouting()
    """None if whole recalled plans are of no use, so that no second process is started."""

    recall: Recaller | None = None
    """The memory in this process, for a horizon whose `shift` fills its new end from it. None without a memory."""

    @abstractmethod
    def aim(self, now: Query, time: float) -> None:
        """Turn the problem to this state, goal and scene, `time` s after the first cycle. Cycles may be missed."""

    def check(self, now: Query) -> None:  # noqa: B027
        """Raise InputError for a goal that must be refused. It is called before `aim`, and changes nothing."""

    @property
    def state(self) -> crocoddyl.StateAbstract:
        return self.solver.problem.terminalModel.state

    def control_bounds(self) -> tuple[Array, Array]:
        """What the policy clips its controls to. By default, the first knot's bounds."""
        model = self.solver.problem.runningModels[0]
        return np.array(model.u_lb, ndmin=1), np.array(model.u_ub, ndmin=1)

    def first_plan(self) -> Trajectory:
        """A guess that needs no earlier plan. By default, stay."""
        xs = np.tile(self.now.x0, (len(self.dts) + 1, 1))
        return Trajectory(xs, problems.holding_controls(self.solver.problem, xs), self.dts)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        """A plan that began `elapsed` seconds ago, on the present knots and from the measured state."""
        old, new = plan.times, elapsed + np.concatenate([[0.0], np.cumsum(self.dts)])
        positions = np.interp(new, old, np.arange(len(old)))
        xs = problems.interpolate(self.state, plan.xs, positions)
        xs[0] = self.now.x0
        before = np.minimum((positions[:-1] + 1e-6).astype(int), len(plan.us) - 1)
        after, share = np.minimum(before + 1, len(plan.us) - 1), (positions[:-1] - before)[:, None]
        return Trajectory(xs, (1 - share) * plan.us[before] + share * plan.us[after], self.dts)

    def vet(self, guess: Trajectory, plan: Trajectory) -> Trajectory:
        """The plan to follow, given the one that the cycle's solve made from `guess`. By default, that one."""
        return plan

    def question(self) -> Query | None:
        """What to ask the memory now, or None if it cannot help."""
        return self.now

    def adopt(self, guess: Trajectory) -> Trajectory:
        """A recalled guess, which has knots and a duration of its own, as a plan."""
        return self.shift(guess, 0.0)

    def cost(self, plan: Trajectory) -> float:
        """By which a candidate and the running plan are compared."""
        return _native.evaluate(self.solver.problem, plan.xs, plan.us)[0]

    def admits(self, candidate: Trajectory) -> bool:
        """Whether a candidate is safe to take, where its cost cannot tell."""
        return True

    def goal_gain(self, plan: Trajectory) -> Array | None:
        """The derivative of the first control by the goal, shape (nu, goal_size), just after a solve gave `plan`."""
        return None

    def braking(self, plan: Trajectory, after: float) -> Trajectory | None:
        """A motion that leaves an old plan `after` seconds in and ends at rest, for when no new plan comes.

        It may be called from the motor loop's thread, so it must leave the problem alone. With None, the policy
        follows the plan to its end and stays there.
        """
        return None

    def braking_gains(self, motion: Trajectory, K: Array) -> list[Array]:
        """The feedback gain for each knot of a braking motion, on the same terms. By default, the plan's first gain."""
        return [K] * len(motion.dts)


def growing_steps(first: float, knots: int, duration: float) -> Array:
    """Time steps that begin at `first` and grow evenly, so that together they last `duration`."""
    return np.linspace(first, max(first, 2 * duration / knots - first), knots)


def parameter_gain(solver: crocoddyl.SolverAbstract, Lxr: Array) -> Array:
    """The derivative of the optimal first control by a parameter r of the state costs, shape (nu, nr).

    `Lxr` holds each knot's mixed second derivative, shape (T + 1, ndx, nr). The solver's last backward pass is reused.
    """
    datas, gains = solver.problem.runningDatas.tolist(), solver.K.tolist()
    Vr = Lxr[-1]
    for t in range(len(datas) - 1, 0, -1):
        Qur = datas[t].Fu.reshape(len(Vr), -1).T @ Vr
        Vr = Lxr[t] + np.atleast_2d(datas[t].Fx).T @ Vr - gains[t].reshape(-1, len(Vr)).T @ Qur
    return -np.linalg.solve(np.atleast_2d(solver.Quu[0]), datas[0].Fu.reshape(len(Vr), -1).T @ Vr)
