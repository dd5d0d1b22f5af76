"""Each link's collision geometry, gathered from the URDF, its meshes and the task file."""

from dataclasses import dataclass
from functools import cached_property

import coal
import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.world.robots.description import Description, unpack_placement
from motionmem.world.robots.joints import listed
from motionmem.world.robots.sources import Sources
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.robots.surfaces import primitive, read_mesh
from motionmem.world.robots.urdf import Shape, Urdf

MAX_SPHERES = 2000
MAX_TRIANGLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Geometry:
    """A link's collision geometry in its own frame.

    Attributes:
        joint: The model's joint that carries the link.
        placement: The link's frame in that joint's.
        given: Spheres to keep as they are, as rows of centre and radius, shape (k, 4).
        triangles: The surface to fit spheres to, shape (n, 3, 3).
    """

    name: str
    joint: int
    placement: pin.SE3
    given: Array
    triangles: Array

    @cached_property
    def mesh(self) -> coal.BVHModelOBBRSS:
        """All of it, for exact collision checks."""
        balls = (primitive(Shape("sphere", row[3:], pin.SE3.Identity())) + row[:3] for row in self.given)
        corners = np.concatenate([self.triangles, *balls]).reshape(-1, 3)
        mesh = coal.BVHModelOBBRSS()
        mesh.beginModel(len(corners) // 3, len(corners))
        mesh.addVertices(corners)
        mesh.addTriangles(np.arange(len(corners), dtype=np.int64).reshape(-1, 3))
        mesh.endModel()
        return mesh


def gather_geometry(
    description: Description, urdf: Urdf, sources: Sources, spec: RobotSpec, need_meshes: bool, notes: list[str]
) -> list[Geometry]:
    """The links that have any, sorted by joint and then name."""
    for name in spec.spheres:
        if name not in urdf.links:
            raise InputError(f"'robot.spheres': '{name}' is no link of {urdf.path}. {suggest(name, urdf.links)}")
    shapes = {name: () if name in spec.spheres else link.shapes for name, link in urdf.links.items()}
    named = [(name, shape.filename) for name, each in shapes.items() for shape in each if shape.kind == "mesh"]
    paths = {filename: sources.find_mesh(filename) for _, filename in named}
    if missing := [(name, filename) for name, filename in named if paths[filename] is None]:
        problem = (
            f"The collision mesh '{missing[0][1]}' was not found, and the links without theirs are "
            f"{listed(dict(missing))}. Under 'robot' in the task file, add 'packages: [FOLDER]' with the folder that "
            f"holds the meshes' package, or give each link's spheres: "
            f"'spheres: {{{missing[0][0]}: [[X, Y, Z, RADIUS]]}}'."
        )
        if need_meshes:
            raise InputError(f"{urdf.path}: {problem}")
        notes.append(problem)
    meshes = {filename: read_mesh(path) for filename, path in paths.items() if path}
    if (count := sum(len(meshes.get(filename, ())) for _, filename in named)) > MAX_TRIANGLES:
        raise InputError(f"{urdf.path}: its collision meshes have {count} triangles, and the limit is {MAX_TRIANGLES}.")

    found = []
    for frame in sorted((f for f in description.frames if f.kind == "link"), key=lambda f: (f.joint, f.name)):
        given, parts = list(spec.spheres.get(frame.name, ())), [np.empty((0, 3, 3))]
        for shape in shapes[frame.name]:
            if shape.kind == "sphere":
                given.append((*shape.origin.translation, shape.size[0]))
            elif shape.kind != "mesh" or shape.filename in meshes:
                triangles = meshes[shape.filename] * shape.size if shape.kind == "mesh" else primitive(shape)
                parts.append(triangles @ shape.origin.rotation.T + shape.origin.translation)
        if given or len(parts) > 1:
            rows = np.array(given, dtype=np.float64).reshape(-1, 4)
            found.append(
                Geometry(frame.name, frame.joint, unpack_placement(frame.placement), rows, np.concatenate(parts))
            )
    if (count := sum(len(each.given) for each in found)) > MAX_SPHERES:
        raise InputError(f"{urdf.path}: the robot has {count} collision spheres, and the limit is {MAX_SPHERES}.")

    if not missing and not any(each.joint for each in found):
        notes.append("No moving link has collision geometry, so the robot collides with nothing. Give it 'spheres'.")
    for each in found:
        if (
            each.joint
            and len(each.triangles)
            and (size := np.ptp(each.triangles, axis=(0, 1)).max()) > 20 * max(urdf.reach, 0.5)
        ):
            raise InputError(
                f"{urdf.path}: the collision geometry of '{each.name}' is {size:.0f} m across. If its mesh is in "
                'millimetres, add scale="0.001 0.001 0.001" to the <mesh>.'
            )
    return found
