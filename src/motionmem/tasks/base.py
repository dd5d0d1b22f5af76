"""What motionmem needs to know about a set of optimal control problems."""

from abc import ABC, abstractmethod

import crocoddyl
import numpy as np

from motionmem.motion import Query, Trajectory
from motionmem.tasks.defaults import Describing, Querying, Recalling, Solving, Teaching


class Task(Querying, Solving, Teaching, Recalling, Describing, ABC):
    """A set of optimal control problems, one for each query. Write the three methods below.

    Each base class is a capability that works as it is, and that a task may override:

    - `Querying`: refusing, labelling and varying queries.
    - `Solving`: the solver, and when it stops.
    - `Teaching`: initial guesses that need no memory.
    - `Recalling`: which stored solutions are near a query, and how they are adapted to it.
    - `Describing`: the task in stored data, exported files and pictures.

    `motionmem.tasks.capabilities` has those that a task may add, such as an MPC horizon of its own.
    """

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> Query:
        """Return a query like those that will be asked. Take all randomness from `rng`."""

    @abstractmethod
    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        """Return the query's optimal control problem, which starts at `query.x0`."""

    @abstractmethod
    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        """Return whether the trajectory does the job. motionmem checks its dynamics and constraints."""
