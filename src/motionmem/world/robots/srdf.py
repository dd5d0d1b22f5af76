"""Reads an SRDF: the link pairs that need no check, named postures and rotor inertias."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from motionmem.errors import InputError
from motionmem.world.robots.urdf import Urdf, numbers, read_robot_xml


@dataclass(frozen=True)
class State:
    """A named posture. `base` is the root's position and x, y, z, w quaternion, if the state has one."""

    joints: dict[str, float] = field(default_factory=dict)
    base: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Srdf:
    """What an SRDF says. `armature` is in kg m^2, by joint name."""

    disabled: frozenset[frozenset[str]] = frozenset()
    states: dict[str, State] = field(default_factory=dict)
    armature: dict[str, float] = field(default_factory=dict)


def read_srdf(path: Path, urdf: Urdf) -> Srdf:
    """Read an SRDF. Names that the URDF lacks are ignored, since one SRDF often serves several variants of a robot."""
    robot = read_robot_xml(path, "an SRDF")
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
        joints, base = earlier.joints, earlier.base
        for joint in element.findall("joint"):
            key, count = joint.get("name", "").strip(), len(joint.get("value", "").split())
            where = f"{path}: joint '{key}' of the state '{name}'"
            if count == 7:
                base = tuple(numbers(joint, "value", where, 7).tolist())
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
    return Srdf(frozenset(disabled - pairs("enable_collisions")), states, armature)
