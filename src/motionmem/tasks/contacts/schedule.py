"""Which feet are on the ground at each knot, and where."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import wrap

LEAST_LOAD = 0.06  # of the weight, on a foot that is about to lift or has just landed
LANDING_SHARE = 0.4  # of a free fall's speed, at which the feet end a flight, so that the ground pushes on them


class Swing(NamedTuple):
    """A foot is in the air between the states `lift` and `land`."""

    foot: int
    lift: int
    land: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """A contact schedule over T knots. Start one with `Schedule.at`; each method returns a longer one.

    Attributes:
        dts: Time steps, s, shape (T,). Zero marks an impact.
        contact: Whether the left and right foot are held over each knot, shape (T, 2).
        load: The share of the weight that each foot should bear, shape (T, 2).
        feet: At each state, a foothold for each foot, or a point of its plain path through the air; (T + 1, 2, 4).
    """

    dts: Array
    contact: NDArray[np.bool_]
    load: Array
    feet: Array

    @classmethod
    def at(cls, stance: Array) -> Self:
        return cls(np.zeros(0), np.zeros((0, 2), dtype=bool), np.zeros((0, 2)), stance[None])

    def stand(self, dts: Array, start: float = 0.5, end: float = 0.5) -> Self:
        """Append double support, in which the left foot's share of the weight goes from `start` to `end`."""
        left = np.clip(start + (end - start) * (np.cumsum(dts) - dts / 2) / dts.sum(), LEAST_LOAD, 1 - LEAST_LOAD)
        return self._then(dts, (True, True), np.column_stack([left, 1 - left]), self.feet[-1])

    def step(self, dts: Array, foot: int, foothold: Array, height: float, descent: float = 0.0) -> Self:
        """Append a swing of `foot` to `foothold`, in an arch of that height, m, that lands at `descent` m/s."""
        feet = np.tile(self.feet[-1], (len(dts), 1, 1))
        phase = np.cumsum(dts) / dts.sum()
        feet[:, foot] = arch(feet[0, foot], foothold, height, phase)
        feet[:, foot, 2] += descent * dts.sum() * phase**4 * (1 - phase)
        return self._then(dts, (foot != 0, foot != 1), np.eye(2)[1 - foot], feet)

    def fly(self, dts: Array, stance: Array, height: float) -> Self:
        """Append a flight, in which both feet go to `stance` and rise by `height`, m, on the way."""
        phase = (np.cumsum(dts) / dts.sum())[:, None, None]
        feet = self.feet[-1] + minimum_jerk(phase) * (stance - self.feet[-1])
        feet[..., 2:3] += height * (np.sin(np.pi * phase) ** 2 + 4 * LANDING_SHARE * phase**8 * (1 - phase))
        return self._then(dts, (False, False), np.zeros(2), feet)

    def land(self) -> Self:
        """Append an inelastic impact, after which both feet are still."""
        return self._then(np.zeros(1), (True, True), np.zeros(2), self.feet[-1])

    @cached_property
    def times(self) -> Array:
        """The time of each state, s, shape (T + 1,)."""
        return np.concatenate([[0.0], np.cumsum(self.dts)])

    @cached_property
    def footholds(self) -> Array:
        """Every place where a foot stands, shape (n, 4)."""
        return np.array([*self.feet[0], *(self.feet[land, foot] for foot, _, land in self.swings)])

    @cached_property
    def swings(self) -> tuple[Swing, ...]:
        """The feet's swings, in the order in which they begin."""
        edges = np.diff(self.contact.astype(int), axis=0, prepend=1, append=1)
        found = [
            Swing(foot, int(lift), int(land))
            for foot in (0, 1)
            for lift, land in zip(np.flatnonzero(edges[:, foot] < 0), np.flatnonzero(edges[:, foot] > 0), strict=True)
        ]
        return tuple(sorted(found, key=lambda swing: swing.lift))

    def _then(self, dts: Array, contact: tuple[bool, bool], load: Array, feet: Array) -> Self:
        return type(self)(
            np.concatenate([self.dts, dts]),
            np.concatenate([self.contact, np.tile(contact, (len(dts), 1))]),
            np.concatenate([self.load, np.broadcast_to(load, (len(dts), 2))]),
            np.concatenate([self.feet, np.broadcast_to(feet, (len(dts), 2, 4))]),
        )


def even(duration: float, knots: int) -> Array:
    return np.full(knots, duration / knots)


def tapered(duration: float, knots: int, ratio: float) -> Array:
    """Time steps that change steadily, the last being `ratio` times the first."""
    steps = np.linspace(1, ratio, knots)
    return steps * duration / steps.sum()


def minimum_jerk(phase: Array) -> Array:
    """Return the quintic that rises from 0 to 1 with no speed or acceleration at either end, and is constant beyond."""
    u = np.clip(phase, 0, 1)
    return u**3 * (10 - 15 * u + 6 * u * u)


def arch(start: Array, end: Array, height: float, phase: Array) -> Array:
    """A foot's plain path between two footholds, shape (n, 4). It rises before a stair, and sinks after one."""
    travel = end - start
    travel[3] = wrap(travel[3])
    before, after = 0.2 * np.clip(np.array([1, -1]) * travel[2] / height, 0, 1)
    path = start + np.outer(minimum_jerk((phase - before) / (1 - before - after)), travel)
    climb = minimum_jerk(2 * phase if travel[2] > 0 else 2 * phase - 1)
    path[:, 2] = start[2] + travel[2] * climb + 16 * height * (phase * (1 - phase)) ** 2
    return path
