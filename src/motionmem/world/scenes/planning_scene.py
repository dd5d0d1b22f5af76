"""Reads MoveIt planning scenes. What cannot be represented is refused by name, since a skipped obstacle is a crash."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pinocchio as pin

from motionmem.errors import InputError
from motionmem.motion import MAX_OBSTACLES, Obstacle, Scene
from motionmem.world.robots.robot import Robot
from motionmem.world.ros import Frames, Header, Message, Pose, Primitive, RobotState, Transform
from motionmem.world.scenes.scene_text import check_shape, make_obstacle, scene_from_text
from motionmem.world.schema import Number, parse
from motionmem.world.text import decode_document, read_text

# ADD and APPEND, by name, by code, and as the byte that ROS 2 prints.
_ADDING = {"add", "append", "0", "2", "\x00", "\x02"}


class _Object(Message):
    header: Header = Header()
    id: str = ""
    pose: Pose | None = None
    primitives: tuple[Primitive, ...] = ()
    primitive_poses: tuple[Pose, ...] = ()
    meshes: Any = None
    planes: Any = None
    operation: str = "add"
    type: Any = None
    mesh_poses: Any = None
    plane_poses: Any = None
    subframe_names: Any = None
    subframe_poses: Any = None


class _World(Message):
    collision_objects: tuple[_Object, ...] = ()
    octomap: Any = None


class _FixedFrame(Message):
    header: Header = Header()
    child_frame_id: str = ""
    transform: Transform = Transform()


class _Padding(Message):
    link_name: str = ""
    padding: Number = 0


class _Scale(Message):
    link_name: str = ""
    scale: Number = 1


class _Row(Message):
    enabled: tuple[bool, ...] = ()


class _Allowed(Message):
    entry_names: tuple[str, ...] = ()
    entry_values: tuple[list[bool] | _Row, ...] = ()
    default_entry_names: tuple[str, ...] = ()
    default_entry_values: tuple[bool, ...] = ()


class _PlanningScene(Message):
    world: _World = _World()
    robot_state: RobotState = RobotState()
    fixed_frame_transforms: tuple[_FixedFrame, ...] = ()
    allowed_collision_matrix: _Allowed = _Allowed()
    link_padding: tuple[_Padding, ...] = ()
    link_scale: tuple[_Scale, ...] = ()
    name: Any = None
    robot_model_name: Any = None
    object_colors: Any = None
    is_diff: Any = None


def load_scene(path: str | PathLike[str], robot: Robot | None = None) -> Scene:
    """Read a MoveIt planning scene: YAML, JSON or `.scene` text, told apart by content.

    With `robot`, objects may also be given in the frame of any link that is fixed to the world, such as its base.
    """
    text = read_text(path)
    starred = re.search(r"^[ \t]*\* ", text, re.MULTILINE) or text.rstrip().endswith("\n.")
    named = Path(path).suffix.lower() == ".scene" and ":" not in text
    if starred or named:
        return scene_from_text(text, str(path))
    if text.lstrip().startswith("<"):
        raise InputError(f"{path} is XML, but a scene is MoveIt's planning-scene YAML or .scene text.")
    return scene_from_data(decode_document(text, str(path)), str(path), robot)


def scene_from_data(data: Any, source: str | PathLike[str], robot: Robot | None = None) -> Scene:
    """Like `load_scene`, for a planning scene that was already parsed. Messages call it `source`."""
    if isinstance(data, dict) and "goal_constraints" in data:
        raise InputError(f"{source} is a motion plan request, but a planning scene is needed here.")
    if isinstance(data, dict) and "collision_objects" in data:
        raise InputError(f"{source}: 'collision_objects' belongs under 'world'. Indent it below a line 'world:'.")
    scene = parse(_PlanningScene, data, source)
    objects = scene.world.collision_objects
    if (count := sum(len(each.primitives) for each in objects)) > MAX_OBSTACLES:
        raise InputError(f"{source} has {count} obstacles, and the limit is {MAX_OBSTACLES}.")
    _refuse_unsupported(scene, str(source))

    frames = Frames(robot, scene.robot_state)
    for fixed in sorted(scene.fixed_frame_transforms, key=lambda each: each.header.frame_id != each.child_frame_id):
        # Against TF's habit, MoveIt lists each frame in the header, and its planning frame as the child.
        name, planning = fixed.header.frame_id.lstrip("/"), fixed.child_frame_id.lstrip("/") or "world"
        if name in ("", planning) and fixed.transform.placement.isIdentity(1e-9):
            frames.known.setdefault(planning, pin.SE3.Identity())
        elif name and planning in frames.known:
            frames.known.setdefault(name, frames.known[planning] * fixed.transform.placement)
    return Scene(obstacle for index, item in enumerate(objects) for obstacle in _obstacles(item, index, frames, source))


def _refuse_unsupported(scene: _PlanningScene, source: str) -> None:
    scene.robot_state.refuse_unsupported(source, "robot_state")
    if _has_cells(scene.world.octomap):
        raise InputError(f"{source}: 'world.octomap' is not supported. Replace it with boxes.")
    resized = [("link_padding", each.link_name) for each in scene.link_padding if each.padding != 0]
    resized += [("link_scale", each.link_name) for each in scene.link_scale if each.scale != 1]
    for key, link in resized:
        raise InputError(
            f"{source}: '{key}' of '{link}' is not supported. Remove it, and enlarge the obstacles instead."
        )

    matrix, names = scene.allowed_collision_matrix, {each.id for each in scene.world.collision_objects}
    exempt = [name for name, on in zip(matrix.default_entry_names, matrix.default_entry_values, strict=False) if on]
    for name, row in zip(matrix.entry_names, matrix.entry_values, strict=False):
        flags = zip(matrix.entry_names, row if isinstance(row, list) else row.enabled, strict=False)
        exempt += [each for other, on in flags if on and (name in names) != (other in names) for each in (name, other)]
    if touched := sorted(names.intersection(exempt)):
        raise InputError(
            f"{source}: 'allowed_collision_matrix' lets the robot touch '{touched[0]}', which is not supported. "
            "Remove that entry, or the object."
        )


def _has_cells(octomap: Any) -> bool:
    """Whether this is more than the empty octomap that every printed scene has."""
    if not isinstance(octomap, dict):
        return bool(octomap)
    blank = ("header", "origin", "binary", "id", "resolution")
    return any(_has_cells(value) for key, value in octomap.items() if key not in blank)


def _obstacles(item: _Object, index: int, frames: Frames, source: str | PathLike[str]) -> Iterator[Obstacle]:
    name = item.id or f"object {index + 1}"
    where = f"{source}: the collision object '{name}'"
    for shape, present in (("mesh", item.meshes or item.mesh_poses), ("plane", item.planes or item.plane_poses)):
        if present:
            check_shape(shape, where)
    if item.operation.lower() not in _ADDING:
        raise InputError(f"{where} has the 'operation' {item.operation!r}, but only ADD (0) is supported.")
    if not item.primitives:
        raise InputError(f"{where} has no 'primitives'. Give it a shape, or remove it.")
    for primitive in item.primitives:
        check_shape(primitive.shape, where)
    poses = [pose.placement for pose in item.primitive_poses]
    if not poses and item.pose and len(item.primitives) == 1:
        poses = [pin.SE3.Identity()]
    if len(poses) != len(item.primitives):
        raise InputError(
            f"{where} has {len(item.primitives)} 'primitives' and {len(poses)} 'primitive_poses'. Give each one."
        )
    base = frames.find(item.header, where)
    if item.pose:
        base = base * item.pose.placement
    for primitive, pose in zip(item.primitives, poses, strict=True):
        size = primitive.dimensions
        if primitive.shape in ("cylinder", "capsule"):
            if len(size) != 2:
                raise InputError(
                    f"{where}: a {primitive.shape}'s 'dimensions' are height and radius, but it has {list(size)}."
                )
            size = size[::-1]
        yield make_obstacle(primitive.shape, size, base * pose, name, where)
