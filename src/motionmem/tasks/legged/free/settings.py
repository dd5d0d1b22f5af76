"""The settings of a free walk, which planning and MPC share."""

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator
from typing_extensions import Self

from motionmem.tasks.legged.base import BipedSettings
from motionmem.tasks.settings import MOST_SET_KNOTS


class FreeWalkWeights(BaseModel):
    """Each cost is half its weight times a square, per second unless it is an instant's.

    Forces count in the robot's weight and torques in their limits, so that one set suits robots of any size.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    tilt: NonNegativeFloat = 200.0  # of the base
    legs: NonNegativeFloat = 10.0
    upper_body: NonNegativeFloat = 100.0
    speed: NonNegativeFloat = 1.0
    torque: PositiveFloat = 10.0
    force: NonNegativeFloat = 20.0  # from the foot's share of the weight
    pressure: NonNegativeFloat = 5.0  # the centre of pressure's offset, in half-sizes of the sole
    height: NonNegativeFloat = 2e4  # of a swinging sole
    level: NonNegativeFloat = 2e3  # on its tilt
    skimming: NonNegativeFloat = 10.0  # times those two as the sole meets the ground, fading with its height
    drag: NonNegativeFloat = 1e3  # on its horizontal speed, fading with its height
    landing: NonNegativeFloat = 2e5  # on a sole's height as it lands, and a tenth of that on its tilt
    skid: NonNegativeFloat = 60.0  # on its horizontal speed then
    tread: NonNegativeFloat = 1e6  # on its overhang
    cone: NonNegativeFloat = 5e3  # on a wrench outside its cone
    joint_limits: NonNegativeFloat = 1e3  # on positions and speeds
    collision: NonNegativeFloat = 3e4  # with the scene
    crossing: NonNegativeFloat = 2e5  # of one leg with the other
    goal: NonNegativeFloat = 1e3  # on each foot at the end; beyond `goal_scale` the pull stays constant
    goal_scale: PositiveFloat = 0.04  # m or rad
    end_posture: NonNegativeFloat = 0.5  # times the running weights
    end_speed: NonNegativeFloat = 1e3  # in planning, where a motion ends at rest
    end_pace: NonNegativeFloat = 30.0  # in MPC, on the base's speed

    # One iteration a cycle needs soft costs. Planning has more, and multiplies these weights.
    planned_friction: PositiveFloat = 50.0
    planned_moments: PositiveFloat = 4.0
    planned_crossing: PositiveFloat = 5.0

    # Costs are soft, so each barrier begins inside what validity asks.
    usable_sole: PositiveFloat = 0.85
    usable_friction: PositiveFloat = 0.75
    usable_speed: PositiveFloat = 0.9
    least_force: NonNegativeFloat = 0.02
    joint_margin: NonNegativeFloat = 0.05  # rad
    scene_margin: NonNegativeFloat = 0.025  # m
    self_margin: NonNegativeFloat = 0.01  # m


class FreeWalkSettings(BipedSettings):
    """Lengths are in metres and times in seconds. The defaults suit Talos.

    Attributes:
        reach: How far toward the goal one plan aims.
        turn: And how far it turns, rad.
        stride: The longest step that the way calls for, as on stairs.
        lunge: The longest that the teacher takes to catch a push.
        arch: How high a sole is lifted.
        swing: Single support in an easy walk. A push may halve it, and a stair lengthens it.
        rise: The lowest and highest stairs that are sampled.
        depth: Their shortest and longest treads.
        push: The most by which a sampled push changes the body's speed, m/s.
        horizon: The knots of 20 ms that MPC looks ahead.
        fixed_footholds: MPC keeps each foothold where it first planned it, and takes no candidates. For comparison.
        weights: Of the costs.
    """

    samples: PositiveInt = 1200
    reach: PositiveFloat = 0.5
    turn: PositiveFloat = 0.6
    stride: PositiveFloat = 0.45
    lunge: PositiveFloat = 0.8
    arch: PositiveFloat = 0.04
    swing: float = Field(default=0.5, ge=0.3, le=0.8)
    rise: tuple[PositiveFloat, PositiveFloat] = (0.06, 0.12)
    depth: tuple[PositiveFloat, PositiveFloat] = (0.28, 0.34)
    push: NonNegativeFloat = 1.5
    horizon: int = Field(default=70, ge=40, le=MOST_SET_KNOTS)
    fixed_footholds: bool = False
    weights: FreeWalkWeights = FreeWalkWeights()

    @model_validator(mode="after")
    def _climbable(self) -> Self:
        if self.depth[1] > self.stride:
            raise ValueError(f"a depth of {self.depth[1]:g} m needs a stride at least as long, not {self.stride:g} m")
        return self
