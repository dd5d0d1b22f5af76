"""Predicting where moving obstacles will be, from successive scenes."""

import numpy as np

from motionmem.motion import Array, Scene
from motionmem.world.robots.collider import Collider

AHEAD = 0.15  # s, about what an arm needs to turn aside
FARTHEST = 0.1  # m, so that an obstacle that jumps is not thrown across the room
SMOOTHING = 0.05  # s over which velocities are averaged, since perception is noisy
LEAST = 0.002  # m


class ObstaclePredictor:
    """Adds to a scene a copy of each moving obstacle, where it will be shortly. Obstacles are matched by order."""

    def __init__(self) -> None:
        self._table = np.empty((0, 11))
        self._time = 0.0
        self._velocities = np.empty((0, 3))
        self._moving = np.empty(0, dtype=int)

    def place(self, collider: Collider, scene: Scene, time: float) -> bool:
        """Give a collider the scene at this time, s, with the copies. Returns whether every obstacle is at rest."""
        table = self.table(scene, time)
        if len(table) == len(scene):
            collider.set_scene(scene)
            return True
        collider.set_scene(scene, table, np.concatenate([np.arange(len(scene)), self._moving]))
        return False

    def table(self, scene: Scene, time: float) -> Array:
        """Return the rows of `Scene.table` for the scene at this time, s, followed by those of the copies."""
        table = scene.table
        elapsed = time - self._time
        self._time = time
        if table is self._table and not len(self._moving):
            return table
        if not np.array_equal(table[:, 0], self._table[:, 0]):
            self._velocities = np.zeros((len(table), 3))
        elif elapsed > 0:
            share = min(1.0, elapsed / SMOOTHING)
            self._velocities *= 1 - share
            self._velocities += (table[:, 4:7] - self._table[:, 4:7]) * (share / elapsed)
        self._table = table
        squares = np.einsum("ij,ij->i", self._velocities, self._velocities)
        self._moving = np.flatnonzero(squares > (LEAST / AHEAD) ** 2)
        if not len(self._moving):
            return table
        copies = table[self._moving]
        seconds = np.minimum(AHEAD, FARTHEST / np.sqrt(squares[self._moving, None]))
        copies[:, 4:7] += seconds * self._velocities[self._moving]
        return np.vstack([table, copies])
