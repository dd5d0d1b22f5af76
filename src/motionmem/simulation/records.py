"""What a closed-loop run leaves behind. All of it is measured on the simulator's state."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from motionmem.motion import Array, Scene
from motionmem.tasks.control import Measures, Plant


@dataclass(frozen=True, eq=False)
class History:
    """A run over time, for plots and animations: F frames, about 25 a second, and C cycles.

    Attributes:
        times: Of the frames, s, shape (F,).
        xs: States, shape (F, nx). A state begins with the configuration that `make_collider(plant.robot)` takes.
        us: The controls applied, shape (F, nu).
        points: The point that tracks, such as the hand, in the world frame, m, shape (F, 3).
        targets: Where it should be, shape (F, 3).
        scenes: The obstacles in each frame. Frames share one object while nothing moves.
        torque_steps: The largest change of a control between two ticks since the frame before, shape (F,).
        cycle_times: When each cycle began, s, shape (C,).
        cycle_seconds: How long its step took on the wall clock, s, shape (C,).
        switch_times: When each candidate was accepted, s.
        arrows: The scenario's in each frame, as tails and heads, m, shape (F, k, 2, 3).
    """

    times: Array
    xs: Array
    us: Array
    points: Array
    targets: Array
    scenes: tuple[Scene, ...]
    torque_steps: Array
    cycle_times: Array
    cycle_seconds: Array
    switch_times: Array
    arrows: Array | None = field(default=None, kw_only=True)

    @property
    def errors(self) -> Array:
        """The distance to the target in each frame, m, shape (F,)."""
        return np.linalg.norm(self.points - self.targets, axis=1)


class Ticks(NamedTuple):
    """A run at each of its N ticks.

    Attributes:
        times: In seconds, shape (N,).
        xs: The true states, in Pinocchio's order, shape (N, nx).
        us: The controls sent to the motors, shape (N, nu).
        references: The positions, speeds and accelerations sent to a servo, shape (N, 3, n). None without one.
    """

    times: Array
    xs: Array
    us: Array
    references: Array | None


@dataclass(frozen=True, eq=False)
class SimulationRun:
    """One closed-loop run.

    Attributes:
        task: The task's name.
        scenario: The scenario's name.
        seconds: Simulated time. It is less than was asked for if the run ended early.
        period: Of the controller, s.
        use_memory: Whether the controller had its memory.
        switch: "smooth" or "hard".
        realtime: Whether the robot followed the wall clock.
        measures: The scenario's own.
        min_clearance: The least distance to an obstacle at any tick, m; None without obstacles.
        switch_torque_step: The largest change of a control between two ticks within 50 ms of a switch; None if
            there was no switch.
        late_cycles: Cycles that overran their period. In lock-step the robot waits, so there are none.
        failed_cycles: Cycles whose solve raised or diverged, so that an older policy held.
        faults: What went wrong in the controller or the simulator, as sentences.
        plant: The robot and its ground, for drawing.
        interface: "torque" or "position".
        speed_share: The largest joint speed at any tick, as a share of its limit. None without joints.
        ticks: Every tick, if they were kept.
        controller: "ddp" for MPC, or "qp".
        torque_share: The largest joint torque at any tick, as a share of its limit. None unless the controls are such.
    """

    task: str
    scenario: str
    seed: int
    seconds: float
    period: float
    use_memory: bool
    switch: str
    realtime: bool
    measures: Measures
    min_clearance: float | None
    switch_torque_step: float | None
    late_cycles: int
    failed_cycles: int
    faults: tuple[str, ...]
    plant: Plant
    history: History
    interface: str = "torque"
    speed_share: float | None = None
    ticks: Ticks | None = None
    controller: str = "ddp"
    torque_share: float | None = None

    @property
    def cycles(self) -> int:
        """How many cycles were run."""
        return len(self.history.cycle_times)

    @property
    def switches(self) -> int:
        """How many candidates were taken."""
        return len(self.history.switch_times)

    def to_json(self) -> dict[str, Any]:
        """Return what `motionmem mpc --json` writes: everything but the plant, the history and the ticks."""
        measures = asdict(self.measures)
        extra = measures.pop("extra")
        settings = ("task", "scenario", "seed", "seconds", "period", "use_memory", "switch", "realtime", "interface")
        figures = ("min_clearance", "switches", "switch_torque_step", "cycles", "late_cycles", "failed_cycles")
        values = {name: getattr(self, name) for name in settings} | measures | extra
        values |= {name: getattr(self, name) for name in figures}
        values |= {"controller": self.controller, "torque_share": self.torque_share}
        values |= {"speed_share": self.speed_share, "faults": list(self.faults)}
        return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}
