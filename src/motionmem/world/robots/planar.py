"""A planar joint as three ordinary ones, named as MoveIt names its coordinates: J/x, J/y and J/theta."""

import math
from dataclasses import replace

import numpy as np
import pinocchio as pin

from motionmem.world.robots.joints import setting
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.robots.srdf import Srdf
from motionmem.world.robots.tree import Joint, Link, Urdf, make_urdf, planar_coordinates

# How far a planar joint may go each way if no file says, m. Postures are drawn from within the limits.
ASSUMED_TRAVEL = 2.0


def planar_names(urdf: Urdf) -> tuple[str, ...]:
    """Return the names of the planar joints."""
    return tuple(joint.name for joint in urdf.joints if joint.kind == "planar")


def add_virtual_joint(urdf: Urdf, srdf: Srdf, spec: RobotSpec) -> Urdf:
    """Return the tree on the SRDF's planar virtual joint if `free` or `group` asks to move that, else as it is."""
    virtual = srdf.virtual_joint
    if virtual is None or virtual.kind != "planar" or spec.floating or virtual.parent_frame in urdf.links:
        return urdf
    in_group = set(srdf.groups.get(spec.group or "", ())) - srdf.passive
    if not {virtual.name, *planar_coordinates(virtual.name)} & {*(spec.free or ()), *in_group}:
        return urdf
    up = np.array([0.0, 0.0, 1.0])
    joint = Joint(virtual.name, "planar", virtual.parent_frame, urdf.root, pin.SE3.Identity(), up, 0, 0, 0, 0, None)
    world = Link(virtual.parent_frame, pin.Inertia.Zero(), ())
    return make_urdf(urdf.path, urdf.name, [world, *urdf.links.values()], [joint, *urdf.joints])


def split_planar_joints(urdf: Urdf, spec: RobotSpec, notes: list[str]) -> Urdf:
    """Return the tree with two prismatic joints and a continuous one in place of each planar joint."""
    if not planar_names(urdf):
        return urdf
    links = list(urdf.links.values())
    joints = []
    for joint in urdf.joints:
        if joint.kind != "planar":
            joints.append(joint)
            continue
        x, y, theta = planar_coordinates(joint.name)
        if not -math.inf < joint.lower < joint.upper < math.inf:
            joint = replace(joint, lower=-ASSUMED_TRAVEL, upper=ASSUMED_TRAVEL)
            if not all(setting(spec.limits.position, name, None) for name in (x, y)):
                notes.append(
                    f"The planar joint {joint.name} is taken to travel {ASSUMED_TRAVEL:g} m each way. "
                    f"Set 'limits.position' for {x} and {y}."
                )
        plane = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), joint.axis).matrix()
        still = pin.SE3.Identity()
        links += [Link(f"{name}_link", pin.Inertia.Zero(), ()) for name in (x, y)]
        joints += [
            replace(joint, name=x, kind="prismatic", child=f"{x}_link", axis=plane[:, 0]),
            replace(
                joint, name=y, kind="prismatic", parent=f"{x}_link", child=f"{y}_link", origin=still, axis=plane[:, 1]
            ),
            replace(joint, name=theta, kind="continuous", parent=f"{y}_link", origin=still),
        ]
    return make_urdf(urdf.path, urdf.name, links, joints)


def with_coordinates(spec: RobotSpec, srdf: Srdf, planar: tuple[str, ...]) -> tuple[RobotSpec, Srdf]:
    """Return the settings and the SRDF with each planar joint's name replaced by those of its coordinates."""

    def split(names: list[str] | tuple[str, ...] | frozenset[str]) -> list[str]:
        return [each for name in names for each in (planar_coordinates(name) if name in planar else (name,))]

    update = {key: split(names) for key in ("free", "locked") if isinstance(names := getattr(spec, key), list)}
    groups = {name: tuple(split(joints)) for name, joints in srdf.groups.items()}
    return spec.model_copy(update=update), replace(srdf, groups=groups, passive=frozenset(split(srdf.passive)))
