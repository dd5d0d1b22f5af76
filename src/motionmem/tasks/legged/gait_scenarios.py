"""Walks of the gait library for the simulator: one periodic gait, and a floor with gaps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from motionmem.motion import Array, Obstacle, Scene
from motionmem.tasks.contacts.validity import sole_outline
from motionmem.tasks.control import Scenario
from motionmem.tasks.legged.base import check_range
from motionmem.tasks.legged.gait_settings import Gait, GaitSettings
from motionmem.tasks.legged.gaps import GaitLibrary, gaits_over_gaps, widest_gap
from motionmem.tasks.legged.scenarios import OnFoot
from motionmem.tasks.legged.step_map import step_map

USUAL = Gait(step_length=0.25, speed=0.28)

# For Talos, in metres ahead of its front foot. They scale with the longest step, and with the widest gap.
GAPS = np.array([(0.68, 0.80), (1.45, 1.55), (2.10, 2.24)])
DISTANCE = 3.0
WIDEST = 0.17
SLAB_WIDTH, SLAB_THICKNESS, SLAB_MARGIN = 1.2, 0.1, 2.0


class PeriodicWalk(OnFoot):
    """One gait without end, from its own touchdown. The front foot starts at x = 0."""

    controller = "qp"
    seconds = 40.0

    def __init__(self, library: GaitLibrary, foot: int) -> None:
        """`foot` steps first."""
        self._library = library
        self._foot = foot
        self._time = 0.0
        self._radius: float | None = None
        s = library.settings
        self._scale = s.step_length[1] / GaitSettings().step_length[1]
        length = max(self._scale * USUAL.step_length, s.step_length[0])
        self._begin(Gait(length, length / float(np.clip(USUAL.period, *s.period))))

    def set_pace(self, speed: float | None, step_length: float | None) -> None:
        """What is left out follows from the usual period, as nearly as the library's range allows."""
        s = self._library.settings
        period = self._gait.period
        if speed is not None and step_length is None:
            check_range("The speed", speed, s.step_length[0] / s.period[1], s.step_length[1] / s.period[0], "m/s")
            step_length = float(np.clip(speed * period, *s.step_length))
        length = self._gait.step_length if step_length is None else step_length
        self._begin(Gait(length, length / period if speed is None else speed))

    def goal(self, time: float, x: Array) -> Array:
        return np.array([1 - 2 * self._foot, *self._gait])

    def observe(self, time: float, x: Array, goal: Array) -> None:
        super().observe(time, x, goal)
        self._time = time

    def probe(self, run: Callable[[Scenario], None]) -> None:
        """A gait that has not been walked for two steps, or has fallen, is given no spectral radius."""
        if self._steps >= 2 and not self.over:
            goal = np.array([1 - 2 * self._foot, *self._gait])
            jacobian = step_map(self._biped, self.x0, goal, self._gait.period, run)
            self._radius = float(np.abs(np.linalg.eigvals(jacobian)).max())

    def extra_measures(self) -> dict[str, float | bool | None]:
        covered = self._biped.centre_of_mass(self._x)[0] - self._biped.centre_of_mass(self.x0)[0]
        return {"speed": covered / self._time if self._time else None, "spectral_radius": self._radius}

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """The point between the feet, and the one beside it on the course's line."""
        point = self._biped.stance(x)[:, :3].mean(axis=0)
        return point, point * [1, 0, 0]

    def _begin(self, gait: Gait) -> None:
        library = self._library
        library.settings.check(gait)
        self._gait = gait
        front = 1 - self._foot
        super().__init__(library.biped, library.touchdown(gait, front, library.biped.easy_stance()[front]))


class GapWalk(PeriodicWalk):
    """A floor of slabs with three gaps. Each step's gait is asked for during the step before. It ends at rest."""

    _clearance: float

    def goal(self, time: float, x: Array) -> Array:
        return (
            np.array([1 - 2 * self._foot, *self._gaits[self._lifts]]) if self._lifts < len(self._gaits) else np.zeros(3)
        )

    def extra_measures(self) -> dict[str, float | bool | None]:
        return {"gap_clearance": self._clearance, "stopped": self._stopped(), "spectral_radius": self._radius}

    def observe(self, time: float, x: Array, goal: Array) -> None:
        super().observe(time, x, goal)
        for foot in np.flatnonzero(~self._airborne):
            along = self._soles[foot, 0] + self._corners @ self._rotations[foot, 0]
            clearance = np.maximum(self._gaps[:, 0] - along.max(), along.min() - self._gaps[:, 1]).min()
            self._clearance = min(self._clearance, float(clearance))

    def _begin(self, gait: Gait) -> None:
        super()._begin(gait)
        widths = np.diff(GAPS) * max(widest_gap(self._library), 0) / WIDEST
        self._gaps = self._scale * GAPS[:, :1] + widths * [0, 1]
        self._gaits = gaits_over_gaps(self._library, gait, self._gaps.tolist(), self._scale * DISTANCE)
        self._corners = sole_outline(self._biped, along=2)
        self._clearance = float(self._gaps[0, 0])
        self.seconds = float(np.ceil(len(self._gaits) * gait.period + 5))
        edges = np.concatenate([[-SLAB_MARGIN / 2], self._gaps.ravel(), [self._scale * DISTANCE + SLAB_MARGIN]])
        slabs = [
            Obstacle("box", (end - start, SLAB_WIDTH, SLAB_THICKNESS), ((start + end) / 2, 0, -SLAB_THICKNESS / 2))
            for start, end in edges.reshape(-1, 2)
        ]
        self.plant = replace(self.plant, floor=None, ground=Scene(slabs))
