"""The capability of a task whose motions a robot's controller follows as a smooth curve."""

from abc import ABC, abstractmethod

from motionmem.motion import Query, Trajectory
from motionmem.motion.curve import Curve


class Curved(ABC):
    """A task that turns a valid trajectory into a curve. A plan of such a task is valid only if it has one."""

    @abstractmethod
    def make_curve(self, query: Query, trajectory: Trajectory) -> Curve | str:
        """Return a checked curve along the trajectory's path, or else why there is none."""
