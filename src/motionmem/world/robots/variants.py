"""The same robot with its base or locked joints elsewhere, or with more joints locked. No sphere is fitted again."""

from collections.abc import Mapping

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.world.robots.description import (
    Body,
    Description,
    Frame,
    LockedJoint,
    Placement,
    pack_pairs,
    pack_placement,
    unpack_pairs,
    unpack_placement,
)
from motionmem.world.robots.link_pairs import overlap_at_home, screen_pairs

# Where a part goes: its new body, and the transform from its old body's frame to the new one's, or None if the same.
Move = tuple[int, pin.SE3 | None]

_SAME = 1e-12


def mimics(description: Description) -> dict[str, tuple[str, float, float]]:
    """Return each follower's leader, multiplier and offset, whether it moves or is locked."""
    joints = _joints(description)
    return {name: (joint.leader, joint.multiplier, joint.offset) for name, joint in joints.items() if joint.leader}


def with_base(description: Description, pose: Array) -> Description:
    """Return the description with its root link at a position and unit quaternion, shape (7,), in the world."""
    old = pin.XYZQUATToSE3(np.array(description.base_pose))
    new = pin.XYZQUATToSE3(pose)
    if np.abs(new.homogeneous - old.homogeneous).max() <= _SAME:
        return description
    if not any(body.kind == "floating" for body in description.bodies):
        description = _rearranged(description, {}, new * old.inverse())[0]
    return description.model_copy(update={"base_pose": tuple(pose.tolist())})


def with_locked(description: Description, positions: Mapping[str, float]) -> Description:
    """Return the description with the named joints, and those that mimic them, locked at these positions."""
    changes = _changes(description, positions)
    if not changes:
        return description
    result, number = _rearranged(description, changes, None)
    if description.link_partners is None or not changes.keys() & description.locked.keys():
        return result
    # Parts that could not meet before may do so now, and the cost must see them.
    count = len(number)
    pairs = screen_pairs(result)
    fresh = pairs[~np.isin(pairs @ (count, 1), np.sort(number[screen_pairs(description)]) @ (count, 1))]
    pairs = np.concatenate([unpack_pairs(result.partners), fresh[~overlap_at_home(result, fresh)]])
    return result.model_copy(update={"partners": pack_pairs(pairs, count)})


def _joints(description: Description) -> dict[str, Body | LockedJoint]:
    moving = {body.name: body for body in description.bodies if body.kind in ("revolute", "prismatic")}
    return {**moving, **description.locked_joints}


def _changes(description: Description, positions: Mapping[str, float]) -> dict[str, float]:
    """Return the position of every joint that gets locked or moved, followers included."""
    joints = _joints(description)
    followers = mimics(description)
    leaders: dict[str, float] = {}
    for name, position in positions.items():
        if name not in joints and name not in description.locked:
            known = [*joints, *description.locked]
            raise InputError(f"{description.name} has no movable joint '{name}'. {suggest(name, known)}")
        if not np.isfinite(position):
            raise InputError(f"The position of '{name}' is {position}, but must be finite.")
        leader, multiplier, offset = followers.get(name, (name, 1.0, 0.0))
        if leader == name or (leader not in positions and multiplier):
            leaders[leader] = (float(position) - offset) / multiplier
    wanted = leaders | {
        name: multiplier * leaders[leader] + offset
        for name, (leader, multiplier, offset) in followers.items()
        if leader in leaders
    }
    changes = {name: each for name, each in wanted.items() if abs(each - description.locked.get(name, np.inf)) > _SAME}
    for name in sorted(changes.keys() - joints.keys()):
        raise InputError(
            f"'{name}' is locked at {description.locked[name]:g} and cannot be put at {changes[name]:g}, because this "
            "robot was stored without the axes of its locked joints. Generate and train again from the task file."
        )
    return changes


def _rearranged(
    description: Description, positions: Mapping[str, float], base: pin.SE3 | None
) -> tuple[Description, np.ndarray]:
    """Return the description with joints held at `positions` and its base moved, and each old sphere's new index."""
    bodies = [description.bodies[0]]
    body_moves: dict[int, Move] = {0: (0, base)}
    moves: list[Move] = [(0, base)]  # By the model's frame index, in which the world comes first.
    frames: list[Frame] = []
    locked_joints = dict(description.locked_joints)
    for frame in description.frames:
        joint, shift = moves[frame.parent]
        kind = frame.kind
        if kind == "joint":
            body = description.bodies[frame.joint]
            if frame.name in positions:
                kind = "fixed"
                held = locked_joints[frame.name] = LockedJoint(**body.model_dump(include=set(LockedJoint.model_fields)))
                shift = unpack_placement(_shifted(shift, body.placement)) * held.motion(positions[frame.name])
            else:
                bodies.append(body.model_copy(update={"parent": joint, "placement": _shifted(shift, body.placement)}))
                joint = len(bodies) - 1
                shift = None
            body_moves[frame.joint] = (joint, shift)
        elif kind == "fixed" and frame.name in positions:
            step = locked_joints[frame.name].motion(positions[frame.name] - description.locked[frame.name])
            placement = unpack_placement(_shifted(shift, frame.placement)) * step
            shift = placement * unpack_placement(frame.placement).inverse()
        moves.append((joint, shift))
        update = {"kind": kind, "joint": joint, "placement": _shifted(shift, frame.placement)}
        frames.append(frame.model_copy(update=update))

    links = {
        frame.name: move for frame, move in zip(description.frames, moves[1:], strict=True) if frame.kind == "link"
    }
    rows = []
    for link, _, centre, radius in description.spheres:
        joint, shift = links[link]
        rows.append((link, joint, centre if shift is None else tuple(shift.act(np.array(centre)).tolist()), radius))
    order = sorted(range(len(rows)), key=lambda index: (rows[index][1], rows[index][0]))
    number = np.argsort(order).astype(np.int64)
    carriers = np.array([joint for _, joint, _, _ in rows], dtype=np.int64)
    pairs = unpack_pairs(description.partners)
    pairs = np.sort(number[pairs[carriers[pairs[:, 0]] != carriers[pairs[:, 1]]]])

    inertias = _inertias(description, body_moves, links, len(bodies))
    changed = {
        "bodies": tuple(body.model_copy(update={"inertia": each}) for body, each in zip(bodies, inertias, strict=True)),
        "frames": tuple(frames),
        "locked": {**description.locked, **positions},
        "locked_joints": locked_joints,
        "spheres": tuple(rows[index] for index in order),
        "partners": pack_pairs(pairs, len(rows)),
    }
    return description.model_copy(update=changed), number


def _shifted(shift: pin.SE3 | None, placement: Placement) -> Placement:
    return placement if shift is None else pack_placement(shift * unpack_placement(placement))


def _inertias(
    description: Description, bodies: Mapping[int, Move], links: Mapping[str, Move], count: int
) -> list[tuple[float, ...]]:
    """Return the inertias of the `count` new bodies: each old body moved whole, then corrected for its moved links."""
    totals = np.zeros((count, 4, 4))
    for index, (joint, shift) in bodies.items():
        totals[joint] += _moved(shift, _pseudo_inertia(description.bodies[index].inertia))
    for frame in description.frames:
        if frame.kind == "link" and frame.name in description.link_inertias:
            joint, shift = links[frame.name]
            if shift is not bodies[frame.joint][1]:
                own = _moved(unpack_placement(frame.placement), _pseudo_inertia(description.link_inertias[frame.name]))
                totals[joint] += _moved(shift, own) - _moved(bodies[frame.joint][1], own)
    return [_packed(total) for total in totals]


def _pseudo_inertia(inertia: tuple[float, ...]) -> Array:
    """Return the integral of [x, 1] [x, 1]^T over the mass, shape (4, 4). It adds and transforms linearly."""
    mass, x, y, z, xx, xy, yy, xz, yz, zz = inertia
    tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    result = mass * np.outer((x, y, z, 1.0), (x, y, z, 1.0))
    result[:3, :3] += np.trace(tensor) / 2 * np.eye(3) - tensor
    return result


def _moved(shift: pin.SE3 | None, pseudo: Array) -> Array:
    return pseudo if shift is None else shift.homogeneous @ pseudo @ shift.homogeneous.T


def _packed(pseudo: Array) -> tuple[float, ...]:
    """Return a pseudo-inertia as `Body.inertia`."""
    mass = float(pseudo[3, 3])
    centre = pseudo[:3, 3] / mass if mass > 0 else np.zeros(3)
    spread = pseudo[:3, :3] - mass * np.outer(centre, centre)
    tensor = np.trace(spread) * np.eye(3) - spread
    return (mass, *centre.tolist(), *tensor[np.tril_indices(3)].tolist())
