"""What a user could do without motionmem: one of Crocoddyl's own solvers, from rest or from a stored solution."""

import contextlib
import time
from collections.abc import Callable
from typing import NamedTuple

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Query, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.model_errors import ErrorTrap
from motionmem.ocp.search import MAX_ITERATIONS, REGULARISATION
from motionmem.tasks.capabilities import Fused
from motionmem.tasks.checked import CheckedTask

CLOSED_GAP = 1e-7
KEPT_EQUALITY = 1e-3


class StockSolve(NamedTuple):
    """One solve by a stock solver.

    Attributes:
        seconds: For the guess, the problem and the solve. Judging the result is not counted.
        costs: After each iteration.
        reason: Why the trajectory is not valid, or None.
    """

    trajectory: Trajectory
    seconds: float
    costs: list[float]
    converged: bool
    reason: str | None


def solve_with_stock(task: CheckedTask, query: Query, make_guess: Callable[[], Trajectory]) -> StockSolve:
    """Solve with FDDP, or with SolverIntro where there are equality constraints.

    If that fails and the controls are bounded, the solve by Box-FDDP is returned, and the failed one is not counted.
    """
    began = time.perf_counter()
    problem, guess = task.fit(query, make_guess())
    set_up = time.perf_counter() - began
    if isinstance(task.task, Fused):
        problem = task.task.stock_problem(problem)
        problems.use_one_thread(problem)
    models = problem.runningModels.tolist()
    kinds = [crocoddyl.SolverIntro if any(model.nh for model in models) else crocoddyl.SolverFDDP]
    if kinds == [crocoddyl.SolverFDDP] and any(model.has_control_limits for model in models):
        kinds.append(crocoddyl.SolverBoxFDDP)
    for kind in kinds:
        began = time.perf_counter()
        solver = kind(problem)
        stop = _StopWhenConverged(task, query, guess)
        solver.th_stop = 1e-300
        solver.setCallbacks([stop])
        with contextlib.suppress(_Converged), ErrorTrap():
            _native.solve(solver, guess.xs, guess.us, MAX_ITERATIONS, False, REGULARISATION)
        seconds = set_up + time.perf_counter() - began
        found = Trajectory(*_native.iterate(solver), guess.dts)
        if not (reason := task.judge(query, found)):
            break
    return StockSolve(found, seconds, stop.costs, len(stop.costs) < MAX_ITERATIONS, reason)


class _Converged(Exception):
    pass


class _StopWhenConverged(crocoddyl.CallbackAbstract):
    """Ends a solve by the rule that every method shares, once the task's `solved` holds."""

    def __init__(self, task: CheckedTask, query: Query, guess: Trajectory) -> None:
        super().__init__()
        self.costs: list[float] = []
        self._feasible_costs = [np.inf] * 3
        self._solved = lambda solver: task.solved(query, Trajectory(*_native.iterate(solver), guess.dts))
        self._tolerance = task.convergence_tolerance

    def __call__(self, solver: crocoddyl.SolverAbstract) -> None:
        little = self._tolerance * abs(solver.cost)
        promised = self._feasible_costs[-1] < np.inf and abs(solver.stop) < little
        delivered = abs(self._feasible_costs[-3] - solver.cost) < little
        feasible = (solver.isFeasible or solver.ffeas < CLOSED_GAP) and solver.hfeas <= KEPT_EQUALITY
        self.costs.append(solver.cost)
        self._feasible_costs.append(solver.cost if feasible else np.inf)
        if (promised or delivered) and self._solved(solver):
            raise _Converged
