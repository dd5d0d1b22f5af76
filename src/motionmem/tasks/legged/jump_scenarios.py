"""A jump for the simulator."""

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.legged.scenarios import OnFoot

SETTLING = 2.0  # s that a run goes on after a jump's planned end


class Jump(OnFoot):
    """One jump, from standing to standing."""

    controller = "qp"
    fallen = 0.35  # a jump crouches and tucks deeply

    def __init__(self, biped: Biped, x0: Array, goal: Array, duration: float) -> None:
        """The goal is the task's, and its motion takes `duration` seconds."""
        super().__init__(biped, x0)
        self.seconds = float(np.ceil(duration + SETTLING))
        self._goal = goal
        self._footholds = biped.stance(x0)[:, :3] + [goal[0], 0, 0]
        self._rise = 0.0

    def goal(self, time: float, x: Array) -> Array:
        return self._goal

    def observe(self, time: float, x: Array, goal: Array) -> None:
        super().observe(time, x, goal)
        self._rise = max(self._rise, float(self._soles[:, 2].min()))

    def extra_measures(self) -> dict[str, float | bool | None]:
        miss = float(np.linalg.norm(self._soles - self._footholds, axis=1).max())
        asked = {"goal_length": float(self._goal[0]), "goal_height": float(self._goal[1])}
        return asked | {
            "height": self._rise,
            "landing_error": miss if self._steps else None,
            "stopped": self._stopped(),
        }

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """The point between the feet, and the one between which they should land."""
        return self._biped.stance(x)[:, :3].mean(axis=0), self._footholds.mean(axis=0)
