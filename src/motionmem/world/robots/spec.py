"""The `robot:` block of a task file."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from typing_extensions import Self

from motionmem.world.schema import Number, without_blanks

Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]


def _as_path(value: Any) -> Any:
    # A task file written on Windows must work elsewhere.
    return value.strip().replace("\\", "/") if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


def _as_argument(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


FilePath = Annotated[Path, BeforeValidator(_as_path)]


class Block(BaseModel):
    """A block of a user's file, in which an unknown key is an error and a blank one is absent."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, data: Any) -> Any:
        return without_blanks(cls, data)


class Limits(Block):
    """Limits that replace the URDF's. Each is one value for every joint, or a map from joint name to value.

    Attributes:
        position: Lower and upper, rad or m.
        velocity: In rad/s or m/s.
        effort: In Nm or N.
        acceleration: In rad/s^2 or m/s^2.
        jerk: In rad/s^3 or m/s^3.
    """

    position: tuple[Number, Number] | dict[str, tuple[Number, Number]] | None = None
    velocity: Positive | dict[str, Positive] | None = None
    effort: Positive | dict[str, Positive] | None = None
    acceleration: Positive | dict[str, Positive] | None = None
    jerk: Positive | dict[str, Positive] | None = None


class Fit(Block):
    """How closely spheres follow the collision geometry.

    Attributes:
        tolerance: How far a sphere may stick out of a moving link, m. By default it suits the robot's size.
        budget: The spheres to aim for. The tolerance grows until they suffice, but each link gets at least one.
    """

    tolerance: Annotated[Number, Field(ge=0.001, le=1)] | None = None
    budget: Annotated[int, Field(ge=1, le=2000)] | None = None


class Base(Block):
    """Where the root link stands in the world.

    Attributes:
        position: In metres.
        orientation: A quaternion, x, y, z, w.
    """

    position: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    orientation: tuple[Number, Number, Number, Number] = (0.0, 0.0, 0.0, 1.0)


class RobotSpec(Block):
    """Which robot to load, and how.

    Attributes:
        urdf: The robot's URDF or xacro file. Give this, `mjcf` or `name`.
        mjcf: The robot's file in MuJoCo's format.
        args: The arguments of xacro files.
        name: A robot of example-robot-data, which brings its SRDF and reference posture.
        srdf: Gives the link pairs that need no collision check, planning groups, named postures and rotor inertias.
        group: The SRDF's planning group whose joints move. Give this or `free`.
        free: The only joints that move.
        locked: Joints that are held, as names or as a map from name to position.
        posture: An SRDF state's name, or a map from joint name to position. Gives home, and where joints are held.
        floating: Whether the root link is free in space.
        packages: Where `package://` resolves: folders that hold packages, or a map from package name to its folder.
        base: Where the root link stands, or for a floating one, where it is at home.
        joint_limits: MoveIt's joint_limits.yaml, whose limits replace the URDF's.
        limits: Replace those of the URDF and of `joint_limits`.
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
    group: str | None = None
    joint_limits: FilePath | None = None
    base: Base | None = None
    mjcf: FilePath | None = None
    args: dict[str, Annotated[str, BeforeValidator(_as_argument)]] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(source is not None for source in (self.urdf, self.mjcf, self.name)) != 1:
            raise ValueError(
                "give either 'urdf' or 'mjcf', the path of a file, or 'name', a robot of example-robot-data"
            )
        if self.group is not None and self.free is not None:
            raise ValueError("'group' and 'free' both say which joints move. Remove one")
        if both := sorted(set(self.free or ()) & set(self.locked)):
            raise ValueError(f"the joint '{both[0]}' is in both 'free' and 'locked'. Remove it from one")
        return self
