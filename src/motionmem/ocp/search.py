"""The solve loop that every method shares: DDP from each guess in turn, until an iterate is valid."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Query, Trajectory
from motionmem.ocp import validity
from motionmem.ocp.model_errors import ErrorTrap

MAX_ITERATIONS = 100
REGULARISATION = 1e-9
PROGRESS = 0.1  # the share by which cost or gaps must fall within a guess's patience
LAST_RESORT = 1e-3  # how much tighter the tolerance is while no iterate is valid
RETIMINGS = 5  # per guess


class Solvable(Protocol):
    """What the loop needs of a task."""

    convergence_tolerance: float
    candidate_patience: int

    def prepare(self, query: Query, guess: Trajectory) -> tuple[crocoddyl.SolverAbstract, Trajectory]: ...
    def solved(self, query: Query, trajectory: Trajectory) -> bool: ...
    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str: ...
    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None: ...


class Iterate(NamedTuple):
    trajectory: Trajectory
    cost: float


@dataclass
class Search:
    """What came of a search. A figure that was never reached is None.

    Attributes:
        first: The first valid iterate.
        best: The cheapest valid iterate.
        last: The last iterate, valid or not.
        reason: Why nothing was valid.
        costs: The cost after each iteration, over all guesses, beginning with the first guess's own.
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


class _Halt(Exception):
    pass


class _Watcher(crocoddyl.CallbackAbstract):
    """Runs between iterations. Crocoddyl gives a callback no way to stop the solver but to raise."""

    def __init__(self, should_stop: Callable[[crocoddyl.SolverAbstract], bool]) -> None:
        super().__init__()
        self.should_stop = should_stop

    def __call__(self, solver: crocoddyl.SolverAbstract) -> None:
        if self.should_stop(solver):
            raise _Halt


class _Searcher:
    def __init__(
        self, task: Solvable, query: Query, result: Search, cap: int, refine_until: int, started: float
    ) -> None:
        self.task, self.query, self.result = task, query, result
        self.cap, self.refine_until, self.started = cap, refine_until, started
        self.guesses: Iterator[Trajectory] = iter(())
        self.successor: Trajectory | None = None  # the guess to go on from, once one is known
        self.retimings = 0
        self.dts = np.zeros(0)
        self.trail: list[tuple[float, float]] = []  # the cost and the gaps of this guess, then of each iterate
        self.unchecked: list[Iterate] = []  # those after the first valid one

    def run(self, guesses: Iterator[Trajectory]) -> None:
        self.guesses = guesses
        guess = self.next_guess()
        while guess is not None:
            self.successor = None
            self.descend(guess)
            if self.result.first or self.result.iterations >= self.cap:
                break
            guess = self.successor or self.next_guess()
        if self.result.first:
            self.choose_best()
        elif self.result.last is not None:
            flaw = validity.flaw_of(self.problem_for(self.result.last), self.query.x0, self.result.last)
            self.result.reason = flaw or self.task.why_unsolved(self.query, self.result.last)

    def next_guess(self) -> Trajectory | None:
        self.retimings = 0
        return next(self.guesses, None)

    def problem_for(self, trajectory: Trajectory) -> crocoddyl.ShootingProblem:
        return self.task.prepare(self.query, trajectory)[0].problem

    def descend(self, guess: Trajectory) -> None:
        """Iterate from one guess for as long as that is worthwhile."""
        result = self.result
        solver, guess = self.task.prepare(self.query, guess)
        flaw = validity.flaw_of(solver.problem, self.query.x0, guess)
        valid = flaw is None and self.task.solved(self.query, guess)
        checked_at, cost = time.perf_counter(), validity.cost_of(solver.problem, guess)
        if not np.isfinite(cost):
            return
        result.last = guess
        if not result.costs:
            result.costs.append(cost)
        if valid:
            self.note_first(guess, cost, checked_at)
        if self.out_of_iterations():
            return

        self.dts = guess.dts
        self.trail = [(cost, 0.0 if flaw is None else np.inf)]
        solver.th_stop = 1e-300
        solver.setCallbacks([_Watcher(lambda solver: trap.error is not None or self.after_iteration(solver))])
        try:
            with ErrorTrap() as trap:
                _native.solve(solver, guess.xs, guess.us, self.cap + 1, flaw is None, REGULARISATION)
        except _Halt:
            return
        finally:
            solver.setCallbacks([])
        # The solver gave up, or found no slope at all. Either way it has spent an iteration and will not move.
        result.iterations += 1
        result.costs.append(result.costs[-1])
        if result.first:
            result.iterations_to_converge = result.iterations

    def after_iteration(self, solver: crocoddyl.SolverAbstract) -> bool:
        result, cost, feasible = self.result, solver.cost, solver.isFeasible
        trajectory = result.last = Trajectory(*_native.iterate(solver), self.dts)
        result.iterations += 1
        result.costs.append(cost)
        self.trail.append((cost, 0.0 if feasible else solver.ffeas))

        if result.first:
            self.unchecked.append(Iterate(trajectory, cost))
        elif feasible and self.is_valid(solver.problem, trajectory):
            self.note_first(trajectory, cost, time.perf_counter())

        if result.first and self.converged(solver.stop, self.task.convergence_tolerance):
            result.iterations_to_converge = result.iterations
            return True
        if self.out_of_iterations():
            return True
        return not result.first and self.should_move_on(solver.stop, trajectory)

    def is_valid(self, problem: crocoddyl.ShootingProblem, trajectory: Trajectory) -> bool:
        return (
            validity.is_finite(trajectory)
            and self.task.solved(self.query, trajectory)
            and validity.flaw_of(problem, self.query.x0, trajectory) is None
        )

    def note_first(self, trajectory: Trajectory, cost: float, checked_at: float) -> None:
        result = self.result
        result.first = result.best = Iterate(trajectory, cost)
        result.iterations_to_valid, result.seconds_to_valid = result.iterations, checked_at - self.started
        result.reason = ""

    def out_of_iterations(self) -> bool:
        return self.result.iterations >= (min(self.cap, self.refine_until) if self.result.first else self.cap)

    def converged(self, promised: float, tolerance: float) -> bool:
        """The last step promised next to nothing, or the last three together delivered it."""
        cost = self.trail[-1][0]
        little = tolerance * abs(cost) + 1e-12
        if self.trail[-2][1] == 0 and abs(promised) < little:
            return True
        return len(self.trail) > 3 and self.trail[-4][1] == 0 and self.trail[-4][0] - cost < little

    def should_move_on(self, promised: float, trajectory: Trajectory) -> bool:
        """For a guess with no valid iterate: whether to go on from its retiming, or from the next guess."""
        if self.trail[-1][1] == 0 and self.retimings < RETIMINGS:
            self.successor = self.task.retime_guess(self.query, trajectory)
            if self.successor is not None:
                self.retimings += 1
                return True
        # While every step is refused the solver is raising its regularisation, and may yet get going.
        refused = (
            len(self.trail) > 3 and self.trail[-4] == self.trail[-1] and abs(promised) > abs(self.trail[-1][0]) / 100
        )
        if not refused and self.converged(promised, LAST_RESORT * self.task.convergence_tolerance):
            return True
        patience = self.task.candidate_patience
        if len(self.trail) > patience:
            (cost, gap), (old_cost, old_gap) = self.trail[-1], self.trail[-1 - patience]
            if old_cost - cost < PROGRESS * abs(cost) and gap >= (1 - PROGRESS) * old_gap:
                self.successor = next(self.guesses, None)
                self.retimings = self.retimings if self.successor is None else 0
        return self.successor is not None

    def choose_best(self) -> None:
        """Later iterates can lose validity, so take the cheapest that has it, at the duration that suits it."""
        result = self.result
        assert result.best
        for iterate in sorted(self.unchecked, key=lambda iterate: iterate.cost):
            if iterate.cost < result.best.cost and self.accept(iterate.trajectory, result.best.cost):
                break
        if self.unchecked and (retimed := self.task.retime_guess(self.query, result.best.trajectory)):
            self.accept(retimed, result.best.cost + 1e-9 * abs(result.best.cost))

    def accept(self, trajectory: Trajectory, most: float) -> bool:
        assert self.result.first
        problem = self.problem_for(trajectory)
        cost = validity.cost_of(problem, trajectory)
        if not (cost <= most and self.is_valid(problem, trajectory)):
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
) -> Search:
    """Solve from each guess in turn until an iterate is valid, then go on from there until DDP converges.

    A guess is dropped when it converges without becoming valid, or stalls while another is waiting. A guess that is
    valid as it stands is the first valid iterate, at zero iterations.

    Args:
        converge: False stops at the first valid iterate.
        cap: The most iterations, over all guesses.
        started: The `time.perf_counter()` from which seconds count; by default, now.
        after: A failed search to continue. The new guesses get a whole `cap` to become valid, so that a fallback
            solves all that it would solve alone, but refining ends when the total reaches `cap`.
    """
    result = after or Search()
    started = time.perf_counter() if started is None else started
    _Searcher(task, query, result, result.iterations + cap, cap if converge else 0, started).run(iter(guesses))
    return result
