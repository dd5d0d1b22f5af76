"""Reads an SRDF: planning groups, passive and virtual joints, link pairs to skip, postures and rotor inertias."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from motionmem.errors import InputError
from motionmem.world.robots.description import VirtualJoint
from motionmem.world.robots.tree import Urdf, planar_coordinates
from motionmem.world.robots.urdf import numbers, read_robot_xml

MAX_GROUPS = 200


@dataclass(frozen=True)
class State:
    """A named posture. `base` is the root's position and x, y, z, w quaternion, if the state has one."""

    joints: dict[str, float] = field(default_factory=dict)
    base: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Srdf:
    """What an SRDF says.

    Attributes:
        disabled: The link pairs that need no collision check.
        armature: In kg m^2, by joint name.
        groups: Each planning group's movable joints, in the URDF's order, after the virtual joint if it has that.
        passive: The joints that no motor drives.
        nonholonomic: The planar joints that cannot move sideways, with their motion models.
    """

    disabled: frozenset[frozenset[str]] = frozenset()
    states: dict[str, State] = field(default_factory=dict)
    armature: dict[str, float] = field(default_factory=dict)
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    passive: frozenset[str] = frozenset()
    virtual_joint: VirtualJoint | None = None
    nonholonomic: dict[str, str] = field(default_factory=dict)


def read_srdf(path: Path, urdf: Urdf) -> Srdf:
    """Read an SRDF that holds no xacro."""
    return parse_srdf(read_robot_xml(path, "an SRDF"), path, urdf)


def parse_srdf(robot: Element, path: Path, urdf: Urdf) -> Srdf:
    """Return what the <robot> element of the file `path` says.

    Names that the URDF lacks are ignored, since one SRDF often serves several variants of a robot.
    """
    if robot.find("joint/parent") is not None:
        raise InputError(f"{path} is a URDF, but 'robot.srdf' needs an SRDF. The key is optional.")

    def pairs(tag: str) -> set[frozenset[str]]:
        return {frozenset(each.get(end, "").strip() for end in ("link1", "link2")) for each in robot.findall(tag)}

    disabled = pairs("disable_collisions")
    if disabled and len(urdf.links) > 1 and not any(pair & urdf.links.keys() for pair in disabled):
        raise InputError(f"{path} names none of the links of {urdf.path}. Is it another robot's SRDF?")
    for each in robot.findall("disable_default_collisions"):
        disabled |= {frozenset((each.get("link", ""), other)) for other in urdf.links}

    states: dict[str, State] = {}
    for element in robot.findall("group_state"):
        name = element.get("name", "")
        # Several groups, such as two arms, may each hold their part of one state.
        earlier = states.get(name, State())
        joints = earlier.joints
        base = earlier.base
        for joint in element.findall("joint"):
            key = _name(joint)
            count = len(joint.get("value", "").split())
            where = f"{path}: joint '{key}' of the state '{name}'"
            if count == 7:
                base = tuple(numbers(joint, "value", where, 7).tolist())
            elif count == 3 and (key not in urdf.movable or urdf.movable[key].kind == "planar"):
                joints.update(zip(planar_coordinates(key), numbers(joint, "value", where, 3).tolist(), strict=True))
            elif key in urdf.movable and count == 2:
                cosine, sine = numbers(joint, "value", where, 2)
                joints[key] = math.atan2(sine, cosine)
            elif key in urdf.movable:
                joints[key] = float(numbers(joint, "value", where, 1)[0])
        states[name] = State(joints, base)

    armature = {}
    for joint in robot.findall("rotor_params/joint"):
        where = f"{path}: the rotor of '{joint.get('name')}'"
        inertia, ratio = (float(numbers(joint, key, where, 1)[0]) for key in ("mass", "gear_ratio"))
        armature[joint.get("name", "")] = abs(inertia) * ratio**2
    virtual = _virtual_joint(robot, urdf, path)
    passive = frozenset(_name(each) for each in robot.iter("passive_joint"))
    groups = _groups(robot, urdf, virtual)
    models = robot.findall("joint_property[@property_name='motion_model']")
    nonholonomic = {_name(m, "joint_name"): _name(m, "value") for m in models if _name(m, "value") != "holonomic"}
    disabled -= pairs("enable_collisions")
    return Srdf(frozenset(disabled), states, armature, groups, passive, virtual, nonholonomic)


def _name(element: Element, key: str = "name") -> str:
    return element.get(key, "").strip()


def _virtual_joint(robot: Element, urdf: Urdf, path: Path) -> VirtualJoint | None:
    """Return the virtual joint that holds the root link. MoveIt, too, skips one that holds another link."""
    for element in robot.findall("virtual_joint"):
        if _name(element, "child_link") == urdf.root:
            fields = {
                "name": _name(element),
                "kind": _name(element, "type").lower(),
                "parent_frame": _name(element, "parent_frame").lstrip("/"),
            }
            if fields["kind"] not in ("fixed", "floating", "planar"):
                raise InputError(f"{path}: the virtual joint '{fields['name']}' must be fixed, floating or planar.")
            return VirtualJoint.model_validate(fields)
    return None


def _groups(robot: Element, urdf: Urdf, virtual: VirtualJoint | None) -> dict[str, tuple[str, ...]]:
    """Return each group's movable joints: those that it names, its links' parents, its chains' and its subgroups'."""
    outer = [virtual.name] if virtual and virtual.kind != "fixed" else []
    parents = {joint.child: joint.name for joint in urdf.joints} | {urdf.root: outer[0] if outer else ""}
    own: dict[str, set[str]] = {}
    subgroups: dict[str, set[str]] = {}
    for group in robot.findall("group"):
        joints = own.setdefault(_name(group), set())
        joints.update(_name(each) for tag in ("joint", "passive_joint") for each in group.findall(tag))
        joints.update(parents.get(_name(link), "") for link in group.findall("link"))
        for chain in group.findall("chain"):
            base, tip = (_name(chain, end) for end in ("base_link", "tip_link"))
            if base in urdf.links and tip in urdf.links:
                joints.update(set(urdf.above[base]) ^ set(urdf.above[tip]))
        subgroups.setdefault(_name(group), set()).update(map(_name, group.findall("group")))
    if len(own) > MAX_GROUPS:
        raise InputError(f"The SRDF of {urdf.path} has {len(own)} groups, and the limit is {MAX_GROUPS}.")
    groups = {}
    for name in own:
        members: set[str] = set()
        pending = {name}
        while pending:
            members |= pending
            pending = {each for member in pending for each in subgroups[member] if each in own} - members
        joints = set().union(*(own[member] for member in members))
        groups[name] = tuple(joint for joint in (*outer, *urdf.movable) if joint in joints)
    return groups
