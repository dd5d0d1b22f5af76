"""Turns a robot's files and the task file's settings into a Description."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.motion.arrays import finite_vector
from motionmem.world.robots.description import Body, Description, Frame, LockedJoint, pack_inertia, pack_placement
from motionmem.world.robots.dynamics import complete_dynamics
from motionmem.world.robots.joints import Joints, choose_joints, listed, setting
from motionmem.world.robots.limits import add_limits
from motionmem.world.robots.limits_file import LimitsFile, merge_limits, read_limits_file
from motionmem.world.robots.planar import add_virtual_joint, planar_names, split_planar_joints, with_coordinates
from motionmem.world.robots.reading import Files, read_files
from motionmem.world.robots.sources import find_sources
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.robots.tree import Urdf, planar_coordinates
from motionmem.world.robots.variants import with_base

_ORIGIN = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def describe(spec: RobotSpec, base: Path, need_meshes: bool) -> Description:
    """Return the description of the robot that `spec` names. The arguments are `load_robot`'s."""
    # Fitting needs SciPy, which a stored robot should not wait for.
    from motionmem.world.robots.geometry import gather_geometry, store_shapes
    from motionmem.world.robots.spheres import add_collision_model

    notes: list[str] = []
    files = read_files(find_sources(spec, base), spec, notes)
    sources = files.sources
    if spec.name and spec.name.lower() == "ur3" and "ur3" not in sources.urdf.name:
        notes.append(f"example-robot-data gives {sources.urdf.name} for 'ur3'. For a UR3, use the name 'ur3_limited'.")
    urdf = add_virtual_joint(files.urdf, files.srdf, spec)
    planar = planar_names(urdf)
    urdf = split_planar_joints(urdf, spec, notes)
    spec, srdf = with_coordinates(spec, files.srdf, planar)
    file = LimitsFile()
    if sources.joint_limits:
        file = read_limits_file(sources.joint_limits)
        spec = spec.model_copy(update={"limits": merge_limits(file, sources.joint_limits, spec.limits, urdf, notes)})

    joints = choose_joints(urdf, srdf, spec, sources.posture, notes)
    _check_moving(joints, files)
    description = _weld(urdf, joints, spec, srdf.armature if sources.rotors else {})
    description = add_limits(description, urdf, spec.limits)
    if past := [b.name for b in description.bodies if b.soft_limits and b.home != np.clip(b.home, *b.soft_limits)]:
        notes.append(f"Home is moved inside the soft limits of {listed(past)}.")
    if spec.base:
        description = with_base(description, unit_pose((*spec.base.position, *spec.base.orientation), "'robot.base'"))
    description = complete_dynamics(description, urdf.reach, notes)
    links = gather_geometry(description, urdf, sources, spec, need_meshes, notes)
    description = add_collision_model(description, links, urdf, srdf, spec.fit, notes)
    description = store_shapes(description, links)
    update = {
        "notes": tuple(notes),
        "passive": tuple(name for name in description.locked if name in srdf.passive),
        "groups": srdf.groups,
        "group": spec.group,
        "virtual_joint": srdf.virtual_joint,
        "planar_joints": planar,
        "scaling": (file.default_velocity_scaling_factor, file.default_acceleration_scaling_factor),
    }
    return description.model_copy(update=update)


def unit_pose(pose: Any, name: str) -> Array:
    """Return a position and quaternion, shape (7,), with the quaternion scaled to length one. Errors call it `name`."""
    values = finite_vector(pose, f"{name} (a position, then a quaternion x, y, z, w)", 7)
    norm = np.linalg.norm(values[3:])
    if not 1e-6 < norm < 1e6:
        raise InputError(f"The orientation of {name} is no rotation. Write [0, 0, 0, 1] for none.")
    return np.concatenate([values[:3], values[3:] / norm])


def _check_moving(joints: Joints, files: Files) -> None:
    """Refuse to move a joint whose motion is constrained in a way that a tree of independent joints cannot keep."""
    for name in sorted(files.constrained & joints.moving.keys()):
        raise InputError(
            f"{files.sources.urdf}: an equality constraint binds the joint '{name}', as in a closed loop, so it can "
            "only be held still. Remove it from 'robot.free'."
        )
    for name, model in files.srdf.nonholonomic.items():
        if joints.moving.keys() & planar_coordinates(name)[:2]:
            raise InputError(
                f"{files.sources.srdf}: the planar joint '{name}' has the motion model '{model}', but only a holonomic "
                "base can be moved. Put it in 'robot.locked'."
            )


def _locked_joints(urdf: Urdf, joints: Joints, spec: RobotSpec) -> dict[str, LockedJoint]:
    """Return what it takes to put each locked joint elsewhere."""
    locked = {}
    for name, joint in urdf.movable.items():
        if name not in joints.moving:
            lower, upper = setting(spec.limits.position, name, (joint.lower, joint.upper))
            bounded = joint.kind != "continuous" and -math.inf < lower <= upper < math.inf
            locked[name] = LockedJoint(
                kind="prismatic" if joint.kind == "prismatic" else "revolute",
                axis=tuple(joint.axis.tolist()),
                lower=lower if bounded else 0.0,
                upper=upper if bounded else 0.0,
                continuous=joint.kind == "continuous",
                **(vars(joints.mimics[name]) if name in joints.mimics else {}),
            )
    return locked


def _weld(urdf: Urdf, joints: Joints, spec: RobotSpec, rotors: dict[str, float]) -> Description:
    """Return a description with one body for each moving joint, and the links that are welded to it."""
    identity = pack_placement(pin.SE3.Identity())
    bodies: list[dict[str, Any]] = [{"name": "universe", "kind": "fixed", "parent": 0, "placement": identity}]
    frames: list[Frame] = []
    if spec.floating:
        bodies.append({"name": "root_joint", "kind": "floating", "parent": 0, "placement": identity})
        frames.append(Frame(name="root_joint", kind="joint", joint=1, parent=0, placement=identity))
    inertias = [pin.Inertia.Zero() for _ in range(len(bodies) + len(joints.moving))]
    links: dict[str, tuple[int, pin.SE3, int]] = {}  # A link's body, its placement there, and its frame.

    def add_link(name: str, body: int, placement: pin.SE3) -> None:
        # Pinocchio's own first frame is the universe, so the last one added has the index len(frames).
        frames.append(
            Frame(name=name, kind="link", joint=body, parent=len(frames), placement=pack_placement(placement))
        )
        links[name] = (body, placement, len(frames))
        inertias[body] += placement.act(urdf.links[name].inertia)

    add_link(urdf.root, len(bodies) - 1, pin.SE3.Identity())
    for joint in urdf.joints:
        body, placement, parent = links[joint.parent]
        placement = placement * joint.origin
        finite_vector(placement.homogeneous.ravel(), f"The placement of the joint '{joint.name}'")
        if moving := joints.moving.get(joint.name):
            effort = setting(spec.limits.effort, joint.name, joint.effort)
            bodies.append(
                {
                    "name": joint.name,
                    "kind": "prismatic" if joint.kind == "prismatic" else "revolute",
                    "parent": body,
                    "placement": pack_placement(placement),
                    "axis": joint.axis.tolist(),
                    "lower": moving.lower,
                    "upper": moving.upper,
                    "velocity": moving.velocity,
                    "effort": effort if 0 < effort < math.inf else 0.0,
                    "armature": setting(spec.armature, joint.name, rotors.get(joint.name, 0.0)),
                    "home": joints.positions[joint.name],
                    "continuous": moving.kind == "continuous",
                    **(vars(moving.mimic) if moving.mimic else {}),
                }
            )
            body = len(bodies) - 1
            placement = pin.SE3.Identity()
        elif joint.kind != "fixed":
            placement = placement * joint.motion(joints.positions[joint.name])
        packed = pack_placement(placement)
        frames.append(
            Frame(name=joint.name, kind="joint" if moving else "fixed", joint=body, parent=parent, placement=packed)
        )
        add_link(joint.child, body, placement)

    pose = np.array(joints.base if spec.floating and joints.base and any(joints.base[3:]) else _ORIGIN)
    pose[3:] /= np.linalg.norm(pose[3:])
    return Description(
        name=urdf.name,
        bodies=tuple(Body(**body, inertia=pack_inertia(each)) for body, each in zip(bodies, inertias, strict=True)),
        frames=tuple(frames),
        base_pose=tuple(pose.tolist()),
        locked={name: joints.positions[name] for name in urdf.movable if name not in joints.moving},
        locked_joints=_locked_joints(urdf, joints, spec),
        link_inertias={name: pack_inertia(link.inertia) for name, link in urdf.links.items() if urdf.above[name]},
    )
