"""What motionmem needs to know about a family of optimal control problems."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import crocoddyl
import numpy as np

from motionmem.guesses import generic
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems


class Task(ABC):
    """A family of problems. Write `sample`, `problem` and `solved`; every other method has a working default."""

    recommended_samples: int = 200
    """How many samples `generate` makes unless it is told."""

    convergence_tolerance: float = 1e-3
    """DDP has converged when a step promises less than this share of the cost."""

    candidate_patience: int = 6
    """A guess that is not yet valid gives way to the next once it has made little progress in this many iterations."""

    recalled_neighbours: int = 6
    """How many stored solutions a memory hands to `rank_guesses`."""

    wider_recalls: tuple[int, ...] = ()
    """Larger such counts, to rank in turn when the best guesses fail. Worthwhile where ranking is cheap."""

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> Query:
        """Draw a query like those that will be asked. Take all randomness from `rng`."""

    @abstractmethod
    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        """Build the query's optimal control problem, starting at `query.x0`."""

    @abstractmethod
    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        """Whether the trajectory does the job. Its start, dynamics and control bounds are checked elsewhere."""

    # Queries

    def check_query(self, query: Query) -> None:  # noqa: B027
        """Raise InputError, with the cause, for a query that no motion can answer."""

    def query_tags(self, query: Query) -> Sequence[str]:
        """Labels by which a benchmark groups the query."""
        return ()

    def query_features(self, query: Query) -> Array:
        """A vector of fixed size that is close for queries with close solutions. The memory scales it."""
        return np.concatenate([query.x0, query.goal])

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        """A slightly different query, to multiply scarce problems. By default, a step toward a random one."""
        other = self.sample(rng)
        state = self.problem(query).terminalModel.state
        x0 = state.integrate(query.x0, 0.1 * state.diff(query.x0, other.x0))
        return Query(x0, query.goal + 0.1 * (other.goal - query.goal), query.scene)

    # Solving

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem | None:
        """The problem to solve from this guess, or None for `problem(query)`.

        Override it to take the time steps from `guess.dts`, or to update one problem in place. The result need
        only last until the next call.
        """
        return None

    def make_solver(self, problem: crocoddyl.ShootingProblem) -> crocoddyl.SolverAbstract:
        """FDDP, or Box-FDDP where the controls are bounded."""
        return problems.default_solver(problem)

    def retime_guess(self, query: Query, trajectory: Trajectory) -> Trajectory | None:
        """The same motion at a duration that suits it, or None if it has one or the duration is fixed."""
        return None

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        """Say why `solved` rejects the trajectory."""
        return "the task's solved() rejects it"

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        """Stay at the start."""
        return generic.static(self.problem(query))

    def line_guess(self, query: Query) -> Trajectory:
        """Go straight to the goal. By default, to the state that the terminal cost likes best."""
        return generic.line(self.problem(query))

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """Guesses that need no memory, tried in turn. By default the line, then smooth random detours from it."""
        return generic.restarts(self.problem(query), rng, lambda guess: self.solved(query, guess))

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory] | None:
        """Adapt solutions of similar queries to this one, and yield them best first.

        With None, motionmem bends their ends to the query and sorts them by their cost on its problem.
        """
        return None

    def canonical_start(self, query: Query) -> Array:
        """For a task with a symmetry, such as left and right: `query.x0` in the one form that regressors learn."""
        return query.x0

    def canonical_motion(self, query: Query, trajectory: Trajectory) -> Trajectory:
        """The query's solution in that form. Predictions come in it too, so `rank_guesses` must turn them back."""
        return trajectory

    # Storage and pictures

    def task_definition(self) -> dict[str, Any]:
        """JSON that datasets and checkpoints keep, to tell when they meet a different task."""
        return {"kind": "class", "name": type(self).__name__}

    def exported_joints(self) -> Sequence[str] | None:
        """For files that `plan` writes: the joints, if a state is their positions followed by their velocities."""
        return None

    def trace_points(self, trajectory: Trajectory) -> Array:
        """The curve that stands for a motion in a picture, shape (T + 1, 2 or 3). By default, two states."""
        xs = trajectory.xs
        return xs[:, :2] if xs.shape[1] > 1 else np.column_stack([trajectory.times, xs])
