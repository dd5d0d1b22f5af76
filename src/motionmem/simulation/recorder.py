"""Keeps what a run's record needs, tick by tick."""

from array import array

import numpy as np

from motionmem.motion import Array, Scene
from motionmem.simulation.records import History
from motionmem.tasks.control import Scenario

FRAME = 0.04  # s
SWITCH_WINDOW = 0.05  # s either side of a switch


class Recorder:
    def __init__(self, scenario: Scenario) -> None:
        self.min_clearance: float | None = None
        self._scenario, self._tick = scenario, scenario.plant.tick
        self._stride = max(1, round(FRAME / self._tick))
        self._steps, self._u = array("d"), np.empty(0)
        self._frames: list[tuple[float, Array, Array, Array, Array, float]] = []
        self._scenes: list[Scene] = []
        self._cycles, self._seconds, self._switches, self._arrivals = array("d"), array("d"), array("d"), array("q")

    def cycle(self, time: float, seconds: float, switched: bool) -> None:
        self._cycles.append(time)
        self._seconds.append(seconds)
        if switched:
            self._switches.append(time)

    def switch_arrived(self) -> None:
        """The next tick is the first under a switched policy."""
        self._arrivals.append(len(self._steps))

    def tick(self, time: float, x: Array, u: Array, goal: Array, scene: Scene) -> None:
        ticks = len(self._steps)
        self._steps.append(np.abs(u - self._u).max() if ticks else 0.0)
        self._u = u
        clearance = self._scenario.clearance(x, scene)
        if clearance is not None and np.isfinite(clearance):
            self.min_clearance = clearance if self.min_clearance is None else min(self.min_clearance, clearance)
        if ticks % self._stride == 0:
            point, target = self._scenario.markers(x, goal)
            self._frames.append((time, x, u, point, target, max(self._steps[-self._stride :])))
            self._scenes.append(scene)

    def switch_torque_step(self) -> float | None:
        reach = round(SWITCH_WINDOW / self._tick)
        return max((max(self._steps[max(0, at - reach) : at + reach + 1]) for at in self._arrivals), default=None)

    def history(self) -> History:
        times, xs, us, points, targets, steps = (np.array(column) for column in zip(*self._frames, strict=True))
        cycles, seconds, switches = np.array(self._cycles), np.array(self._seconds), np.array(self._switches)
        return History(times, xs, us, points, targets, tuple(self._scenes), steps, cycles, seconds, switches)
