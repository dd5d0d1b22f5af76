"""Keeps what a run's record needs, tick by tick."""

from array import array

import numpy as np

from motionmem.motion import Array, Scene
from motionmem.mpc.reference import Setpoint
from motionmem.simulation.records import History, Ticks
from motionmem.tasks.control import Scenario

FRAME = 0.04  # s
SWITCH_WINDOW = 0.05  # s either side of a switch


class Recorder:
    """The measures that every run has, its frames, and with `keep` all of its ticks."""

    def __init__(self, scenario: Scenario, keep: bool = False) -> None:
        self.min_clearance: float | None = None
        self._scenario = scenario
        self._tick = scenario.plant.tick
        self._stride = max(1, round(FRAME / self._tick))
        self._torque_steps = array("d")
        self._u = np.empty(0)
        self._fastest = np.zeros(len(scenario.plant.robot.joint_names))
        self._strongest: Array | float = 0.0
        self._frames: list[tuple[float, Array, Array, Array, Array, float]] = []
        self._scenes: list[Scene] = []
        self._arrows: list[Array] = []
        self._cycle_times = array("d")
        self._cycle_seconds = array("d")
        self._switch_times = array("d")
        self._switch_ticks = array("q")
        self._keep = keep
        self._xs = array("d")
        self._us = array("d")
        self._references = array("d")

    def cycle(self, time: float, seconds: float, switched: bool) -> None:
        """Record a cycle that began at `time` and took `seconds` on the wall clock."""
        self._cycle_times.append(time)
        self._cycle_seconds.append(seconds)
        if switched:
            self._switch_times.append(time)

    def switch_arrived(self) -> None:
        """Record that the next tick is the first under a switched policy."""
        self._switch_ticks.append(len(self._torque_steps))

    def command(self, setpoint: Setpoint) -> None:
        """Record what a servo is given at the next tick."""
        if self._keep:
            self._references.frombytes(np.concatenate(setpoint).tobytes())

    def tick(self, time: float, x: Array, u: Array, goal: Array, scene: Scene) -> None:
        """Record the true state at a tick, and the control that was sent then."""
        ticks = len(self._torque_steps)
        self._torque_steps.append(np.abs(u - self._u).max() if ticks else 0.0)
        self._u = u
        self._strongest = np.maximum(self._strongest, np.abs(u))
        np.maximum(self._fastest, np.abs(x[len(x) - len(self._fastest) :]), out=self._fastest)
        clearance = self._scenario.clearance(x, scene)
        if clearance is not None and np.isfinite(clearance):
            self.min_clearance = clearance if self.min_clearance is None else min(self.min_clearance, clearance)
        if ticks % self._stride == 0:
            point, target = self._scenario.markers(x, goal)
            self._frames.append((time, x, u, point, target, max(self._torque_steps[-self._stride :])))
            self._scenes.append(scene)
            self._arrows.append(self._scenario.arrows(x))
        if self._keep:
            self._xs.frombytes(x.tobytes())
            self._us.frombytes(u.tobytes())

    def switch_torque_step(self) -> float | None:
        """Return the largest change of a control between two ticks near a switch, or None if there was none."""
        reach = round(SWITCH_WINDOW / self._tick)
        windows = (self._torque_steps[max(0, at - reach) : at + reach + 1] for at in self._switch_ticks)
        return max(map(max, windows), default=None)

    def speed_share(self) -> float | None:
        """Return the largest joint speed as a share of its limit, or None for a robot without joints."""
        return float((self._fastest / self._scenario.plant.robot.velocity).max()) if len(self._fastest) else None

    def torque_share(self) -> float | None:
        """Return the largest joint torque as a share of its limit, or None if the controls are no joint torques."""
        plant = self._scenario.plant
        return float((self._strongest / plant.robot.effort).max()) if plant.actuation is None else None

    def history(self) -> History:
        """Return the frames and the cycles."""
        times, xs, us, points, targets, steps = (np.array(column) for column in zip(*self._frames, strict=True))
        cycles = map(np.array, (self._cycle_times, self._cycle_seconds, self._switch_times))
        return History(
            times, xs, us, points, targets, tuple(self._scenes), steps, *cycles, arrows=np.array(self._arrows)
        )

    def ticks(self) -> Ticks | None:
        """Return every tick, or None if they were not kept."""
        if not self._keep:
            return None
        count = len(self._torque_steps)
        xs, us, references = (np.array(each).reshape(count, -1) for each in (self._xs, self._us, self._references))
        return Ticks(
            self._tick * np.arange(count, dtype=np.float64),
            xs,
            us,
            references.reshape(count, 3, -1) if references.size else None,
        )
