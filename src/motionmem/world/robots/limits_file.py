"""Reads MoveIt's joint_limits.yaml, and merges it with the task file's limits."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from motionmem.errors import InputError
from motionmem.world.robots.joints import listed, setting
from motionmem.world.robots.spec import Block, Limits
from motionmem.world.robots.tree import Joint, Urdf
from motionmem.world.schema import Number, parse
from motionmem.world.text import read_document

Factor = Annotated[Number, Field(gt=0, le=1)]

_RATES = ("velocity", "acceleration", "jerk", "effort")


class _Entry(Block):
    """One joint's keys, as MoveIt, its Pilz planner and ros2_control know them."""

    has_position_limits: bool | None = None
    min_position: Number | None = None
    max_position: Number | None = None
    has_velocity_limits: bool | None = None
    max_velocity: Number | None = None
    min_velocity: Number | None = None
    has_acceleration_limits: bool | None = None
    max_acceleration: Number | None = None
    min_acceleration: Number | None = None
    has_deceleration_limits: bool | None = None
    max_deceleration: Number | None = None
    has_jerk_limits: bool | None = None
    max_jerk: Number | None = None
    has_effort_limits: bool | None = None
    max_effort: Number | None = None
    has_soft_limits: bool | None = None
    soft_lower_limit: Number | None = None
    soft_upper_limit: Number | None = None
    k_position: Number | None = None
    k_velocity: Number | None = None
    angle_wraparound: bool | None = None


class LimitsFile(Block):
    """The content of a joint_limits.yaml."""

    joint_limits: dict[str, _Entry | None] = Field(default_factory=dict)
    default_velocity_scaling_factor: Factor = 1.0
    default_acceleration_scaling_factor: Factor = 1.0
    cartesian_limits: dict[str, Any] | None = None


def read_limits_file(path: Path) -> LimitsFile:
    """Return a joint_limits.yaml, which may be wrapped as a ROS 2 parameter file."""
    data = read_document(path)
    while isinstance(data, dict) and len(data) == 1 and not data.keys() & LimitsFile.model_fields.keys():
        key, inner = next(iter(data.items()))
        is_wrapper = key in ("ros__parameters", "robot_description_planning")
        if not is_wrapper and not (isinstance(inner, dict) and "ros__parameters" in inner):
            break
        data = inner
    return parse(LimitsFile, data, path)


def merge_limits(file: LimitsFile, path: Path, own: Limits, urdf: Urdf, notes: list[str]) -> Limits:
    """Return the task file's limits, `own`, with the file's wherever it has none. Assumptions go to `notes`."""
    fixed = {joint.name for joint in urdf.joints}
    if strays := [name for name in file.joint_limits if name not in fixed]:
        if len(strays) == len(file.joint_limits):
            raise InputError(f"{path} names none of the joints of {urdf.path}, but {listed(strays)}.")
        notes.append(f"{path.name} has limits for joints that the robot lacks: {listed(strays)}.")
    if file.cartesian_limits:
        notes.append(f"The 'cartesian_limits' of {path.name} are for MoveIt's Pilz planner, and are not kept.")
    merged: dict[str, dict[str, Any]] = {key: {} for key in Limits.model_fields}
    for name, joint in urdf.movable.items():
        entry = file.joint_limits.get(name) or _Entry()
        where = f"{path}: joint '{name}'"
        found = {"position": _position(entry, joint, where), **{rate: _rate(entry, rate, where) for rate in _RATES}}
        for key, value in found.items():
            if (value := setting(getattr(own, key), name, value)) is not None:
                merged[key][name] = value
    # Names that the URDF lacks stay, so that they are refused with the task file's other mistakes.
    return Limits(**{key: (value if isinstance(value, dict) else {}) | merged[key] for key, value in own})


def _rate(entry: _Entry, rate: str, where: str) -> float | None:
    """Return the limit on a velocity, acceleration, jerk or effort, or None to keep the URDF's."""
    values = []
    if (switch := getattr(entry, f"has_{rate}_limits")) is not False:
        value = getattr(entry, f"max_{rate}")
        in_urdf = value is None and rate in ("velocity", "effort")
        if (switch and not in_urdf and not value) or (value or 0) < 0:
            raise InputError(f"{where} needs a positive 'max_{rate}', or 'has_{rate}_limits: false'.")
        values += [value, getattr(entry, f"min_{rate}", None)]
    if rate == "acceleration" and entry.has_deceleration_limits is not False:
        values.append(entry.max_deceleration)
    # Limits are the same in both directions, so the tighter one holds.
    return min((abs(value) for value in values if value), default=None)


def _position(entry: _Entry, joint: Joint, where: str) -> tuple[float, float] | None:
    """Return the position limits, or None to keep the URDF's."""
    hard = (entry.min_position, entry.max_position) if entry.has_position_limits is not False else (None, None)
    soft = (entry.soft_lower_limit, entry.soft_upper_limit) if entry.has_soft_limits is not False else (None, None)
    lowers = [end for end in (hard[0], soft[0]) if end is not None]
    uppers = [end for end in (hard[1], soft[1]) if end is not None]
    if not lowers and not uppers:
        return None
    if joint.kind == "continuous" and not (lowers and uppers):
        raise InputError(f"{where} is continuous, so it needs both 'min_position' and 'max_position', or neither.")
    lower = max(lowers, default=max(joint.lower, joint.soft_limits[0]))
    upper = min(uppers, default=min(joint.upper, joint.soft_limits[1]))
    if lower > upper:
        raise InputError(f"{where} has the position limits {lower:g} to {upper:g}. The first must be the lower.")
    return lower, upper
