"""The settings of a run, and the gait that they give at each speed."""

import math
from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt, StrictBool, model_validator

from motionmem.tasks.contacts.biped import GRAVITY, Biped
from motionmem.tasks.contacts.knots import ContactWeights
from motionmem.tasks.legged.base import LeggedSettings
from motionmem.tasks.legged.run.bid import RunningGait

Share = Annotated[float, Field(gt=0, lt=1)]

WEIGHTS = ContactWeights(
    tilt=450.0,
    upper_body=50.0,
    speed=0.5,
    torque=2.0,
    force=10.0,
    pressure=3.5,
    swing=3e4,
    swing_rotation=3.5e3,
    planted=4.5e6,
    approach=10.0,
    cone=400.0,
    joint_limits=4e3,
    collision=2.5e5,
    self_margin=0.01,
    least_force=0.05,
    end_posture=0.0,
    end_speed=0.0,
    end_balance=0.0,
    end_state=8e3,
)

# The defaults that change when the limits are kept: straighter knees and longer stances need less torque.
WITHIN_LIMITS = {"speed": 1.4, "change": 0.25, "flight": 0.35, "hop": 0.012, "reach": 0.98, "arch": 0.04}
LIMIT_WEIGHTS = {"usable_torque": 0.95, "usable_speed": 0.95, "torque_limits": 1e5}


class RunSettings(LeggedSettings):
    """The range and the gait of a run. Lengths are shares of the height of the centre of mass at home.

    Attributes:
        speed: The highest, m/s.
        change: The most by which the speed may change in one stride, m/s.
        flight: The share of a step in the air.
        hop: How far the centre of mass falls in a flight, unless the steps would grow too long.
        step_length: The longest.
        reach: From the foothold to the centre of mass at touchdown.
        arch: How high a foot swings.
        limits: Whether the joints' torque and speed limits are kept. The other defaults are then a jog's.
    """

    samples: PositiveInt = 200
    speed: PositiveFloat = 5.0
    change: PositiveFloat = 0.5
    flight: Share = 0.59
    hop: PositiveFloat = 0.034
    step_length: PositiveFloat = 1.06
    reach: Annotated[float, Field(gt=0.5, le=1.1)] = 0.91
    arch: PositiveFloat = 0.114
    limits: StrictBool = False
    weights: ContactWeights = WEIGHTS

    @model_validator(mode="before")
    @classmethod
    def _gentle_within_limits(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("limits") is not True:
            return given
        weights = given.get("weights", {})
        return WITHIN_LIMITS | given | {"weights": LIMIT_WEIGHTS | weights if isinstance(weights, dict) else weights}

    def gait(self, biped: Biped, speed: float) -> RunningGait:
        """Return the gait at a speed, m/s. A faster run hops less and touches down lower."""
        longest = self.flight * self.step_length * biped.height / max(abs(speed), 1e-9)
        flight = min(math.sqrt(8 * self.hop * biped.height / GRAVITY), longest)
        stance = flight * (1 - self.flight) / self.flight
        leg = self.reach * biped.height
        touchdown = math.sqrt(max(leg**2 - (speed * stance / 2) ** 2, leg**2 / 2))
        return RunningGait(stance, touchdown, touchdown + GRAVITY * flight**2 / 8)
