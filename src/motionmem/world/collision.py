"""Gives a robot its collision spheres and the pairs of them to check."""

import numpy as np

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.world.description import Description, LinkFit, Spheres, pack_pairs, unpack_placement
from motionmem.world.fitting import Solid
from motionmem.world.joints import listed
from motionmem.world.pairs import choose_pairs
from motionmem.world.sources import Sources
from motionmem.world.spec import RobotSpec
from motionmem.world.srdf import Srdf
from motionmem.world.surfaces import primitive, read_mesh
from motionmem.world.urdf import Urdf


def add_collision_model(
    description: Description,
    urdf: Urdf,
    srdf: Srdf,
    sources: Sources,
    spec: RobotSpec,
    need_meshes: bool,
    notes: list[str],
) -> Description:
    """The description with spheres, pairs and the record of their fit."""
    frames = {frame.name: frame for frame in description.frames if frame.kind == "link"}
    rows, fit = [], {}
    for name in sorted(frames, key=lambda name: (frames[name].joint, name)):
        link = urdf.links[name]
        own = [(*s.origin.translation, s.size[0]) for s in link.shapes if s.kind == "sphere"]
        parts = []
        for s in link.shapes:
            if s.kind != "sphere":
                t = read_mesh(sources.find_mesh(s.filename)) * s.size if s.kind == "mesh" else primitive(s)
                parts.append(t @ s.origin.rotation.T + s.origin.translation)
        overshoot = 0.0
        if parts:
            tolerance = 0.02 if frames[name].joint else 0.04
            solid = Solid(np.concatenate(parts), tolerance)
            fitted, overshoot = solid.spheres(solid.choose(tolerance))
            own += fitted.tolist()
        placement = unpack_placement(frames[name].placement)
        rows += [(name, frames[name].joint, tuple(placement.act(np.array(r[:3])).tolist()), float(r[3])) for r in own]
        if own:
            fit[name] = LinkFit(count=len(own), overshoot=overshoot)
    spheres = Spheres.from_rows(tuple(rows))
    pairs = choose_pairs(description, spheres, urdf, srdf, any(f.overshoot for f in fit.values()))
    return description.model_copy(update={"spheres": tuple(rows), "partners": pack_pairs(pairs, len(rows)), "fit": fit})
