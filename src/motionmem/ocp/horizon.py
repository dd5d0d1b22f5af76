"""A receding-horizon problem: all that a controller needs to know about a task."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem._released import RenamedHorizonMembers
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems

Recaller = Callable[[Query], Iterator[Trajectory]]


@dataclass(frozen=True)
class CandidateSearch:
    """How the memory looks for candidates beside the control loop: plans that may replace the running one.

    Attributes:
        interval: Between requests to the memory, s.
        latency: How long an answer takes in lock-step, s.
        guesses: How many recalled guesses are refined for each request.
        iterations: DDP iterations for each of them.
        lead: How long after its request a candidate begins, s, from the state that `foresee` gives.
        rounds: How often a guess may get its iterations, while it is not yet safe to take.
        largest_gap: In the dynamics of a candidate. A plan with gaps looks cheaper than it is.
    """

    interval: float = 0.1
    latency: float = 0.03
    guesses: int = 2
    iterations: int = 3
    lead: float = 0.0
    rounds: int = 4
    largest_gap: float = 1e-3


class Receding:
    """Carrying a plan from one cycle to the next. A plan is a Trajectory on the problem's knots."""

    solver: crocoddyl.SolverAbstract
    dts: Array

    now: Query
    """The measured state, the goal and the scene, as last given to `aim`. The controller sets it."""

    regularisation: float = 1e-9
    """What each solve starts from."""

    first_iterations: int = 50
    """For the first plan. Every later cycle has one."""

    @property
    def state(self) -> crocoddyl.StateAbstract:
        """The problem's state space."""
        return self.solver.problem.terminalModel.state

    def check(self, now: Query) -> None:
        """Raise InputError for a goal that must be refused. It is called before `aim`, and changes nothing."""

    def first_plan(self) -> Trajectory:
        """Return a guess that needs no earlier plan. By default, one that stays at the measured state."""
        xs = np.tile(self.now.x0, (len(self.dts) + 1, 1))
        return Trajectory(xs, problems.holding_controls(self.solver.problem, xs), self.dts)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        """Return a plan that began `elapsed` seconds ago, on the present knots and from the measured state."""
        times = elapsed + np.concatenate([[0.0], np.cumsum(self.dts)])
        positions = np.interp(times, plan.times, np.arange(len(plan.xs)))
        xs = problems.interpolate(self.state, plan.xs, positions)
        xs[0] = self.now.x0
        before = np.minimum((positions[:-1] + 1e-6).astype(int), len(plan.us) - 1)
        after = np.minimum(before + 1, len(plan.us) - 1)
        share = (positions[:-1] - before)[:, None]
        return Trajectory(xs, (1 - share) * plan.us[before] + share * plan.us[after], self.dts)

    def fit_problem_to(self, plan: Trajectory) -> None:
        """Set the problem to what a plan brings with it, such as a contact schedule, before it is solved or costed."""

    def improved_plan(self, guess: Trajectory, xs: Array, us: Array) -> Trajectory:
        """Return the states and controls that DDP made from `guess` as a plan, with whatever `guess` brought."""
        return Trajectory(xs, us, self.dts)

    def limit_step(self, guess: Trajectory, plan: Trajectory) -> Trajectory:
        """Return the plan to follow, given the one that an iteration made from `guess`. By default, that one."""
        return plan


class Switching(Receding):
    """Getting candidates from the memory, and comparing them with the running plan.

    A second instance of the horizon, in the memory's process, gets `aim`, `memory_query`, then `plan_from_guess`.
    """

    candidate_search: CandidateSearch | None = CandidateSearch()
    """None if whole recalled plans are of no use, so that no second process is started."""

    least_saving: float = 0.0
    """A cost too small to be worth a smooth switch."""

    recall: Recaller | None = None
    """The memory in this process, for a horizon whose `shift` fills its new end from it. None without a memory."""

    switched: bool = False
    """Set by a `shift` that has itself put a recalled plan in the running one's place, and cleared by the next."""

    def foresee(self, plan: Trajectory) -> Query:
        """Return what the second instance is aimed at: the state that is due the search's `lead` into a new plan."""
        return self.now

    def memory_query(self) -> Query | None:
        """Return what to ask the memory now, or None if it cannot help."""
        return self.now

    def is_urgent(self) -> bool:
        """Return whether the memory should be asked, and its answer taken, without the usual waits, as after a push."""
        return False

    def plan_from_guess(self, guess: Trajectory) -> Trajectory:
        """Return a recalled guess, which has knots and a duration of its own, on the horizon's knots."""
        return self.shift(guess, 0.0)

    def cost(self, plan: Trajectory) -> float:
        """Return the cost by which a candidate and the running plan are compared."""
        self.fit_problem_to(plan)
        return _native.evaluate(self.solver.problem, plan.xs, plan.us)[0]

    def candidate_is_safe(self, candidate: Trajectory) -> bool:
        """Return whether a candidate may be taken, where its cost cannot tell."""
        return True


class Feedback(Receding):
    """What a policy needs beyond the plan and its Riccati gains."""

    def control_bounds(self) -> tuple[Array, Array]:
        """Return the lower and upper bounds that the policy keeps, shape (nu,). By default, knot 0's."""
        model = self.solver.problem.runningModels[0]
        return np.array(model.u_lb, ndmin=1), np.array(model.u_ub, ndmin=1)

    def gains(self) -> list[Array]:
        """Return each knot's feedback gain, shape (nu, ndx), just after a solve. By default, the Riccati gains."""
        return [np.array(K, ndmin=2) for K in self.solver.K.tolist()]

    def bounds_by_knot(self) -> list[tuple[Array, Array]] | None:
        """Return each knot's control bounds where the controls vary in size or meaning, or None where they do not."""
        return None

    def goal_gain(self, plan: Trajectory) -> Array | None:
        """Return the first control's derivative by the goal, shape (nu, goal_size), just after a solve gave `plan`."""
        return None

    def braking(self, plan: Trajectory, after: float) -> Trajectory | None:
        """Return a motion that leaves an old plan `after` seconds in and ends at rest, for when no new plan comes.

        It may be called from the motor loop's thread, so it must leave the problem alone. With None, the policy
        follows the plan to its end and stays there.
        """
        return None

    def braking_gains(self, motion: Trajectory, K: Array) -> list[Array]:
        """Return a feedback gain for each knot of a braking motion, each of shape (nu, ndx). By default, K."""
        return [K] * len(motion.dts)


class Horizon(Switching, Feedback, RenamedHorizonMembers, ABC):
    """The problem that MPC solves each cycle. Set the four attributes and write `aim`.

    Each cycle the controller calls `aim`, then `shift` on its last plan, then iterates `solver` once. `Receding`,
    `Switching` and `Feedback` hold the defaults that a horizon may override.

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

    @abstractmethod
    def aim(self, now: Query, time: float) -> None:
        """Set the problem to this state, goal and scene, `time` s after the first cycle. Cycles may be missed."""


def parameter_gain(solver: crocoddyl.SolverAbstract, Lxr: Array) -> Array:
    """Return the derivative of the optimal first control by a parameter r of the state costs, shape (nu, nr).

    `Lxr` holds each knot's mixed second derivative, shape (T + 1, ndx, nr). The solver's last backward pass is reused.
    """
    Qur = _native.parameter_sweep(solver, Lxr.reshape(-1, Lxr.shape[-1]))
    return -np.linalg.solve(np.atleast_2d(solver.Quu[0]), Qur)
