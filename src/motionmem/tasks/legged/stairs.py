"""The uneven stairs of Englsberger (2016), with one foot on each tread."""

import dataclasses

import numpy as np

from motionmem.motion import Array, Obstacle, Scene
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.legged.scenarios import Course, Walk

RISES = np.array([12, 12, 12, -12, -12, -12, 10, 5, 3, -18]) / 18  # of the largest
DEPTH = 0.3  # m, of a tread, for a robot of Talos's size
COURSE = Course([DEPTH * min(step + 1, len(RISES) + 1) for step in range(len(RISES) + 2)], 1.4, 0.6)


class UnevenStairs(Walk):
    """Ten changes of height, then two steps that bring the feet together on the floor."""

    def __init__(self, biped: Biped, x0: Array, foot: int, scale: float, rise: float) -> None:
        """The largest change of height is `rise`, m. The rest is as for `Walk`."""
        self._depth = scale * DEPTH
        self._heights = np.round(rise * np.cumsum([0, *RISES]), 9)
        super().__init__(biped, x0, COURSE, foot, scale)
        treads = [
            Obstacle("box", (self._depth, 0.8 * scale, height), (number * self._depth, 0, height / 2), name="tread")
            for number, height in enumerate(self._heights)
            if height > 0
        ]
        self.plant = dataclasses.replace(self.plant, ground=Scene(treads))

    def _ground(self, points: Array) -> Array:
        return self._heights[np.clip(np.round(points[:, 0] / self._depth).astype(int), 0, len(RISES))]
