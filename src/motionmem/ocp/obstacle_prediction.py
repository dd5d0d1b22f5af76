"""Predicting where moving obstacles will be, from successive scenes."""

import numpy as np

from motionmem.motion import Array, Scene

AHEAD = 0.15  # s, about what an arm needs to turn aside
FARTHEST = 0.1  # m, so that an obstacle that jumps is not thrown across the room
SMOOTHING = 0.05  # s over which velocities are averaged, since perception is noisy
LEAST = 0.002  # m


class ObstaclePredictor:
    """Adds to a scene a copy of each moving obstacle, where it will be shortly. Obstacles are matched by order."""

    def __init__(self) -> None:
        self._table, self._time, self._velocities = np.empty((0, 11)), 0.0, np.empty((0, 3))

    def table(self, scene: Scene, time: float) -> Array:
        """Rows as in `Scene.table`, for the scene as it is at this time, s."""
        table, elapsed = scene.table, time - self._time
        if not np.array_equal(table[:, 0], self._table[:, 0]):
            self._velocities = np.zeros((len(table), 3))
        elif elapsed > 0:
            measured = (table[:, 4:7] - self._table[:, 4:7]) / elapsed
            self._velocities += (measured - self._velocities) * min(1.0, elapsed / SMOOTHING)
        self._table, self._time = table, time
        travel = AHEAD * np.linalg.norm(self._velocities, axis=1)
        moving = travel > LEAST
        if not moving.any():
            return table
        copies = table[moving]
        copies[:, 4:7] += AHEAD * self._velocities[moving] * np.minimum(1, FARTHEST / travel[moving, None])
        return np.vstack([table, copies])
