"""A run for the simulator."""

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.contacts.validity import sole_outline
from motionmem.tasks.legged.base import check_range
from motionmem.tasks.legged.scenarios import LANDED, OnFoot

USUAL_SPEED = 2.0  # m/s
SPEED_WINDOW = 2.0  # s at the end of a run, over which its speed is measured


class Run(OnFoot):
    """From standing, straight along x."""

    seconds = 10.0

    def __init__(self, biped: Biped, x0: Array, foot: int, fastest: float) -> None:
        """`foot` lifts first, and `fastest` is the highest speed that may be asked for, m/s."""
        super().__init__(biped, x0)
        self._fastest = fastest
        self._goal = np.array([1 - 2 * foot, min(USUAL_SPEED, fastest)])
        self._corners = sole_outline(biped, along=2)
        self._times: list[float] = []
        self._places: list[float] = []
        self._flying: list[bool] = []

    def set_pace(self, speed: float | None, step_length: float | None) -> None:
        if speed is None or step_length is not None:
            raise InputError("A run's step length follows from its speed, so it cannot be set.")
        check_range("The speed", speed, 0, self._fastest, "m/s")
        self._goal[1] = speed

    def goal(self, time: float, x: Array) -> Array:
        return self._goal

    def observe(self, time: float, x: Array, goal: Array) -> None:
        super().observe(time, x, goal)
        heights = self._soles[:, 2:] + self._rotations[:, 2] @ self._corners.T
        self._times.append(time)
        self._places.append(float(x[0]))
        self._flying.append(bool(heights.min() > LANDED))

    def extra_measures(self) -> dict[str, float | bool | None]:
        if len(self._times) < 2:
            return {"flight_share": None, "speed": None}
        spans = np.diff(self._times)
        window = min(SPEED_WINDOW, self._times[-1])
        covered = self._places[-1] - np.interp(self._times[-1] - window, self._times, self._places)
        return {"flight_share": float(spans @ self._flying[:-1] / spans.sum()), "speed": float(covered / window)}

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """The point between the feet, and the one beside it on the course's line."""
        point = self._biped.stance(x)[:, :3].mean(axis=0)
        return point, point * [1, 0, 0]
