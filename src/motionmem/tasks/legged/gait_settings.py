"""A gait, and the settings of a library of them."""

from typing import Annotated, NamedTuple

from pydantic import Field, PositiveFloat, PositiveInt

from motionmem.tasks.contacts.knots import ContactWeights
from motionmem.tasks.legged.base import LeggedSettings, check_range


class Gait(NamedTuple):
    """How far ahead of the other each foot lands, m, and the mean forward speed, m/s."""

    step_length: float
    speed: float

    @property
    def period(self) -> float:
        """The duration of one step, s."""
        return self.step_length / self.speed


class GaitSettings(LeggedSettings):
    """The ranges of a gait library. The defaults suit Talos.

    Attributes:
        step_length: The shortest and the longest, m.
        period: The least and the most time for a step, s. With the step length, it bounds the speed.
        change: The most by which the step length may change in one step, m.
        transfer: The share of a step in double support.
        arch: How high a foot swings, m.
        descent: How fast it meets the ground, m/s.
    """

    samples: PositiveInt = 150
    step_length: tuple[PositiveFloat, PositiveFloat] = (0.1, 0.4)
    period: tuple[PositiveFloat, PositiveFloat] = (0.7, 1.2)
    change: PositiveFloat = 0.15
    transfer: Annotated[float, Field(gt=0, lt=1)] = 0.2
    arch: PositiveFloat = 0.05
    descent: PositiveFloat = 0.1
    weights: ContactWeights = ContactWeights(
        swing=2e4, landing=1e6, approach=300.0, cone=1e4, end_posture=0.0, end_speed=0.0, end_balance=0.0, end_state=1e5
    )

    def check(self, gait: Gait) -> None:
        """Raise InputError, with the range, for a gait outside the library."""
        length, speed = gait
        quickest, slowest = self.period
        check_range("The step length", length, *self.step_length, "m")
        check_range(f"For steps of {length:.3g} m, the speed", speed, length / slowest, length / quickest, "m/s")
