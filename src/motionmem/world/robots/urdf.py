"""Reads a URDF into plain records.

Pinocchio's reader is not used: it reports faults on standard error, skips what it cannot parse, and needs every mesh.
"""

import math
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.world.robots.description import make_inertia
from motionmem.world.robots.tree import Joint, Link, Mimic, Shape, Urdf, make_urdf
from motionmem.world.text import read_xml

__all__ = [
    "Joint",
    "Link",
    "Mimic",
    "Shape",
    "Urdf",
    "numbers",
    "parse_urdf",
    "read_robot_xml",
    "read_urdf",
    "robot_element",
]

MAX_LINKS = 1000

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "planar", "fixed")
_SIZES = {
    "box": (("size", 3),),
    "cylinder": (("radius", 1), ("length", 1)),
    "capsule": (("radius", 1), ("length", 1)),
    "sphere": (("radius", 1),),
}


def read_urdf(path: Path) -> Urdf:
    """Read and check a URDF that holds no xacro."""
    return parse_urdf(read_robot_xml(path, "a URDF"), path)


def parse_urdf(robot: Element, path: Path) -> Urdf:
    """Return the tree in the <robot> element of the file `path`. Visual elements are never looked at."""
    if robot.find("link") is None and ".xacro" in path.suffixes:
        raise InputError(f"{path} has no links. If it only defines macros, give the file that includes and calls them.")
    if not 0 < len(robot.findall("link")) <= MAX_LINKS:
        raise InputError(f"{path} has {len(robot.findall('link'))} links, but a URDF needs from 1 to {MAX_LINKS}.")
    links = [_link(element, path) for element in robot.findall("link")]
    joints = [_joint(element, path) for element in robot.findall("joint")]
    return make_urdf(path, robot.get("name") or path.stem, links, joints)


def read_robot_xml(path: Path, kind: str) -> Element:
    """Return the <robot> element of a URDF or SRDF that holds no xacro."""
    return robot_element(read_xml(path), path, kind)


def robot_element(robot: Element, path: Path, kind: str) -> Element:
    """Return the root element of the file `path` with its tags' namespaces removed, if it is a plain <robot>."""
    for element in robot.iter():
        namespace, _, element.tag = element.tag.rpartition("}")
        if "xacro" in namespace:
            raise InputError(f"{path} is unexpanded xacro. Expand it first: xacro {path} > robot.{kind[-4:].lower()}")
    if robot.tag != "robot":
        raise InputError(f"{path} is not {kind}: its top element is <{robot.tag}>, not <robot>.")
    return robot


def numbers(element: Element | None, key: str, where: str, default: tuple[float, ...] | int) -> Array:
    """Return an attribute's numbers. `default` is their value if absent, or their count if they are required."""
    count = default if isinstance(default, int) else len(default)
    if element is None or not (text := element.get(key, "").strip()):
        if isinstance(default, int):
            raise InputError(f"{where} needs the attribute '{key}'.")
        return np.array(default, dtype=np.float64)
    if "${" in text or "$(" in text:
        raise InputError(f'{where}: {key}="{text}" is unexpanded xacro. Expand the file first: xacro FILE > robot.urdf')
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    # Exporters write "no limit" as infinity or as a huge number.
    largest = math.inf if element.tag in ("limit", "safety_controller") else 1e9
    if len(values) != count or not all(abs(value) <= largest for value in values):
        wanted = "a finite number" if count == 1 else f"{count} finite numbers with spaces between"
        raise InputError(f'{where}: <{element.tag} {key}="{text[:80]}"> must be {wanted}, with a point for decimals.')
    return np.array(values)


def _name(element: Element | None, key: str, where: str) -> str:
    if element is None or not (name := element.get(key, "").strip()):
        raise InputError(f"{where} needs the attribute '{key}'.")
    return name


def _origin(parent: Element, where: str) -> pin.SE3:
    origin = parent.find("origin")
    xyz, rpy = (numbers(origin, key, where, (0, 0, 0)) for key in ("xyz", "rpy"))
    if origin is None or "quat_xyzw" not in origin.attrib:
        return pin.SE3(pin.rpy.rpyToMatrix(rpy), xyz)
    quaternion = numbers(origin, "quat_xyzw", where, 4)
    if rpy.any() or np.linalg.norm(quaternion) < 1e-6:
        raise InputError(f"{where}: an <origin> takes either 'rpy' or a 'quat_xyzw' that is not zero.")
    return pin.XYZQUATToSE3(np.concatenate([xyz, quaternion / np.linalg.norm(quaternion)]))


def _link(element: Element, path: Path) -> Link:
    name = _name(element, "name", f"{path}: a <link>")
    where = f"{path}: link '{name}'"
    inertia = pin.Inertia.Zero()
    if (inertial := element.find("inertial")) is not None:
        mass = numbers(inertial.find("mass"), "value", where, (0,))[0]
        if mass < 0:
            raise InputError(f"{where} has the mass {mass:g}, which must not be negative.")
        keys = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
        xx, xy, xz, yy, yz, zz = (numbers(inertial.find("inertia"), key, where, (0,))[0] for key in keys)
        tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        inertia = _origin(inertial, where).act(make_inertia(mass, np.zeros(3), tensor))
    shapes = (_shape(collision, where) for collision in element.findall("collision"))
    return Link(name, inertia, tuple(shape for shape in shapes if shape.size.any()))


def _shape(collision: Element, where: str) -> Shape:
    if (element := collision.find("geometry/*")) is None:
        raise InputError(f"{where} has a <collision> with no shape in its <geometry>. Add one, or remove it.")
    if sum(each.tag.lower() in (*_SIZES, "mesh") for each in collision.findall("geometry/*")) > 1:
        raise InputError(f"{where} has a <collision> with several shapes. Give each a <collision> of its own.")
    kind = element.tag.lower()
    origin = _origin(collision, where)
    if kind == "mesh":
        scale = numbers(element, "scale", where, (1,) if len(element.get("scale", "").split()) == 1 else (1, 1, 1))
        return Shape(kind, scale * np.ones(3), origin, _name(element, "filename", f"{where}: <mesh>"))
    if kind not in _SIZES:
        raise InputError(f"{where}: the shape <{element.tag}> is not supported. {suggest(kind, [*_SIZES, 'mesh'])}")
    size = np.concatenate([numbers(element, key, f"{where}: <{kind}>", count) for key, count in _SIZES[kind]])
    if (size < 0).any():
        raise InputError(f"{where}: the size of its <{kind}> is {size.tolist()}, but must be positive.")
    return Shape(kind, size, origin)


def _joint(element: Element, path: Path) -> Joint:
    name = _name(element, "name", f"{path}: a <joint>")
    where = f"{path}: joint '{name}'"
    kind = _name(element, "type", where).lower()
    if kind == "floating":
        raise InputError(
            f"{where} is {kind}, which is not supported. Make it fixed; for a free base, also put 'floating: true' "
            "under 'robot' in the task file."
        )
    if kind not in _JOINT_TYPES:
        raise InputError(f"{where} has the unknown type '{kind}'. {suggest(kind, _JOINT_TYPES)}")
    parent, child = (_name(element.find(end), "link", f"{where}: <{end}>") for end in ("parent", "child"))
    if kind == "fixed":
        return Joint(name, kind, parent, child, _origin(element, where), np.zeros(3), 0, 0, 0, 0, None)
    axis = numbers(element.find("axis"), "xyz", where, (0, 0, 1) if kind == "planar" else (1, 0, 0))
    if np.linalg.norm(axis) < 1e-9:
        raise InputError(f'{where} has a zero axis. Give its direction, such as <axis xyz="0 0 1"/>.')
    keys = ("lower", "upper", "velocity", "effort")
    lower, upper, velocity, effort = (float(numbers(element.find("limit"), key, where, (0,))[0]) for key in keys)
    mimic = None
    if (tag := element.find("mimic")) is not None:
        multiplier = numbers(tag, "multiplier", where, (1,))[0]
        offset = numbers(tag, "offset", where, (0,))[0]
        mimic = Mimic(_name(tag, "joint", f"{where}: <mimic>"), float(multiplier), float(offset))
    axis /= np.linalg.norm(axis)
    joint = Joint(name, kind, parent, child, _origin(element, where), axis, lower, upper, velocity, effort, mimic)
    friction, damping = (abs(numbers(element.find("dynamics"), key, where, (0,))[0]) for key in ("friction", "damping"))
    return replace(
        joint,
        soft_limits=_soft_limits(element, where),
        friction=float(friction),
        damping=float(damping),
        acceleration=_least_limit(element, ("acceleration", "deceleration"), where),
        jerk=_least_limit(element, ("jerk",), where),
    )


def _least_limit(joint: Element, names: tuple[str, ...], where: str) -> float:
    """Return the least of these attributes of <limit>, as URDF 1.2 or Drake writes them, or zero if it has none."""
    limit = joint.find("limit")
    keys = [key for key in (() if limit is None else limit.attrib) if key.rpartition("}")[2] in names]
    values = (abs(float(numbers(limit, key, where, (0,))[0])) for key in keys)
    return min((value for value in values if 0 < value < math.inf), default=0.0)


def _soft_limits(joint: Element, where: str) -> tuple[float, float]:
    safety = joint.find("safety_controller")
    lower = float(numbers(safety, "soft_lower_limit", where, (-math.inf,))[0])
    upper = float(numbers(safety, "soft_upper_limit", where, (math.inf,))[0])
    # Exporters write two zeros for soft limits that were never filled in.
    return (-math.inf, math.inf) if lower == upper == 0 else (lower, upper)
