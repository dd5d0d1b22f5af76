"""MPC on a task whose knots follow a schedule, such as a gait with its contact phases and impulses."""

from itertools import islice
from typing import NamedTuple

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.errors import TaskError
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems, validity
from motionmem.ocp.horizon import Horizon
from motionmem.tasks.checked import CheckedTask

LOOK_AHEAD = 0.5  # the share of a problem's duration that is left when the next is appended
SETTLING_ITERATIONS = 2  # that a guess gets before it is appended
COLD_ITERATIONS = 20  # likewise, for the first one without a memory


def has_schedule(problem: crocoddyl.ShootingProblem) -> bool:
    """Return whether a problem's knots differ in their controls or contacts, or some take no time."""

    def kind(model: crocoddyl.ActionModelAbstract) -> tuple[int, tuple[str, ...]]:
        contacts = getattr(getattr(model, "differential", None), "contacts", None)
        active = contacts.active_set if isinstance(contacts, crocoddyl.ContactModelMultiple) else ()
        return model.nu, tuple(sorted(active))

    return len(set(map(kind, problem.runningModels))) > 1 or not problems.time_steps(problem).all()


class _Knot(NamedTuple):
    model: crocoddyl.ActionModelAbstract
    data: crocoddyl.ActionDataAbstract | None  # None if a new problem would refuse it
    dt: float
    bounds: tuple[Array, Array]


class GaitHorizon(Horizon):
    """The task's problem, repeated end to end. Its knots keep their times, and are dropped as they pass.

    Before the knots run out, the next problem is built from the state in which the plan ends, for the goal and scene
    of that moment, and the memory gives its guess.
    """

    candidate_search = None

    def __init__(self, task: CheckedTask) -> None:
        self._task = CheckedTask(task.task)  # its own, because it keeps the problems that this one builds
        self.goal_size = len(task.example.goal)
        problem = self._task.problem(task.example)
        self.solver = task.task.make_solver(problem)
        self.dts = problems.time_steps(problem)
        if not self.dts.any():
            raise TaskError(f"None of {task.name}'s knots takes any time, so its problem cannot recede.")
        self.period = float(self.dts[self.dts > 0].min())
        self._knots: list[_Knot] = []
        self._xs: Array = np.empty((0, problem.nx))
        self._us: Array = np.empty((0, 0))
        self._last_guess: Trajectory | None = None
        self._start = 0.0  # of the first knot, s

    def aim(self, now: Query, time: float) -> None:
        ends = self._start + np.cumsum([knot.dt for knot in self._knots])
        passed = int(np.searchsorted(ends, time + self.period / 2, side="right"))
        if passed == len(self._knots):
            self._begin(now, time)
        else:
            x0 = self._past_impulses(now.x0, passed)
            self._start = float(ends[passed - 1]) if passed else self._start
            self._knots = self._knots[passed:]
            self._xs = np.vstack([x0, self._xs[passed + 1 :]])
            self._us = self._us[passed:]
            if ends[-1] - time < LOOK_AHEAD * self._duration:
                self._append(now.replace(x0=self._xs[-1]))
        self.solver = self._task.task.make_solver(_problem(self._xs[0], self._knots, self._terminal))
        self.dts = np.array([knot.dt for knot in self._knots])

    def first_plan(self) -> Trajectory:
        return Trajectory(self._xs, self._us, self.dts)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        return self.first_plan()

    def limit_step(self, guess: Trajectory, plan: Trajectory) -> Trajectory:
        self._xs = plan.xs
        self._us = _widened(plan.us, self._us.shape[1])
        return plan

    def bounds_by_knot(self) -> list[tuple[Array, Array]]:
        return [knot.bounds for knot in self._knots]

    def _past_impulses(self, x: Array, passed: int) -> Array:
        """Return the measured state, taken through the impulses that are due now if it has not yet felt them."""
        first = passed
        while first and not self._knots[first - 1].dt:
            first -= 1
        before, after = (np.linalg.norm(self.state.diff(self._xs[k], x)) for k in (first, passed))
        if before < after:
            for knot, u in zip(self._knots[first:passed], self._us[first:], strict=False):
                data = knot.data or knot.model.createData()
                knot.model.calc(data, x, u[: knot.model.nu])
                x = np.array(data.xnext, ndmin=1)
        return x

    def _begin(self, now: Query, time: float) -> None:
        knots, guess = self._build(now)
        first = int(np.argmax(guess.dts > 0))
        self._knots = knots[first:]
        self._xs = guess.xs[first:]
        self._us = guess.us[first:]
        self._start = time

    def _append(self, query: Query) -> None:
        waypoint = _native.Waypoint(self._terminal.model)
        knots, guess = self._build(query)
        self._knots += [_knot(waypoint, waypoint.createData(), 0.0), *knots]
        self._xs = np.vstack([self._xs, guess.xs])
        width = max(self._us.shape[1], guess.us.shape[1])
        self._us = np.vstack([_widened(self._us, width), np.zeros(width), _widened(guess.us, width)])

    def _build(self, query: Query) -> tuple[list[_Knot], Trajectory]:
        """Return the knots of a query's problem and a guess for them, and make its terminal model the horizon's."""
        problem = self._task.problem(query)
        dts = problems.time_steps(problem)
        xs, us = self._settled(query, problem)
        self._last_guess = Trajectory(xs, us, dts)
        knots = list(map(_knot, problem.runningModels.tolist(), problem.runningDatas.tolist(), dts))
        self._terminal = _knot(problem.terminalModel, problem.terminalData, 0.0)
        self._duration = float(dts.sum())
        return knots, self._last_guess

    def _settled(self, query: Query, problem: crocoddyl.ShootingProblem) -> tuple[Array, Array]:
        """Return states and controls for a problem: the cheapest guess at hand, after a few iterations."""
        recalled = list(islice(self.recall(query), 1)) if self.recall else []
        known = [problems.resample(self.state, each, problem.T) for each in (*recalled, self._last_guess) if each]
        known = [each for each in known if each.us.shape[1] == problems.control_size(problem)]
        # A gait travels, so a motion from elsewhere may fit once it is carried to this start as a whole.
        guesses = known + [self._carried(each, query.x0) for each in known] or [self._task.static_guess(query)]
        guess = min(guesses, key=lambda each: np.nan_to_num(validity.cost_of(problem, each), nan=np.inf))
        solver = self._task.task.make_solver(problem)
        _native.solve(solver, guess.xs, guess.us, SETTLING_ITERATIONS if known else COLD_ITERATIONS, False, 1e-9)
        xs, us = _native.iterate(solver) if np.isfinite(solver.cost) else (guess.xs, guess.us)
        return np.vstack([query.x0, xs[1:]]), us

    def _carried(self, motion: Trajectory, x0: Array) -> Trajectory:
        """Return the motion that takes the same steps from x0."""
        xs = _native.integrals(self.state, np.tile(x0, (len(motion.xs), 1)), problems.offsets(self.state, motion.xs))
        return Trajectory(xs, motion.us, motion.dts)


def _knot(model: crocoddyl.ActionModelAbstract, data: crocoddyl.ActionDataAbstract, dt: float) -> _Knot:
    bounds = np.array(model.u_lb, ndmin=1), np.array(model.u_ub, ndmin=1)
    try:
        crocoddyl.ShootingProblem(model.state.zero(), [model], model, [data], data)
    except crocoddyl.Exception:  # it cannot check the data of a model that is written in Python
        return _Knot(model, None, float(dt), bounds)
    return _Knot(model, data, float(dt), bounds)


def _problem(x0: Array, knots: list[_Knot], terminal: _Knot) -> crocoddyl.ShootingProblem:
    """Return a problem on these knots. It reuses their data where it can, since making that outlasts a period."""
    stand_in = next((knot for knot in (terminal, *knots) if knot.data), None)
    if stand_in is None:
        problem = crocoddyl.ShootingProblem(x0, [knot.model for knot in knots], terminal.model)
    else:
        *running, last = (knot if knot.data else stand_in for knot in (*knots, terminal))
        models = [knot.model for knot in running]
        datas = [knot.data for knot in running]
        problem = crocoddyl.ShootingProblem(x0, models, last.model, datas, last.data)
        for index, knot in enumerate(knots):
            if not knot.data:
                problem.updateModel(index, knot.model)
        if not terminal.data:
            problem.terminalModel = terminal.model
    problems.use_one_thread(problem)
    return problem


def _widened(us: Array, width: int) -> Array:
    return np.pad(us, [(0, 0), (0, width - us.shape[1])])
