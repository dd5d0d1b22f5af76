"""A quadrotor flies from rest to rest through a hall that two walls divide. Each wall has two openings."""

from collections.abc import Iterator, Sequence

import numpy as np

from motionmem.motion import Query, Trajectory
from motionmem.tasks.capabilities import OMPLPlanned
from motionmem.tasks.quadrotor.base import SHELL, MazeBase
from motionmem.tasks.quadrotor.horizon import FlightHorizon
from motionmem.tasks.quadrotor.pictures import FlightPictures
from motionmem.tasks.quadrotor.scenarios import Shuttle


class QuadrotorMaze(MazeBase, OMPLPlanned):
    """The task `quadrotor-maze`, with its horizon, scenario and pictures."""

    def ompl_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        return self.teacher_guesses(query, rng)

    def make_horizon(self) -> FlightHorizon:
        return FlightHorizon(self.drone, self.spec, self.scene)

    def scenario_names(self) -> Sequence[str]:
        return ("shuttle",)

    def make_scenario(self, name: str, rng: np.random.Generator) -> Shuttle:
        return Shuttle(self, rng)

    def task_pictures(self) -> FlightPictures:
        return FlightPictures(self, hidden=SHELL)
