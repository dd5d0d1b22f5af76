"""The parts of ROS messages that MoveIt's scenes and requests share, as people and ROS tools write them.

Every field of a message is listed, read or not, so that a mistyped key is caught and never drops an obstacle.
"""

import math
from typing import Annotated, Any

import numpy as np
import pinocchio as pin
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from motionmem.errors import InputError, suggest
from motionmem.world.robots.robot import Robot
from motionmem.world.schema import Number, without_blanks


def _components(value: Any, keys: str) -> Any:
    """Return an {x, y, z} map as a list, and a list as it is. As in ROS, what the map omits is zero."""
    if isinstance(value, dict):
        lowered = {str(key).lower(): each for key, each in value.items()}
        if stray := [key for key in lowered if key not in tuple(keys)]:
            raise ValueError(f"'{stray[0]}' is not a known key. {suggest(stray[0], keys)}")
        if "w" in keys and "w" not in lowered:
            raise ValueError("'w' is missing")
        return [lowered.get(key, 0.0) for key in keys]
    if isinstance(value, list | tuple) and len(value) != len(keys):
        raise ValueError(f"needs {len(keys)} numbers ({', '.join(keys)}), but has {len(value)}")
    return value


Vector = Annotated[tuple[Number, Number, Number], BeforeValidator(lambda value: _components(value, "xyz"))]
Quaternion = Annotated[tuple[Number, Number, Number, Number], BeforeValidator(lambda value: _components(value, "xyzw"))]


def placement(position: tuple[float, ...], quaternion: tuple[float, ...]) -> pin.SE3:
    """Return a pose. As in MoveIt, the quaternion is normalised, and a zero one, ROS 1's default, is no rotation."""
    norm = math.hypot(*quaternion)
    unit = [each / norm for each in quaternion] if norm else [0, 0, 0, 1]
    return pin.XYZQUATToSE3(np.array([*position, *unit], dtype=np.float64))


class Message(BaseModel):
    """A message, in which a key with no value counts as absent."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, data: Any) -> Any:
        return without_blanks(cls, data)


class Header(Message):
    frame_id: str = ""
    stamp: Any = None
    seq: Any = None


class Pose(Message):
    position: Vector
    orientation: Quaternion = (0, 0, 0, 1)

    @property
    def placement(self) -> pin.SE3:
        return placement(self.position, self.orientation)


class Transform(Message):
    translation: Vector = (0, 0, 0)
    rotation: Quaternion = (0, 0, 0, 1)

    @property
    def placement(self) -> pin.SE3:
        return placement(self.translation, self.rotation)


class Primitive(Message):
    type: str
    dimensions: tuple[Number, ...] = ()
    polygon: Any = None

    @property
    def shape(self) -> str:
        """The shape's name in lower case, whether the type is a name or SolidPrimitive's code."""
        return {"1": "box", "2": "sphere", "3": "cylinder", "4": "cone", "5": "prism"}.get(self.type, self.type.lower())


class JointState(Message):
    header: Any = None
    name: tuple[str, ...] = ()
    position: tuple[Number, ...] = ()
    velocity: tuple[Number, ...] = ()
    effort: Any = None


class MultiDofJointState(Message):
    header: Header = Header()
    joint_names: tuple[str, ...] = ()
    transforms: tuple[Transform, ...] = ()
    twist: Any = None
    wrench: Any = None


class RobotState(Message):
    joint_state: JointState = JointState()
    multi_dof_joint_state: MultiDofJointState = MultiDofJointState()
    attached_collision_objects: tuple[Any, ...] = ()
    is_diff: Any = None

    def refuse_unsupported(self, source: str, key: str) -> None:
        """Raise if the state is more than joints, for a reader that keeps only those. `key` names it in messages."""
        moves_base = not all(each.placement.isIdentity(1e-9) for each in self.multi_dof_joint_state.transforms)
        if self.attached_collision_objects or moves_base:
            field = "multi_dof_joint_state" if moves_base else "attached_collision_objects"
            raise InputError(f"{source}: this reader cannot hold '{key}.{field}'. Use motionmem.load_query.")


class Frames:
    """The frames that a pose may be given in: the world, and a robot's links that are fixed to it."""

    def __init__(self, robot: Robot | None, state: RobotState) -> None:
        self.known = {"world": pin.SE3.Identity()}
        if robot is not None:
            # A floating robot has no such link, and the model's first frame is Pinocchio's own.
            fixed = (frame for frame in list(robot.model.frames)[1:] if frame.parentJoint == 0)
            self.known |= {frame.name: frame.placement.copy() for frame in fixed if frame.type == pin.FrameType.BODY}
        if robot is not None and robot.virtual_joint:
            self.known.setdefault(robot.virtual_joint.parent_frame.lstrip("/"), pin.SE3.Identity())
        self.known.setdefault(state.multi_dof_joint_state.header.frame_id.lstrip("/") or "world", pin.SE3.Identity())

    def find(self, header: Header, where: str) -> pin.SE3:
        """Return the placement in the world of the header's frame."""
        name = header.frame_id.lstrip("/") or "world"
        if name not in self.known:
            raise InputError(
                f"{where} is in the frame '{header.frame_id}', which is not known to be fixed in the world. If it is "
                f"the robot's root, write 'frame_id: world'. {suggest(name, self.known)}"
            )
        return self.known[name]
