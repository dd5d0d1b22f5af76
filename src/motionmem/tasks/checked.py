"""A task with the results of its methods checked. motionmem calls a task only through it, to name its mistakes."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.errors import InputError, MotionMemError, TaskError
from motionmem.guesses import adaptation, generic
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems, validity
from motionmem.ocp.descent import Descent
from motionmem.ocp.model_errors import wrap_python_models
from motionmem.ocp.work import Tally
from motionmem.tasks.base import Task
from motionmem.tasks.capabilities import MoveItFiles, SelfSolving


class CheckedTask:
    """A task's methods with their results checked, and what can be derived from them. See Task for each method."""

    def __init__(self, task: Task, *, classic_solver: bool = False) -> None:
        """With `classic_solver`, FDDP or Box-FDDP takes the place of the default solver, but not of the task's own."""
        if not isinstance(task, Task):
            raise InputError(f"Expected an instance of a subclass of motionmem.Task, but got {task!r}.")
        self.task = task
        self.convergence_tolerance = task.convergence_tolerance
        self.constraint_tolerance = task.constraint_tolerance
        self.classic_solver = classic_solver
        self.candidate_patience = task.candidate_patience
        self._solves_itself = isinstance(task, SelfSolving)
        self._built: tuple[Query, crocoddyl.ShootingProblem, Array] | None = None
        self._solver: tuple[crocoddyl.ShootingProblem, crocoddyl.SolverAbstract] | None = None

    @cached_property
    def name(self) -> str:
        return str(self._call("task_definition", dict)["name"])

    @cached_property
    def example(self) -> Query:
        """A query that shows the task's sizes."""
        return self.sample(np.random.default_rng(0))

    @cached_property
    def state(self) -> crocoddyl.StateAbstract:
        return self.problem(self.example).terminalModel.state

    def sample(self, rng: np.random.Generator) -> Query:
        return self._call("sample", Query, rng)

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        self._built = None
        return self._call("vary_query", Query, query, rng)

    def check_query(self, query: Query) -> None:
        if not isinstance(query, Query):
            raise InputError(f"Expected a motionmem.Query, but got {type(query).__name__}.")
        if not query.plain and not isinstance(self.task, MoveItFiles):
            raise InputError(f"The query has {', '.join(query.extras())}, which only an arm's task can honour.")
        if not self.overrides("check_query"):
            self._check_sizes(query)
        self._call("check_query", object, query)

    def query_tags(self, query: Query) -> tuple[str, ...]:
        tags = self._call("query_tags", (list, tuple, set), query)
        return tuple(str(tag) for tag in tags)

    def query_features(self, query: Query, size: int | None = None) -> Array:
        """Return the query's features, which must number `size` if that is given."""
        features = np.asarray(self._call("query_features", (np.ndarray, list, tuple), query), dtype=np.float64)
        if features.ndim != 1 or not features.size or len(features) != (size or len(features)):
            raise self._error("query_features", f"returned shape {features.shape}, but needs ({size or 'n'},)")
        if not np.isfinite(features).all():
            raise self._error("query_features", "returned a value that is not finite")
        return features

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        """Return the query's problem. The latest is kept, so that a search builds it once."""
        if self._built is None or self._built[0] is not query:
            problem = self._call("problem", crocoddyl.ShootingProblem, query)
            if problem.nx != len(query.x0):
                raise self._error("problem", f"has {problem.nx} states, but the query's x0 has {len(query.x0)}")
            if problem.T < 1:
                raise self._error("problem", "has no running models")
            if np.abs(problem.x0 - query.x0).max() > validity.SLACK:
                raise self._error("problem", "does not start at query.x0")
            problems.use_one_thread(problem)
            wrap_python_models()
            self._built = query, problem, problems.time_steps(problem)
        return self._built[1]

    def fit(self, query: Query, guess: Trajectory) -> tuple[crocoddyl.ShootingProblem, Trajectory]:
        """Return the problem to solve from a guess, and the guess on that problem's knots."""
        problem = self._call("problem_for", (crocoddyl.ShootingProblem, type(None)), query, guess)
        if problem is not None:
            return problem, guess if len(guess.dts) == problem.T else problems.resample(self.state, guess, problem.T)
        problem = self.problem(query)
        assert self._built
        guess = problems.resample(problem.terminalModel.state, guess, problem.T)
        return problem, Trajectory(guess.xs, guess.us, self._built[2])

    def prepare(self, query: Query, guess: Trajectory) -> tuple[crocoddyl.SolverAbstract, Trajectory]:
        """Return the solver of the problem that `fit` gives, and the guess on its knots."""
        problem, guess = self.fit(query, guess)
        if self._solver is None or self._solver[0] is not problem:
            if self._built is None or self._built[1] is not problem:
                wrap_python_models()
            self._solver = problem, self._solver_for(problem)
        return self._solver[1], guess

    def own_descent(self, query: Query, guess: Trajectory) -> Descent | None:
        return self._call("own_descent", (Descent, type(None)), query, guess) if self._solves_itself else None

    def overrides(self, method: str) -> bool:
        """Return whether the task has a method of its own in place of this default."""
        return getattr(type(self.task), method) is not getattr(Task, method)

    def _solver_for(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        if self.overrides("make_solver"):
            return self._call("make_solver", crocoddyl.SolverAbstract, problem)
        if self.classic_solver and not problems.has_constraints(problem):
            return problems.classic_solver(problem)
        if self._solver and isinstance(self._solver[1], _native.ConstrainedDDP):
            old, solver = self._solver
            # Allocating a solver can take as long as a warm solve.
            if (old.T, old.nx, old.ndx) == (problem.T, problem.nx, problem.ndx):
                solver.set_problem(problem)
                return solver
        return problems.default_solver(problem)

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return bool(self._call("solved", (bool, np.bool_), query, trajectory))

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        return self._call("why_unsolved", str, query, trajectory)

    def judge(self, query: Query, trajectory: Trajectory) -> str | None:
        """Return why a trajectory from anywhere is not valid for the query, or None if it is."""
        if not isinstance(trajectory, Trajectory):
            raise InputError(f"Expected a motionmem.Trajectory, but got {type(trajectory).__name__}.")
        self.check_query(query)
        if not validity.is_finite(trajectory) or (trajectory.dts < 0).any() or not trajectory.duration > 0:
            return "it is not finite, or its time steps are not positive"
        if trajectory.xs.shape[1] != len(query.x0):
            return f"its states have {trajectory.xs.shape[1]} values, but need {len(query.x0)}"
        problem, _ = self.fit(query, trajectory)
        if trajectory.us.shape != (shape := (problem.T, problems.control_size(problem))):
            return f"its controls have shape {trajectory.us.shape}, but the problem needs {shape}"
        timed = all(hasattr(model, "dt") for model in problem.runningModels)
        if timed and not np.allclose(trajectory.dts, problems.time_steps(problem), rtol=1e-6, atol=0):
            return "its time steps differ from the problem's"
        flaw = validity.flaw_of(problem, query.x0, trajectory, self.constraint_tolerance)
        return flaw or (None if self.solved(query, trajectory) else self.why_unsolved(query, trajectory))

    def cost(self, query: Query, trajectory: Trajectory) -> float:
        return validity.cost_of(*self.fit(query, trajectory))

    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None:
        retimed = self._call("retime_guess", (Trajectory, type(None)), query, trajectory)
        return retimed and self._guess("retime_guess", query, retimed)

    def static_guess(self, query: Query) -> Trajectory:
        return self._guess("static_guess", query, self._call("static_guess", Trajectory, query))

    def line_guess(self, query: Query) -> Trajectory:
        return self._guess("line_guess", query, self._call("line_guess", Trajectory, query))

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        if not self.overrides("teacher_guesses"):
            return generic.restarts(self.problem(query), rng, lambda guess: self.solved(query, guess))
        return self._guesses("teacher_guesses", query, self._call("teacher_guesses", object, query, rng))

    def rank_guesses(
        self, query: Query, recalled: Sequence[Trajectory], spent: Tally | None = None
    ) -> Iterator[Trajectory]:
        ranked = self._call("rank_guesses", object, query, recalled)
        if ranked is not None:
            return self._guesses("rank_guesses", query, ranked)
        return adaptation.ranked(partial(self.fit, query), recalled, spent)

    def canonical_start(self, query: Query) -> Array:
        start = self._call("canonical_start", np.ndarray, query)
        if start.shape != query.x0.shape:
            raise self._error("canonical_start", f"returned shape {start.shape}, but needs {query.x0.shape}")
        return start

    def canonical_motion(self, query: Query, trajectory: Trajectory) -> Trajectory:
        return self._call("canonical_motion", Trajectory, query, trajectory)

    def trace_points(self, trajectory: Trajectory) -> Array:
        points = self._call("trace_points", np.ndarray, trajectory)
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise self._error("trace_points", f"returned shape {points.shape}, but needs (n, 2) or (n, 3)")
        return points

    def _check_sizes(self, query: Query) -> None:
        for name, given, usual in ("start x0", query.x0, self.example.x0), ("goal", query.goal, self.example.goal):
            if len(given) != len(usual):
                raise InputError(f"The {name} has {len(given)} values, but {self.name} needs {len(usual)}.")

    def _call(self, method: str, returns: type | tuple[type, ...], *arguments: object) -> Any:
        try:
            # Through the class, so that a task's own attributes cannot hide a method.
            result = getattr(type(self.task), method)(self.task, *arguments)
        except Exception as error:
            raise self._blame(method, error) from error
        if not isinstance(result, returns):
            wanted = (returns[0] if isinstance(returns, tuple) else returns).__name__
            found = f"an array of shape {result.shape}" if isinstance(result, np.ndarray) else type(result).__name__
            raise self._error(method, f"returned {found}, but must return {wanted}")
        return result

    def _guesses(self, method: str, query: Query, guesses: Any) -> Iterator[Trajectory]:
        try:
            for guess in guesses:
                yield self._guess(method, query, guess)
        except Exception as error:
            raise self._blame(method, error) from error

    def _guess(self, method: str, query: Query, guess: object) -> Trajectory:
        if not isinstance(guess, Trajectory):
            raise self._error(method, f"gave {type(guess).__name__}, but must give Trajectory")
        sizes = (guess.xs.shape[1], guess.us.shape[1])
        needed = (len(query.x0), self._control_size)
        if sizes != needed:
            raise self._error(method, f"gave states and controls of sizes {sizes}, but the problem's are {needed}")
        return guess

    @cached_property
    def _control_size(self) -> int:
        return problems.control_size(self.problem(self._built[0] if self._built else self.example))

    def _blame(self, method: str, error: Exception) -> MotionMemError:
        # A built-in task's InputError is about its file or its query, and already says which.
        refusal = method == "check_query" or type(self.task).__module__.startswith("motionmem.")
        if isinstance(error, TaskError) or (refusal and isinstance(error, InputError)):
            return type(error)(str(error))
        return self._error(method, f"raised {type(error).__name__}: {str(error).rstrip('.')}")

    def _error(self, method: str, what: str) -> TaskError:
        return TaskError(f"{type(self.task).__name__}.{method}() {what}.")
