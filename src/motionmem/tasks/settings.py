"""Building blocks of task files, for every family."""

from pydantic import BaseModel, ConfigDict, model_validator
from typing_extensions import Self

from motionmem.world.ros import Vector

MOST_SET_KNOTS = 2000  # that a task file may ask for; shaping a path takes memory by their square


class Settings(BaseModel):
    """Base of the records that a task file fills in."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Box(Settings):
    """Between two corners in the world frame, m."""

    min: Vector
    max: Vector

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if any(low > high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError("min must not exceed max in any coordinate")
        return self
