"""The `robot:` block of a task file."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from motionmem.world.schema import Number, without_blanks

Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]


def _as_path(value: Any) -> Any:
    # A task file written on Windows must work elsewhere.
    return value.strip().replace("\\", "/") if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


FilePath = Annotated[Path, BeforeValidator(_as_path)]


class _Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, data: Any) -> Any:
        return without_blanks(cls, data)


class Limits(_Block):
    """Limits that replace the URDF's. Each is one value for every joint, or a map from joint name to value.

    Attributes:
        position: Lower and upper, rad or m.
        velocity: In rad/s or m/s.
        effort: In Nm or N.
    """

    position: tuple[Number, Number] | dict[str, tuple[Number, Number]] | None = None
    velocity: Positive | dict[str, Positive] | None = None
    effort: Positive | dict[str, Positive] | None = None


class Fit(_Block):
    """How closely spheres follow the collision geometry.

    Attributes:
        tolerance: How far a sphere may stick out of a moving link, m. By default it suits the robot's size.
        budget: The spheres to aim for. The tolerance grows until they suffice, but each link gets at least one.
    """

    tolerance: Annotated[Number, Field(ge=0.001, le=1)] | None = None
    budget: Annotated[int, Field(ge=1, le=2000)] | None = None


class RobotSpec(_Block):
    """Which robot to load, and how.

    Attributes:
        urdf: The robot's file. Give this or `name`.
        name: A robot of example-robot-data, which brings its SRDF and reference posture.
        srdf: Gives the link pairs that need no collision check, named postures and rotor inertias.
        free: The only joints that move.
        locked: Joints that are held, as names or as a map from name to position.
        posture: An SRDF state's name, or a map from joint name to position. Gives home, and where joints are held.
        floating: Whether the root link is free in space.
        packages: Where `package://` resolves: folders that hold packages, or a map from package name to its folder.
        limits: Replace the URDF's.
        armature: Rotor inertia as seen at the joint, kg m^2: one value, or a map from joint name to value.
        spheres: For a link, rows of x, y, z, radius in its frame, m. They replace its collision geometry.
        fit: How closely fitted spheres follow the other links.
    """

    urdf: FilePath | None = None
    name: str | None = None
    srdf: FilePath | None = None
    free: Annotated[list[str] | None, BeforeValidator(_as_list)] = None
    locked: Annotated[list[str] | dict[str, Number], BeforeValidator(_as_list)] = []
    posture: str | dict[str, Number] | None = None
    floating: bool = False
    packages: Annotated[list[FilePath] | dict[str, FilePath], BeforeValidator(_as_list)] = []
    limits: Limits = Limits()
    armature: NonNegative | dict[str, NonNegative] | None = None
    spheres: dict[str, list[tuple[Number, Number, Number, Positive]]] = {}
    fit: Fit = Fit()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.urdf is None) == (self.name is None):
            raise ValueError("give either 'urdf', the path of a file, or 'name', a robot of example-robot-data")
        if both := sorted(set(self.free or ()) & set(self.locked)):
            raise ValueError(f"the joint '{both[0]}' is in both 'free' and 'locked'. Remove it from one")
        return self
