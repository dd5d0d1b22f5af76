"""A request for one motion."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from motionmem.motion.arrays import Array, finite_vector
from motionmem.motion.scene import Obstacle, Scene


@dataclass(frozen=True, init=False, eq=False)
class Query:
    """One motion to find.

    Attributes:
        x0: The start state, shape (nx,).
        goal: A vector whose meaning the task gives.
        scene: The obstacles, in place of the task's own. None keeps the task's.
    """

    x0: Array
    goal: Array
    scene: Scene | None

    def __init__(self, x0: ArrayLike, goal: ArrayLike, scene: Iterable[Obstacle] | None = None) -> None:
        vars(self).update(
            x0=finite_vector(x0, "The start x0"),
            goal=finite_vector(goal, "The goal"),
            scene=scene if scene is None or isinstance(scene, Scene) else Scene(scene),
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Query)
            and np.array_equal(self.x0, other.x0)
            and np.array_equal(self.goal, other.goal)
            and self.scene == other.scene
        )

    def __hash__(self) -> int:
        return hash((*self.x0.tolist(), *self.goal.tolist()))
