"""The settings of a walk, in planning and in MPC."""

from pydantic import Field, PositiveFloat, PositiveInt

from motionmem.tasks.contacts.knots import ContactWeights
from motionmem.tasks.legged.base import LeggedSettings
from motionmem.tasks.settings import MOST_SET_KNOTS

# At one iteration per cycle a barrier on the wrench acts too late, so the wrench is held near its reference instead.
MPC_WEIGHTS = ContactWeights(
    tilt=1000.0,
    legs=10.0,
    force=500.0,
    pressure=20.0,
    swing=2e4,
    swing_rotation=1e4,
    planted=1e4,
    cone=0.0,
    collision=1e5,
    end_posture=0.1,
    end_speed=1.0,
    end_balance=0.0,
)


class WalkSettings(LeggedSettings):
    """The ranges are those of a foothold seen from the other foot. Lengths are in metres, and suit Talos.

    Attributes:
        forward: The furthest ahead.
        back: The furthest behind.
        sideways: The furthest out beyond the easy stance.
        turn: The most yaw, rad, either way.
        rise: The most up or down.
        box: The highest box that is sampled.
        arch: How high a foot swings when nothing is in its way.
        shift: Seconds in double support before the first step, and after the last.
        swing: Seconds in single support.
        transfer: Seconds in double support between the steps.
        horizon: The knots of 10 ms that MPC looks ahead.
        mpc_weights: Of its costs.
    """

    samples: PositiveInt = 200
    forward: PositiveFloat = 0.42
    back: PositiveFloat = 0.3
    sideways: PositiveFloat = 0.15
    turn: PositiveFloat = 0.4
    rise: PositiveFloat = 0.1
    box: PositiveFloat = 0.12
    arch: PositiveFloat = 0.05
    shift: PositiveFloat = 0.6
    swing: PositiveFloat = 1.0
    transfer: PositiveFloat = 0.3
    horizon: int = Field(default=100, ge=1, le=MOST_SET_KNOTS)
    mpc_weights: ContactWeights = MPC_WEIGHTS
