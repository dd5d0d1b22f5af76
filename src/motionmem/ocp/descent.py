"""Running any solver from one guess, an iteration at a time.

Solvers differ in how they can be watched and stopped. Each kind has a Descent here, and the search sees no difference.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Trajectory
from motionmem.ocp import problems, validity, work
from motionmem.ocp.model_errors import ErrorTrap
from motionmem.ocp.validity import Defects

REGULARISATION = 1e-9
PATIENCE = 5  # iterations of a restarted solver that may pass without bringing the iterate nearer to feasible


class Step(NamedTuple):
    """Where an iteration has led.

    Attributes:
        trajectory: The iterate.
        cost: Its cost.
        infeasibility: Its largest gap or broken constraint, as far as the solver knows; 0 if there is none.
        promised: The fall in cost that the solver expects of an iteration.
        left: An estimate of how far the cost can still fall; infinite if the solver cannot tell.
        defects: The iterate's, if the knots were evaluated on it anyway.
    """

    trajectory: Trajectory
    cost: float
    infeasibility: float
    promised: float
    left: float
    defects: Defects | None


class Watcher(ABC):
    """What decides when a descent stops."""

    @abstractmethod
    def tolerance(self) -> float:
        """Return the share of the cost that the next iteration must promise, to be worth taking."""

    @abstractmethod
    def should_stop(self, step: Step) -> bool:
        """Take note of an iteration, and return whether it was the last."""


class Descent(ABC):
    """A run of iterations from one guess.

    Attributes:
        guess: On the knots of its problem.
        problem: None if the descent needs none. Each of its steps then has defects, and a duration that suits it.
        work: What it has spent so far, as `motionmem.ocp.work` counts it.
        handed_over: An iterate from which it could not go on, and from which the task's solver should.
        has_final_costs: False if an iterate's own problem may differ from the guess's, and so price it otherwise.
    """

    problem: crocoddyl.ShootingProblem | None = None
    work = 0.0
    handed_over: Trajectory | None = None
    has_final_costs = True

    def __init__(self, guess: Trajectory) -> None:
        self.guess = guess

    @abstractmethod
    def examine_guess(self, will_run: bool) -> Defects:
        """Return the guess's defects. It comes first, and `run` is sure to follow if `will_run`."""

    @abstractmethod
    def price_guess(self) -> float:
        """Return the guess's cost. It comes second."""

    @abstractmethod
    def run(self, watcher: Watcher, feasible: bool, most: int) -> bool:
        """Iterate from the guess, `most` times at most. Return False if the solver gave up or found no slope."""


class _SolverDescent(Descent):
    """A Crocoddyl solver's run. `slack` is the tolerance on the constraints."""

    problem: crocoddyl.ShootingProblem

    def __init__(self, solver: crocoddyl.SolverAbstract, guess: Trajectory, slack: float) -> None:
        super().__init__(guess)
        self.solver = solver
        self.problem = solver.problem
        self.slack = slack

    def examine_guess(self, will_run: bool) -> Defects:
        self.work += work.EVALUATION
        self._guess_cost, defects = validity.examine(self.problem, self.guess)
        return defects

    def price_guess(self) -> float:
        return self._guess_cost


def descent_for(solver: crocoddyl.SolverAbstract, guess: Trajectory, slack: float) -> Descent:
    """Return the kind of descent that suits the solver."""
    if type(solver) is _native.ConstrainedDDP:
        return _NativeDescent(solver, guess, slack)
    if isinstance(solver, crocoddyl.SolverDDP):
        return _CallbackDescent(solver, guess, slack)
    try:
        solver.setCallbacks([_Callback(lambda solver: False)])
    except TypeError:  # mim-solvers has a type of callback of its own
        return _RestartingDescent(solver, guess, slack)
    return _CallbackDescent(solver, guess, slack)


class _NativeDescent(_SolverDescent):
    """Steps motionmem's own solver, whose evaluations of the knots also serve to judge the guess and each iterate."""

    def examine_guess(self, will_run: bool) -> Defects:
        solver = self.solver
        self._spent = solver.work()
        solver.constraint_tolerance = self.slack / 10
        with ErrorTrap():
            solver.start(self.guess.xs, self.guess.us, REGULARISATION, will_run)
        self._count_work()
        self._guess_cost = solver.cost
        return Defects(*solver.defects())

    def run(self, watcher: Watcher, feasible: bool, most: int) -> bool:
        solver = self.solver
        for _ in range(most):
            with ErrorTrap():
                going = solver.step(watcher.tolerance())
            self._count_work()
            if not going:
                break
            defects = Defects(*solver.defects())
            infeasibility = defects.infeasibility(self.slack) if solver.isFeasible else solver.ffeas
            trajectory = Trajectory(*_native.iterate(solver), self.guess.dts)
            left = np.inf if infeasibility else solver.stop
            if watcher.should_stop(Step(trajectory, solver.cost, infeasibility, solver.stop, left, defects)):
                return True
        return False

    def _count_work(self) -> None:
        self.work = work.of_passes(*(now - then for now, then in zip(self.solver.work(), self._spent, strict=True)))


class _Halt(Exception):
    pass


class _Callback(crocoddyl.CallbackAbstract):
    """Runs between iterations. Crocoddyl gives a callback no way to stop the solver but to raise."""

    def __init__(self, should_stop: Callable[[crocoddyl.SolverAbstract], bool]) -> None:
        super().__init__()
        self.should_stop = should_stop

    def __call__(self, solver: crocoddyl.SolverAbstract) -> None:
        if self.should_stop(solver):
            raise _Halt


class _CallbackDescent(_SolverDescent):
    """Watches one of Crocoddyl's solvers through a callback."""

    def run(self, watcher: Watcher, feasible: bool, most: int) -> bool:
        solver = self.solver
        self._was_feasible = feasible
        solver.th_stop = 1e-300
        solver.setCallbacks([_Callback(lambda solver: trap.error is not None or watcher.should_stop(self._step()))])
        try:
            with ErrorTrap() as trap:
                _native.solve(solver, self.guess.xs, self.guess.us, most, feasible, REGULARISATION)
        except _Halt:
            return True
        finally:
            solver.setCallbacks([])
        return False

    def _step(self) -> Step:
        solver = self.solver
        infeasibility = 0.0 if solver.isFeasible else solver.ffeas
        if isinstance(solver, crocoddyl.SolverIntro) and solver.hfeas > self.slack:
            infeasibility = max(infeasibility, solver.hfeas)
        # The promise is that of the step just taken, which says nothing of the cost if that step had gaps to close.
        left = abs(solver.stop) if self._was_feasible else np.inf
        self._was_feasible = infeasibility == 0
        self.work += work.of_line_search(solver.stepLength)
        trajectory = Trajectory(*_native.iterate(solver), self.guess.dts)
        return Step(trajectory, solver.cost, infeasibility, abs(solver.stop), left, None)


class _Nearest(NamedTuple):
    """The iterate that came nearest to being feasible."""

    infeasibility: float
    iteration: int
    trajectory: Trajectory


class _RestartingDescent(_SolverDescent):
    """Calls any solver for one iteration at a time, and reads nothing of it but the iterate.

    Such a solver may stop with gaps that are small to it and too large for validity, and may know no control bounds.
    If it stops or stalls on a flawed iterate, motionmem's own solver goes on from the least flawed one.
    """

    def run(self, watcher: Watcher, feasible: bool, most: int) -> bool:
        solver = self.solver
        trajectory = self.guess
        before = np.inf
        nearest = _Nearest(np.inf, 0, trajectory)
        for done in range(most):
            with ErrorTrap():
                solver.solve(list(trajectory.xs), trajectory.controls_for(solver.problem), 1, False, REGULARISATION)
            trajectory = Trajectory(*_native.iterate(solver), self.guess.dts)
            if not validity.is_finite(trajectory):
                return False
            cost, defects = validity.examine(solver.problem, trajectory)
            self.work += work.ITERATION + work.EVALUATION
            infeasibility = defects.infeasibility(self.slack)
            fall = abs(before - cost)
            if infeasibility <= nearest.infeasibility:
                nearest = _Nearest(infeasibility, done, trajectory)
            if infeasibility and (fall <= watcher.tolerance() * abs(cost) or done - nearest.iteration >= PATIENCE):
                return self._finish(nearest.trajectory, watcher, most - done)
            before = cost
            left = np.inf if infeasibility else fall
            if watcher.should_stop(Step(trajectory, cost, infeasibility, fall, left, defects)):
                return True
        return False

    def _finish(self, trajectory: Trajectory, watcher: Watcher, most: int) -> bool:
        rest = _NativeDescent(problems.default_solver(self.solver.problem), trajectory, self.slack)
        rest.examine_guess(will_run=True)
        stopped = rest.run(watcher, False, most)
        self.work += rest.work
        return stopped
