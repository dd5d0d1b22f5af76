"""The capabilities that every task has, with defaults that need only its three methods."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import crocoddyl
import numpy as np

from motionmem.guesses import generic
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems, validity
from motionmem.tasks.arguments import RemembersArguments


class _ThreeMethods(Protocol):
    def sample(self, rng: np.random.Generator) -> Query: ...
    def problem(self, query: Query) -> crocoddyl.ShootingProblem: ...
    def solved(self, query: Query, trajectory: Trajectory) -> bool: ...


class Querying:
    """Refusing, labelling and varying queries."""

    def check_query(self, query: Query) -> None:
        """Raise InputError, with the cause, for a query that no motion can answer."""

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        """Return the reason why `solved` rejects the trajectory."""
        return "the task's solved() rejects it"

    def query_tags(self, query: Query) -> Sequence[str]:
        """Return the labels by which a benchmark groups the query."""
        return ()

    def vary_query(self: _ThreeMethods, query: Query, rng: np.random.Generator) -> Query:
        """Return a slightly different query, to multiply scarce problems. By default, a step toward a random one."""
        other = self.sample(rng)
        state = self.problem(query).terminalModel.state
        x0 = state.integrate(query.x0, 0.1 * state.diff(query.x0, other.x0))
        return Query(x0, query.goal + 0.1 * (other.goal - query.goal), query.scene)


class Solving:
    """The solver, the problem that it is given, and when it stops."""

    convergence_tolerance: float = 1e-3
    """DDP has converged when less than this share of the cost is left to gain."""

    constraint_tolerance: float = validity.CONSTRAINT_TOLERANCE
    """By how much a valid motion may break an equality h or an inequality g on any knot, in that constraint's unit."""

    candidate_patience: int = 6
    """A guess that is not yet valid gives way to the next once it has made little progress in this many iterations."""

    def make_solver(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        """Return a solver for the problem. By default a DDP that keeps control bounds and constraints."""
        return problems.default_solver(problem)

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem | None:
        """Return the problem to solve from this guess, or None for `problem(query)`.

        Override it to take the time steps from `guess.dts`, or to update one problem in place. The result need
        only last until the next call.
        """
        return None

    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None:
        """Return the same motion at a duration that suits it, or None if it has one or the duration is fixed."""
        return None


class Teaching:
    """Initial guesses that need no memory. The teacher is what makes the dataset, and what a failed memory asks."""

    recommended_samples: int = 200
    """How many samples `generate` makes unless it is told."""

    def static_guess(self: _ThreeMethods, query: Query) -> Trajectory:
        """Return the guess that stays at the start."""
        return generic.static(self.problem(query))

    def line_guess(self: _ThreeMethods, query: Query) -> Trajectory:
        """Return the guess that goes straight to the goal. By default, to the minimum of the terminal cost."""
        return generic.line(self.problem(query))

    def teacher_guesses(self: _ThreeMethods, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """Yield guesses to try in turn. By default the line, then smooth random detours from it."""
        return generic.restarts(self.problem(query), rng, lambda guess: self.solved(query, guess))


class Recalling:
    """Which stored solutions are near a query, and how they are adapted to it."""

    recalled_neighbours: int = 6
    """How many stored solutions a memory hands to `rank_guesses`."""

    wider_recalls: tuple[int, ...] = ()
    """Larger such counts, to rank in turn when the best guesses fail. Worthwhile where ranking is cheap."""

    trusted_novelty: float = np.inf
    """The novelty past which a planner asks the teacher before the memory. Set it if the teacher is as quick."""

    def query_features(self, query: Query) -> Array:
        """Return a vector of fixed size that is close for queries with close solutions. The memory scales it."""
        return np.concatenate([query.x0, query.goal])

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory] | None:
        """Adapt solutions of similar queries to this one, and yield them best first.

        With None, motionmem bends their ends to the query and sorts them by their cost on its problem.
        """
        return None

    def canonical_start(self, query: Query) -> Array:
        """Return `query.x0` in the one form that regressors learn, for a task with a symmetry; shape (nx,)."""
        return query.x0

    def canonical_motion(self, query: Query, trajectory: Trajectory) -> Trajectory:
        """Return the query's solution in that form. `rank_guesses` gets predictions in it, and must turn them back."""
        return trajectory


class Describing(RemembersArguments):
    """The task in stored data, exported files and pictures."""

    def task_definition(self) -> dict[str, Any]:
        """Return the JSON that datasets and checkpoints keep, to tell when they meet a different task."""
        return {"kind": "class", "name": type(self).__name__}

    def exported_joints(self) -> Sequence[str] | None:
        """Return the joints' names for exported files, if a state is their positions followed by their velocities."""
        return None

    def trace_points(self, trajectory: Trajectory) -> Array:
        """Return the curve that stands for a motion in a picture, shape (T + 1, 2 or 3). By default, two states."""
        xs = trajectory.xs
        return xs[:, :2] if xs.shape[1] > 1 else np.column_stack([trajectory.times, xs])
