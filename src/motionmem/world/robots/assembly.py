"""Turns a robot's files and the task file's settings into a Description."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from motionmem.world.robots.description import Body, Description, Frame, pack_inertia, pack_placement
from motionmem.world.robots.dynamics import complete_dynamics
from motionmem.world.robots.joints import Joints, choose_joints, setting
from motionmem.world.robots.sources import find_sources
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.robots.srdf import Srdf, read_srdf
from motionmem.world.robots.urdf import Urdf, read_urdf

_ORIGIN = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def describe(spec: RobotSpec, base: Path, need_meshes: bool) -> Description:
    """See `load_robot`."""
    # Fitting needs SciPy, which a stored robot should not wait for.
    from motionmem.world.robots.geometry import gather_geometry
    from motionmem.world.robots.spheres import add_collision_model

    notes: list[str] = []
    sources = find_sources(spec, base)
    urdf = read_urdf(sources.urdf)
    if spec.name and spec.name.lower() == "ur3" and "ur3" not in sources.urdf.name:
        notes.append(f"example-robot-data gives {sources.urdf.name} for 'ur3'. For a UR3, use the name 'ur3_limited'.")
    srdf = read_srdf(sources.srdf, urdf) if sources.srdf else Srdf()
    joints = choose_joints(urdf, srdf, spec, sources.posture, notes)
    description = _weld(urdf, joints, spec, srdf.armature if sources.rotors else {})
    description = complete_dynamics(description, urdf.reach, notes)
    links = gather_geometry(description, urdf, sources, spec, need_meshes, notes)
    description = add_collision_model(description, links, urdf, srdf, spec.fit, notes)
    return description.model_copy(update={"notes": tuple(notes)})


def _weld(urdf: Urdf, joints: Joints, spec: RobotSpec, rotors: dict[str, float]) -> Description:
    """One body for each moving joint, with the links that fixed and locked joints hold to it."""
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
            body, placement = len(bodies) - 1, pin.SE3.Identity()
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
    )
