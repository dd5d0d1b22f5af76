"""Each link's collision geometry, gathered from the URDF, its meshes and the task file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.world.robots.description import Description, Frame, StoredShape, pack_placement, unpack_placement
from motionmem.world.robots.joints import listed
from motionmem.world.robots.shapes import MAX_TRIANGLES, mesh_tree, pack_mesh
from motionmem.world.robots.sources import Sources
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.robots.surfaces import count_triangles, mesh_unit, primitive, read_mesh
from motionmem.world.robots.tree import Shape, Urdf

MAX_SPHERES = 2000

_KINDS = ("box", "cylinder", "sphere", "capsule", "mesh")
_UNIT_NOT_READ = (".fbx", ".3mf", ".amf", ".x3d")


@dataclass(frozen=True, eq=False)
class Geometry:
    """A link's collision geometry in its own frame.

    Attributes:
        joint: The model's joint that carries the link.
        placement: The link's frame in that joint's.
        given: Spheres to keep as they are, as rows of centre and radius, shape (k, 4).
        triangles: The surface to fit spheres to, shape (n, 3, 3).
        shapes: Its collision elements, each with its file's triangles if it is a mesh.
    """

    name: str
    joint: int
    placement: pin.SE3
    given: Array
    triangles: Array
    shapes: tuple[tuple[Shape, Array | None], ...] = ()

    @cached_property
    def mesh(self) -> coal.BVHModelOBBRSS:
        """The whole geometry as one mesh, for exact collision checks."""
        balls = (primitive(Shape("sphere", row[3:], pin.SE3.Identity())) + row[:3] for row in self.given)
        corners = np.concatenate([self.triangles, *balls]).reshape(-1, 3)
        return mesh_tree(corners, np.arange(len(corners), dtype=np.int64).reshape(-1, 3))

    @cached_property
    def samples(self) -> Array:
        """A few points of it, in the link's frame, shape (k, 3)."""
        return np.concatenate([self.given[:, :3], self.triangles[:: len(self.triangles) // 50 + 1, 0]])

    def contains(self, points: Array) -> bool:
        """Return whether any point, shape (k, 3), in the link's frame, lies inside one of its primitives."""
        for shape, _ in self.shapes:
            local = np.abs((points - shape.origin.translation) @ shape.origin.rotation)
            if shape.kind == "box":
                inside = (local < shape.size / 2).all(axis=1)
            elif shape.kind == "mesh":
                continue
            else:
                radial = np.hypot(local[:, 0], local[:, 1])
                beyond = np.maximum(local[:, 2] - shape.size[1:].sum() / 2, 0)
                inside = (np.hypot(radial, beyond) < shape.size[0]) & ((beyond == 0) | (shape.kind != "cylinder"))
            if inside.any():
                return True
        return False


def gather_geometry(
    description: Description, urdf: Urdf, sources: Sources, spec: RobotSpec, need_meshes: bool, notes: list[str]
) -> list[Geometry]:
    """Return the geometry of each link that has some, sorted by joint and then name."""
    for name in spec.spheres:
        if name not in urdf.links:
            raise InputError(f"'robot.spheres': '{name}' is no link of {urdf.path}. {suggest(name, urdf.links)}")
    shapes = {name: () if name in spec.spheres else link.shapes for name, link in urdf.links.items()}
    named = [(name, shape.filename) for name, each in shapes.items() for shape in each if shape.filename]
    _check_kinds(shapes, urdf)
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
    present = {filename: path for filename, path in paths.items() if path}
    meshes = _read_meshes(present, Counter(filename for _, filename in named), urdf)
    units = {filename: mesh_unit(path) for filename, path in present.items()}
    if unknown := [path.name for path in present.values() if path.suffix.lower() in _UNIT_NOT_READ]:
        notes.append(f"These meshes are taken to be in metres, whatever unit they state: {listed(unknown)}.")

    found = []
    for frame in sorted((f for f in description.frames if f.kind == "link"), key=lambda f: (f.joint, f.name)):
        elements = [(_sphere(row), None) for row in spec.spheres.get(frame.name, ())] + [
            (
                replace(shape, size=shape.size * units.get(shape.filename, 1.0)),
                meshes.get(shape.filename, shape.triangles),
            )
            for shape in shapes[frame.name]
            if not shape.filename or shape.filename in meshes
        ]
        if elements:
            found.append(_geometry(frame, elements))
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


def store_shapes(description: Description, links: list[Geometry]) -> Description:
    """Return the description with the links' true shapes. A mesh that several links share is stored once."""
    packed = {id(mesh): mesh for link in links for _, mesh in link.shapes if mesh is not None}
    stored = {key: pack_mesh(mesh) for key, mesh in packed.items()}
    shapes = tuple(
        StoredShape.model_validate(
            {
                "link": link.name,
                "kind": shape.kind,
                "size": shape.size.tolist(),
                "placement": pack_placement(shape.origin),
                "mesh": "" if mesh is None else stored[id(mesh)][0],
            }
        )
        for link in links
        for shape, mesh in link.shapes
    )
    return description.model_copy(update={"shapes": shapes, "meshes": dict(stored.values())})


def _check_kinds(shapes: dict[str, tuple[Shape, ...]], urdf: Urdf) -> None:
    for name, each in shapes.items():
        for kind in sorted({shape.kind for shape in each} - set(_KINDS)):
            raise InputError(
                f"{urdf.path}: '{name}' has a {kind}, which cannot be part of a robot. Put it in the task's scene, and "
                f"leave this body's geometry out with 'spheres: {{{name}: []}}' under 'robot'."
            )
    inline = (shape.triangles for each in shapes.values() for shape in each if shape.triangles is not None)
    if (count := sum(map(len, inline))) > MAX_TRIANGLES:
        raise InputError(f"{urdf.path}: its collision meshes have {count} triangles, and the limit is {MAX_TRIANGLES}.")


def _read_meshes(paths: dict[str, Path], uses: Counter[str], urdf: Urdf) -> dict[str, Array]:
    """Return each file's triangles. Files are counted before any is loaded, so that too many are refused at once."""
    counts = dict.fromkeys(paths, 0)

    def record(filename: str, count: int) -> None:
        counts[filename] = count * uses[filename]
        if (total := sum(counts.values())) > MAX_TRIANGLES:
            raise InputError(
                f"{urdf.path}: its collision meshes have at least {total} triangles, and the limit is {MAX_TRIANGLES}. "
                f"Simplify them, above all {paths[max(counts, key=counts.__getitem__)]}."
            )

    for filename, path in paths.items():
        record(filename, count_triangles(path))
    meshes = {}
    for filename, path in paths.items():
        meshes[filename] = read_mesh(path)
        record(filename, len(meshes[filename]))
    return meshes


def _sphere(row: tuple[float, float, float, float]) -> Shape:
    return Shape("sphere", np.array(row[3:]), pin.SE3(np.eye(3), np.array(row[:3])))


def _geometry(frame: Frame, elements: Sequence[tuple[Shape, Array | None]]) -> Geometry:
    given = []
    parts = [np.empty((0, 3, 3))]
    for shape, mesh in elements:
        if shape.kind == "sphere":
            given.append((*shape.origin.translation, shape.size[0]))
        else:
            triangles = primitive(shape) if mesh is None else mesh * shape.size
            parts.append(triangles @ shape.origin.rotation.T + shape.origin.translation)
    rows = np.array(given, dtype=np.float64).reshape(-1, 4)
    placement = unpack_placement(frame.placement)
    return Geometry(frame.name, frame.joint, placement, rows, np.concatenate(parts), tuple(elements))
