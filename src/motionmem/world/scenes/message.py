"""MoveIt's PlanningScene message. Every field is listed, so that a mistyped key never drops an obstacle.

A field of type Any cannot matter to a plan: a name, a colour, a database key, or how the gripper opens afterwards.
"""

from typing import Any

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Obstacle
from motionmem.world.ros import Header, Message, Pose, Primitive, RobotState, Transform
from motionmem.world.scenes.scene_text import check_shape, make_mesh, make_obstacle, make_plane
from motionmem.world.schema import Number

_OPERATIONS = ("add", "remove", "append", "move")
# Each goes by its name, by its code, and by the byte that ROS 2 prints, raw or escaped.
_SPELLINGS = {
    spelling: name for code, name in enumerate(_OPERATIONS) for spelling in (name, str(code), chr(code), f"\\x0{code}")
} | {"\\0": "add"}


class Mesh(Message):
    """A shape_msgs/Mesh. Its lists are long, so `shapes` checks them as arrays."""

    vertices: list[Any] = []  # noqa: RUF012 (pydantic copies it)
    triangles: list[Any] = []  # noqa: RUF012


class Plane(Message):
    coef: tuple[Number, ...] = ()


class CollisionObject(Message):
    header: Header = Header()
    id: str = ""
    pose: Pose | None = None
    primitives: tuple[Primitive, ...] = ()
    primitive_poses: tuple[Pose, ...] = ()
    meshes: tuple[Mesh, ...] = ()
    mesh_poses: tuple[Pose, ...] = ()
    planes: tuple[Plane, ...] = ()
    plane_poses: tuple[Pose, ...] = ()
    subframe_names: tuple[str, ...] = ()
    subframe_poses: tuple[Pose, ...] = ()
    operation: str = "add"
    type: Any = None

    @property
    def shape_count(self) -> int:
        return len(self.primitives) + len(self.meshes) + len(self.planes)

    def action(self, where: str) -> str:
        """Return "add", "remove", "append" or "move"."""
        if (action := _SPELLINGS.get(self.operation.lower())) is None:
            raise InputError(f"{where} has the 'operation' {self.operation!r}. {suggest(self.operation, _OPERATIONS)}")
        return action

    def shapes(self, base: pin.SE3, name: str, where: str) -> list[Obstacle]:
        """Return the object's shapes, given the placement `base` that their poses are relative to."""
        if not self.shape_count:
            raise InputError(f"{where} has no 'primitives', 'meshes' or 'planes'. Give it a shape, or remove it.")
        for primitive in self.primitives:
            check_shape(primitive.shape, where)
        found = []
        for primitive, pose in zip(self.primitives, self._poses("primitives", "primitive_poses", where), strict=True):
            found.append(make_obstacle(primitive.shape, _size(primitive, where), base * pose, name, where))
        for mesh, pose in zip(self.meshes, self._poses("meshes", "mesh_poses", where), strict=True):
            found.append(make_mesh(*_arrays(mesh, where), base * pose, name, where))
        for plane, pose in zip(self.planes, self._poses("planes", "plane_poses", where), strict=True):
            found.append(make_plane(plane.coef, base * pose, name, where))
        return found

    def _poses(self, shapes_key: str, poses_key: str, where: str) -> list[pin.SE3]:
        count = len(getattr(self, shapes_key))
        poses = getattr(self, poses_key)
        # A plane's equation places it, and so does the pose of an object that has only one shape.
        if not poses and (shapes_key == "planes" or (self.pose and self.shape_count == 1)):
            return [pin.SE3.Identity()] * count
        if len(poses) != count:
            raise InputError(f"{where} has {count} '{shapes_key}' and {len(poses)} '{poses_key}'. Give each one.")
        return [pose.placement for pose in poses]


class AttachedObject(Message):
    link_name: str = ""
    object: CollisionObject = CollisionObject()
    touch_links: tuple[str, ...] = ()
    weight: Number = 0
    detach_posture: Any = None


class AttachedObjects(Message):
    attached_collision_objects: tuple[AttachedObject, ...] = ()


class Octomap(Message):
    header: Header = Header()
    binary: bool = False
    id: str = ""
    resolution: Number = 0
    data: list[Any] | str = ""


class OctomapWithPose(Message):
    header: Header = Header()
    origin: Pose = Pose(position=(0, 0, 0))
    octomap: Octomap = Octomap()


class World(Message):
    collision_objects: tuple[CollisionObject, ...] = ()
    octomap: OctomapWithPose = OctomapWithPose()


class FixedFrame(Message):
    header: Header = Header()
    child_frame_id: str = ""
    transform: Transform = Transform()


class LinkPadding(Message):
    link_name: str = ""
    padding: Number = 0


class LinkScale(Message):
    link_name: str = ""
    scale: Number = 1


class AllowedRow(Message):
    enabled: tuple[bool, ...] = ()


class AllowedMatrix(Message):
    entry_names: tuple[str, ...] = ()
    entry_values: tuple[list[bool] | AllowedRow, ...] = ()
    default_entry_names: tuple[str, ...] = ()
    default_entry_values: tuple[bool, ...] = ()

    def pairs(self, source: str) -> set[tuple[str, str]]:
        """Return the pairs that may touch, as in `Scene.allowed`. An entry that forbids wins over one that allows."""
        where = f"{source}: 'allowed_collision_matrix'"
        names = self.entry_names
        rows = [row if isinstance(row, list) else row.enabled for row in self.entry_values]
        if len(rows) != len(names) or any(len(row) != len(names) for row in rows):
            raise InputError(
                f"{where} has {len(names)} 'entry_names', so 'entry_values' needs that many rows and columns."
            )
        if len(self.default_entry_names) != len(self.default_entry_values):
            raise InputError(f"{where} needs one of 'default_entry_values' for each of 'default_entry_names'.")
        enabled = np.array(rows, dtype=bool).reshape(len(names), len(names))
        if (enabled != enabled.T).any():
            first, second = (names[index] for index in np.argwhere(enabled != enabled.T)[0])
            raise InputError(f"{where} both allows and forbids '{first}' with '{second}'. Make it symmetric.")
        defaults = zip(self.default_entry_names, self.default_entry_values, strict=True)
        pairs = {(names[a], names[b]) for a, b in np.argwhere(np.triu(enabled, 1))}
        # MoveIt writes a default into the row of a name that has one, so that row says all.
        return pairs | {(name, "*") for name, is_allowed in defaults if is_allowed and name not in names}


class PlanningScene(Message):
    world: World = World()
    robot_state: RobotState = RobotState()
    fixed_frame_transforms: tuple[FixedFrame, ...] = ()
    allowed_collision_matrix: AllowedMatrix = AllowedMatrix()
    link_padding: tuple[LinkPadding, ...] = ()
    link_scale: tuple[LinkScale, ...] = ()
    is_diff: bool = False
    name: Any = None
    robot_model_name: Any = None
    object_colors: Any = None


def _size(primitive: Primitive, where: str) -> tuple[float, ...]:
    """Return a primitive's dimensions in the order of `Obstacle.size`."""
    size = primitive.dimensions
    if primitive.shape not in ("cylinder", "capsule", "cone"):
        return size
    if len(size) != 2:
        raise InputError(f"{where}: a {primitive.shape}'s 'dimensions' are height and radius, but it has {list(size)}.")
    return size[::-1]


def _arrays(mesh: Mesh, where: str) -> tuple[Array, Array]:
    """Return a mesh's vertices and triangles, each with three columns."""
    try:
        vertices = [_point(each) if isinstance(each, dict) else each for each in mesh.vertices]
        faces = [each["vertex_indices"] if isinstance(each, dict) else each for each in mesh.triangles]
        return (
            np.array(vertices, dtype=np.float64).reshape(len(vertices), 3),
            np.array(faces, dtype=np.float64).reshape(len(faces), 3),
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{where}: a mesh's 'vertices' each need x, y and z, and its 'triangles' each three 'vertex_indices'."
        ) from None


def _point(keys: dict[str, Any]) -> tuple[Any, Any, Any]:
    """Return x, y and z. As in ROS, what is left out is zero."""
    if not keys.keys() <= {"x", "y", "z"}:
        raise KeyError(keys)
    return keys.get("x", 0), keys.get("y", 0), keys.get("z", 0)
