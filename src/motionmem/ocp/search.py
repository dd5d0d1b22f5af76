"""The solve loop that every method shares: DDP from each guess in turn, until an iterate is valid."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import crocoddyl
import numpy as np

from motionmem.motion import Query, Trajectory
from motionmem.ocp import problems, validity, work
from motionmem.ocp.budget import seconds_left
from motionmem.ocp.descent import REGULARISATION as REGULARISATION
from motionmem.ocp.descent import Descent, Step, Watcher, descent_for
from motionmem.ocp.emphasis import EMPHASES, Settling, emphasised
from motionmem.ocp.validity import Defects

MAX_ITERATIONS = 100
PROGRESS = 0.1  # the share by which cost or gaps must fall within a guess's patience
LAST_RESORT = 1e-3  # how much tighter the tolerance is while no iterate is valid
EMPHASISED_ITERATIONS = 20  # for each heavier terminal cost
RETIMINGS = 5  # per guess
OUT_OF_TIME = "the time budget ran out"


class Solvable(Protocol):
    """What the loop needs of a task."""

    convergence_tolerance: float
    constraint_tolerance: float
    candidate_patience: int

    def own_descent(self, query: Query, guess: Trajectory) -> Descent | None: ...
    def prepare(self, query: Query, guess: Trajectory) -> tuple[crocoddyl.SolverAbstract, Trajectory]: ...
    def solved(self, query: Query, trajectory: Trajectory) -> bool: ...
    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str: ...
    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None: ...


class Iterate(NamedTuple):
    trajectory: Trajectory
    cost: float


class Proof(NamedTuple):
    """A guess that has been checked already, and the `time.perf_counter()` at which it was found valid."""

    trajectory: Trajectory
    time: float


@dataclass
class Search:
    """What came of a search. A figure that was never reached is None.

    Attributes:
        first: The first valid iterate.
        best: The cheapest valid iterate.
        last: The last iterate, valid or not.
        reason: Why nothing was valid.
        costs: The cost after each iteration, over all guesses, beginning with the first guess's own.
        work: What the solver and the checks spent, as `motionmem.ocp.work` counts it.
    """

    first: Iterate | None = None
    best: Iterate | None = None
    last: Trajectory | None = None
    reason: str = "there was no guess to start from"
    iterations: int = 0
    iterations_to_valid: int | None = None
    seconds_to_valid: float | None = None
    iterations_to_converge: int | None = None
    costs: list[float] = field(default_factory=list)
    seconds_to_converge: float | None = None
    work: float = 0.0


class _Searcher(Watcher):
    def __init__(
        self, task: Solvable, query: Query, result: Search, cap: int, refine_until: int, started: float, share: float
    ) -> None:
        self.task = task
        self.query = query
        self.result = result
        self.cap = cap
        self.refine_until = refine_until
        self.started = started
        self.share = share  # of the cost, under which a fall counts as convergence
        self.guesses: Iterator[Trajectory] = iter(())
        self.successor: Trajectory | None = None  # the guess to go on from, once one is known
        self.problem: crocoddyl.ShootingProblem | None = None  # that of the present descent, if it has one
        self.proof: Proof | None = None
        self.has_final_costs = True
        self.retimings = 0
        self.may_emphasise = True
        self.trail: list[tuple[float, float]] = []  # the cost and infeasibility of this guess, then of each iterate
        self.unchecked: list[Step] = []  # those after the first valid one

    def run(self, guesses: Iterator[Trajectory]) -> None:
        self.guesses = guesses
        guess = self.next_guess()
        while guess is not None:
            self.successor = None
            self.descend(guess)
            if self.result.first or self.is_spent():
                break
            guess = self.successor or self.next_guess()
        if self.result.first:
            self.choose_best()
            if self.result.iterations_to_converge is not None:
                self.result.seconds_to_converge = time.perf_counter() - self.started
        elif seconds_left() <= 0:
            self.result.reason = OUT_OF_TIME
        elif self.result.last is not None:
            flaw = self.flaw_of(None, self.result.last)
            self.result.reason = flaw or self.task.why_unsolved(self.query, self.result.last)

    def next_guess(self) -> Trajectory | None:
        self.retimings = 0
        return next(self.guesses, None)

    def problem_for(self, trajectory: Trajectory) -> crocoddyl.ShootingProblem:
        return self.task.prepare(self.query, trajectory)[0].problem

    def descend(self, guess: Trajectory, may_be_own: bool = True) -> None:
        """Iterate from one guess for as long as that is worthwhile."""
        result = self.result
        descent = self.task.own_descent(self.query, guess) if may_be_own else None
        if descent is None:
            solver, guess = self.task.prepare(self.query, guess)
            if not validity.is_finite(guess):
                return
            descent = descent_for(solver, guess, self.task.constraint_tolerance)
        self.problem = descent.problem
        self.has_final_costs = descent.has_final_costs
        defects = descent.examine_guess(will_run=result.iterations < self.refine_until)
        feasible = self.flaw_of(self.problem, guess, defects) is None
        proof = self.proof if self.proof and self.proof.trajectory is guess else None
        is_first = feasible and not result.first and (proof is not None or self.task.solved(self.query, guess))
        checked = proof.time if proof else time.perf_counter()
        cost = descent.price_guess()
        if math.isfinite(cost):
            self.note_guess(guess, cost, feasible)
            if is_first:
                self.note_first(guess, cost, checked)
            if not self.is_spent() and not descent.run(self, feasible, self.cap + 1):
                self.note_standstill()
            if not result.first and self.may_emphasise:
                self.emphasise_goal()
        result.work += descent.work
        if descent.handed_over is not None:
            self.descend(descent.handed_over, may_be_own=False)

    def emphasise_goal(self) -> None:
        """Once in a search, try a heavier terminal cost on a motion that keeps the constraints and is not solved."""
        result = self.result
        trajectory = result.last
        problem = self.problem
        if trajectory is None or problem is None or not problems.has_constraints(problem):
            return
        if self.flaw_of(problem, trajectory) or seconds_left() <= 0:
            return
        self.may_emphasise = False
        for factor in EMPHASES:
            solver = problems.default_solver(emphasised(problem, factor))
            descent = descent_for(solver, trajectory, self.task.constraint_tolerance)
            settling = Settling(self.share, trajectory)
            descent.examine_guess(will_run=True)
            descent.run(settling, True, min(EMPHASISED_ITERATIONS, self.cap - result.iterations))
            trajectory = settling.trajectory
            cost, defects = validity.examine(problem, trajectory)
            result.iterations += settling.iterations
            result.costs += [cost] * settling.iterations
            result.work += descent.work + work.EVALUATION
            if self.is_valid(problem, trajectory, defects):
                self.note_first(trajectory, cost)
                result.iterations_to_converge = result.iterations
                return

    def note_guess(self, guess: Trajectory, cost: float, feasible: bool) -> None:
        result = self.result
        result.last = guess
        if not result.costs:
            result.costs.append(cost)
        self.trail = [(cost, 0.0 if feasible else np.inf)]

    def note_standstill(self) -> None:
        """Count the iteration in which the solver gave up or found no slope."""
        result = self.result
        result.iterations += 1
        result.costs.append(result.costs[-1])
        if result.first:
            result.iterations_to_converge = result.iterations

    def tolerance(self) -> float:
        return self.share if self.result.first else min(self.share, LAST_RESORT * self.task.convergence_tolerance)

    def should_stop(self, step: Step) -> bool:
        result = self.result
        result.last = step.trajectory
        result.iterations += 1
        result.costs.append(step.cost)
        self.trail.append((step.cost, step.infeasibility))

        if result.first:
            self.unchecked.append(step)
        elif step.infeasibility == 0 and self.is_valid(self.problem, step.trajectory, step.defects):
            self.note_first(step.trajectory, step.cost)

        if result.first and self.converged(step):
            result.iterations_to_converge = result.iterations
            return True
        if self.is_spent():
            return True
        return not result.first and self.should_move_on(step)

    def flaw_of(
        self, problem: crocoddyl.ShootingProblem | None, trajectory: Trajectory, defects: Defects | None = None
    ) -> str | None:
        tolerance = self.task.constraint_tolerance
        if defects is None:
            self.result.work += work.EVALUATION
        elif problem is None:
            return defects.flaw(tolerance)
        return validity.flaw_of(problem or self.problem_for(trajectory), self.query.x0, trajectory, tolerance, defects)

    def is_valid(
        self, problem: crocoddyl.ShootingProblem | None, trajectory: Trajectory, defects: Defects | None
    ) -> bool:
        return (
            (defects is not None or validity.is_finite(trajectory))
            and self.task.solved(self.query, trajectory)
            and self.flaw_of(problem, trajectory, defects) is None
        )

    def note_first(self, trajectory: Trajectory, cost: float, checked: float | None = None) -> None:
        """`checked` is the `time.perf_counter()` at which it was known to be valid; by default, now."""
        result = self.result
        result.first = result.best = Iterate(trajectory, cost)
        result.iterations_to_valid = result.iterations
        result.seconds_to_valid = (checked or time.perf_counter()) - self.started
        result.reason = ""

    def is_spent(self) -> bool:
        """Return whether no iteration or no time is left."""
        cap = min(self.cap, self.refine_until) if self.result.first else self.cap
        return self.result.iterations >= cap or seconds_left() <= 0

    def converged(self, step: Step) -> bool:
        """Return whether next to nothing is left to gain, or the last three steps together delivered no more."""
        little = self.tolerance() * abs(step.cost) + 1e-12
        if step.left < little:
            return True
        if len(self.trail) <= 3 or self.trail[-4][1] > 0 or step.infeasibility > 0:
            return False
        return self.trail[-4][0] - step.cost < little

    def should_move_on(self, step: Step) -> bool:
        """Return whether to leave a guess that has no valid iterate, for its retiming or for the next guess."""
        if self.problem is not None and self.trail[-1][1] == 0 and self.retimings < RETIMINGS:
            self.successor = self.task.retime_guess(self.query, step.trajectory)
            if self.successor is not None:
                self.retimings += 1
                return True
        # While every step is refused the solver is raising its regularisation, and may yet get going.
        refused = len(self.trail) > 3 and self.trail[-4] == self.trail[-1] and step.promised > abs(step.cost) / 100
        if not refused and self.converged(step):
            return True
        patience = self.task.candidate_patience
        if len(self.trail) > patience:
            (cost, gap) = self.trail[-1]
            (old_cost, old_gap) = self.trail[-1 - patience]
            if old_cost - cost < PROGRESS * abs(cost) and gap >= (1 - PROGRESS) * old_gap:
                self.successor = next(self.guesses, None)
                self.retimings = self.retimings if self.successor is None else 0
        return self.successor is not None

    def choose_best(self) -> None:
        """Later iterates can lose validity, so take the cheapest that has it, at the duration that suits it."""
        result = self.result
        assert result.best
        for step in sorted(self.unchecked, key=lambda step: step.cost):
            if step.cost < result.best.cost and self.accept(step.trajectory, result.best.cost, step):
                break
        if self.problem is None or not self.unchecked:
            return
        if retimed := self.task.retime_guess(self.query, result.best.trajectory):
            self.accept(retimed, result.best.cost + 1e-9 * abs(result.best.cost))

    def accept(self, trajectory: Trajectory, most: float, step: Step | None = None) -> bool:
        """Make a trajectory the best if it is valid and costs at most `most`. `step` is the one that led to it."""
        assert self.result.first
        if step and step.defects and self.has_final_costs:
            problem = self.problem
            cost = step.cost
            defects = step.defects
        elif descent := self.task.own_descent(self.query, trajectory):
            problem = descent.problem
            defects = descent.examine_guess(will_run=False)
            cost = descent.price_guess()
            self.result.work += descent.work
        else:
            problem = self.problem_for(trajectory)
            cost, defects = validity.examine(problem, trajectory)
            self.result.work += work.EVALUATION
        if not (cost <= most and self.is_valid(problem, trajectory, defects)):
            return False
        self.result.best = Iterate(trajectory, min(cost, self.result.first.cost))
        return True


def search(
    task: Solvable,
    query: Query,
    guesses: Iterable[Trajectory],
    *,
    converge: bool = True,
    cap: int = MAX_ITERATIONS,
    started: float | None = None,
    after: Search | None = None,
    tolerance: float | None = None,
    proof: Proof | None = None,
) -> Search:
    """Solve from each guess in turn until an iterate is valid, then go on from there until DDP converges.

    A guess is dropped when it converges without becoming valid, or stalls while another is waiting. A guess that is
    valid as it stands is the first valid iterate, at zero iterations. A time budget ends the search early.

    Args:
        converge: False stops at the first valid iterate.
        cap: The most iterations, over all guesses.
        started: The `time.perf_counter()` from which seconds count; by default, now.
        after: A failed search to continue. The new guesses get a whole `cap` to become valid, so that a fallback
            solves all that it would solve alone, but refining ends when the total reaches `cap`.
        tolerance: The share of the cost that may be left to gain; by default, the task's `convergence_tolerance`.
        proof: Spares one of the guesses its check.
    """
    result = after or Search()
    started = time.perf_counter() if started is None else started
    share = task.convergence_tolerance if tolerance is None else tolerance
    searcher = _Searcher(task, query, result, result.iterations + cap, cap if converge else 0, started, share)
    searcher.proof = proof
    searcher.run(iter(guesses))
    return result
