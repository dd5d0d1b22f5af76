"""Chooses the sphere pairs to check for self-collision."""

import numpy as np
import pinocchio as pin

from motionmem.world.description import build_model, postures


def choose_pairs(description, spheres, urdf, srdf, fitted):  # type: ignore[no-untyped-def]
    model = build_model(description)
    data = model.createData()
    frames = []
    for q in postures(description, 200):
        pin.forwardKinematics(model, data, q)
        frames.append([each.homogeneous for each in data.oMi])
    placed = np.array(frames)[:, spheres.joint, :3]
    centres = np.einsum("tsij,sj->tsi", placed[..., :3], spheres.centre) + placed[..., 3]
    pairs = []
    for i, j in zip(*np.triu_indices(len(spheres), 1), strict=True):
        a, b = spheres.link[i], spheres.link[j]
        if spheres.joint[i] == spheres.joint[j] or frozenset((a, b)) in srdf.disabled:
            continue
        if (fitted or not srdf.disabled) and len(set(urdf.above[a]) ^ set(urdf.above[b])) <= 1:
            continue
        apart = np.linalg.norm(centres[:, i] - centres[:, j], axis=1) > spheres.radius[i] + spheres.radius[j]
        if apart[0] if fitted else apart.any():
            pairs.append((i, j))
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
