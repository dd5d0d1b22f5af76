"""The sphere pairs that screen a robot's link pairs, so that no contact between two links is missed."""

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from motionmem.world.robots.description import Description, Spheres, build_model, postures, unpack_pairs
from motionmem.world.robots.reach import drop_unreachable


def link_pairs(description: Description) -> tuple[tuple[str, str], ...]:
    """Return the pairs of links to check against each other. No pair is on one joint."""
    links = [frame for frame in description.frames if frame.kind == "link"]
    if description.link_partners is None:
        names = [link for link, *_ in description.spheres]
        return tuple(dict.fromkeys((names[a], names[b]) for a, b in unpack_pairs(description.partners).tolist()))
    pairs = unpack_pairs(description.link_partners).tolist()
    return tuple((links[a].name, links[b].name) for a, b in pairs if links[a].joint != links[b].joint)


def screen_pairs(description: Description) -> NDArray[np.int64]:
    """Return every pair of spheres, shape (m, 2), that is on a link pair and can meet within the joint limits."""
    chosen = unpack_pairs(description.partners)
    if description.link_partners is None:
        return chosen
    spheres = Spheres.from_rows(description.spheres)
    number = {frame.name: index for index, frame in enumerate(f for f in description.frames if f.kind == "link")}
    link = np.array([number[name] for name in spheres.link], dtype=np.int64)
    linked = np.zeros((len(number), len(number)), dtype=bool)
    linked[tuple(unpack_pairs(description.link_partners).T)] = True
    paired = (linked | linked.T)[np.ix_(link, link)] & (spheres.joint[:, None] != spheres.joint)
    pairs = np.argwhere(np.triu(paired))

    # Between links made of spheres, nothing finer decides, so the pairs that always overlap must stay out.
    fitted = np.isin(link, [number[shape.link] for shape in description.shapes or () if shape.kind != "sphere"])
    left_out = ~np.isin(pairs @ (len(link), 1), chosen @ (len(link), 1))
    permanent = left_out & ~fitted[pairs].any(axis=1)
    if permanent.any():
        permanent &= overlap_at_home(description, pairs)
    return np.ascontiguousarray(drop_unreachable(description, spheres, pairs[~permanent]))


def overlap_at_home(description: Description, pairs: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return which of the sphere pairs, shape (m, 2), overlap in the home posture, shape (m,)."""
    spheres = Spheres.from_rows(description.spheres)
    model = build_model(description)
    data = model.createData()
    pin.forwardKinematics(model, data, postures(description, 1)[0])
    joints = np.array([each.homogeneous for each in data.oMi])[spheres.joint]
    centres = np.einsum("sij,sj->si", joints[:, :3, :3], spheres.centre) + joints[:, :3, 3]
    return np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1) <= spheres.radius[pairs].sum(axis=1)
