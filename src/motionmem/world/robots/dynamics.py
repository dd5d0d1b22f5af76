"""Fills in the inertias and effort limits that a URDF leaves out, so that the dynamics can be used.

A model whose dynamics are sound is never changed: other tools must get the same accelerations from the same file.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin

from motionmem.motion import Array
from motionmem.world.robots.description import Description, build_model, coupling, independent, pack_inertia, postures
from motionmem.world.robots.joints import listed

_POSTURES = 200
_DENSITY = 1000.0  # kg/m^3. An arm's link is a metal shell round a motor and air.
_SLENDERNESS = 0.045  # A link's radius over the robot's reach.
_SINGULAR = 1e-9  # The mass matrix's least eigenvalue over its largest.
_GRAVITY_SHARE = 0.5  # Of an effort limit, the most that holding an assumed mass may take.
_ACCELERATION = 10.0  # rad/s^2 or m/s^2, which an assumed effort limit allows on top of gravity.


def complete_dynamics(description: Description, reach: float, notes: list[str]) -> Description:
    """Return the description with an invertible mass matrix and positive effort limits. Assumptions go to `notes`."""
    if _singular(description):
        description = _assume_inertias(description, max(reach, 0.2), notes)
    if _singular(description):
        description = _assume_armature(description, notes)
    gravity, inertia = _loads(description)
    joints = independent(description)
    needed = gravity.max(axis=0) / _GRAVITY_SHARE + _ACCELERATION * inertia
    assumed = {
        joint.name: {"effort": float(f"{max(effort, 0.05 * needed.max(), 1.0):.2g}")}
        for joint, effort in zip(joints, needed, strict=True)
        if joint.effort == 0
    }
    if assumed:
        values = listed(f"{name} {fields['effort']:g}" for name, fields in assumed.items())
        notes.append(f"Effort limits are missing, and assumed from the robot's weight: {values}. Set 'limits.effort'.")
    if weak := [joint.name for joint, load in zip(joints, gravity[0], strict=True) if 0 < joint.effort < load]:
        notes.append(f"The effort limit of {listed(weak)} cannot hold the robot up at home. Check 'limits.effort'.")
    return _changed(description, assumed)


def _changed(description: Description, changes: Mapping[str, Mapping[str, Any]]) -> Description:
    bodies = tuple(body.model_copy(update=changes.get(body.name)) for body in description.bodies)
    return description.model_copy(update={"bodies": bodies})


def _mass_matrices(description: Description, count: int) -> Array:
    """Return the mass matrix over the root's coordinates and the independent joints, at `count` postures."""
    model = build_model(description)
    data = model.createData()
    matrix = coupling(description)[0]
    root = model.nv - len(matrix)
    spread = np.zeros((model.nv, root + matrix.shape[1]))
    spread[:root, :root] = np.eye(root)
    spread[root:, root:] = matrix
    upper = (np.triu(np.atleast_2d(pin.crba(model, data, q))) for q in postures(description, count))
    return np.nan_to_num(np.array([spread.T @ (each + np.triu(each, 1).T) @ spread for each in upper]))


def _singular(description: Description) -> bool:
    eigenvalues = np.linalg.eigvalsh(_mass_matrices(description, 8))
    return bool((eigenvalues[:, 0] <= _SINGULAR * eigenvalues[:, -1]).any())


def _loads(description: Description) -> tuple[Array, Array]:
    """Return each independent joint's gravity load, shape (postures, n), and its greatest inertia, shape (n,)."""
    model = build_model(description)
    data = model.createData()
    matrix = coupling(description)[0]
    root = model.nv - len(matrix)
    loads = [pin.computeGeneralizedGravity(model, data, q)[root:] @ matrix for q in postures(description, _POSTURES)]
    return np.abs(loads), np.diagonal(_mass_matrices(description, 20), axis1=1, axis2=2).max(axis=0)[root:]


def _assume_inertias(description: Description, reach: float, notes: list[str]) -> Description:
    """Make a rod of each moving body that has no real mass, and a ball of each point mass."""
    radius = _SLENDERNESS * reach
    rods = {}
    balls = {}
    for index, body in enumerate(description.bodies[1:], 1):
        mass, x, y, z, xx, xy, yy, xz, yz, zz = body.inertia
        if mass < 1e-4:
            ends = [child.placement[3] for child in description.bodies if child.parent == index]
            ends += [frame.placement[3] for frame in description.frames if frame.joint == index]
            rods[body.name] = _rod(np.array(max(ends, key=np.linalg.norm)), radius)
        elif np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])[0] <= 1e-9 * mass * radius**2:
            ball = pin.Inertia(mass, np.array([x, y, z]), 0.4 * mass * radius**2 * np.eye(3))
            balls[body.name] = {"inertia": pack_inertia(ball)}

    def weighted(scale: float) -> Description:
        scaled = {name: pin.Inertia(scale * rod.mass, rod.lever, scale * rod.inertia) for name, rod in rods.items()}
        return _changed(description, balls | {name: {"inertia": pack_inertia(rod)} for name, rod in scaled.items()})

    scale = 1.0
    if rods:
        efforts = np.array([joint.effort or np.inf for joint in independent(description)])
        known, full = (_loads(weighted(each))[0].max(axis=0) for each in (0.0, 1.0))
        room = np.maximum(_GRAVITY_SHARE * efforts - known, 0.05 * efforts)
        scale = float(np.min(room / np.maximum(full - known, 1e-12), initial=1.0))
        notes.append(
            f"The links moved by {listed(rods)} have no mass. They are taken as uniform rods of "
            f"{scale * sum(rod.mass for rod in rods.values()):.3g} kg in all, so torques are only indicative. "
            "Add <inertial> to the URDF for true ones."
        )
    if balls:
        notes.append(f"The links moved by {listed(balls)} have no usable inertia tensor, and are taken as solid balls.")
    return weighted(scale)


def _rod(end: Array, radius: float) -> pin.Inertia:
    """Return a solid cylinder from the origin to `end`, no shorter than it is wide."""
    distance = float(np.linalg.norm(end))
    length = max(distance, 2 * radius)
    mass = _DENSITY * np.pi * radius**2 * length
    along = np.outer(end, end) / distance**2 if distance > 1e-9 else np.diag([0.0, 0.0, 1.0])
    tensor = mass * (radius**2 / 2 * along + (3 * radius**2 + length**2) / 12 * (np.eye(3) - along))
    return pin.Inertia(mass, end / 2, tensor)


def _assume_armature(description: Description, notes: list[str]) -> Description:
    least = float(f"{1e-4 * np.abs(_mass_matrices(description, 8)).max():.1g}")
    notes.append(f"The URDF's inertias give singular dynamics, so joints get an armature of {least:g}. Set 'armature'.")
    return _changed(
        description, {body.name: {"armature": max(body.armature, least)} for body in independent(description)}
    )
