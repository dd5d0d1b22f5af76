"""A robot's true collision shapes, and the compact form in which its meshes are stored."""

import base64
import functools
import hashlib
import zlib
from dataclasses import dataclass

import coal
import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.world.robots.description import Description, StoredMesh, unpack_placement

MAX_TRIANGLES = 2_000_000

_PRIMITIVES = {"box": coal.Box, "cylinder": coal.Cylinder, "sphere": coal.Sphere, "capsule": coal.Capsule}
_SIZE_COUNTS = {"box": 3, "cylinder": 2, "sphere": 1, "capsule": 2, "mesh": 3}


@dataclass(frozen=True, eq=False)
class LinkShape:
    """One collision element of a link.

    Attributes:
        link: The link's name.
        joint: The model's joint that carries it. Zero is the world.
        placement: In that joint's frame.
        kind: "box", "cylinder", "sphere", "capsule" or "mesh".
        size: A primitive's size as in Obstacle, m. For a mesh, the scale that `vertices` already has.
    """

    link: str
    joint: int
    placement: pin.SE3
    kind: str
    size: tuple[float, ...]
    _mesh: StoredMesh | None = None

    @property
    def vertices(self) -> Array:
        """A mesh's vertices in the shape's frame, m, shape (k, 3). A primitive has none."""
        return _scaled(self._mesh, self.size) if self._mesh else np.empty((0, 3))

    @property
    def faces(self) -> NDArray[np.int64]:
        """A mesh's triangles as indices of `vertices`, shape (m, 3)."""
        return unpack_mesh(self._mesh)[1] if self._mesh else np.empty((0, 3), np.int64)

    @property
    def geometry(self) -> coal.CollisionGeometry:
        """The shape for coal, in its own frame. A mesh's tree is built on first use."""
        return _mesh_tree(self._mesh, self.size) if self._mesh else _PRIMITIVES[self.kind](*self.size)


def link_shapes(description: Description) -> tuple[LinkShape, ...]:
    """Return a robot's shapes, sorted by joint and then link. If it was stored without them, they are its spheres."""
    if description.shapes is None:
        return tuple(
            LinkShape(link, joint, pin.SE3(np.eye(3), np.array(centre)), "sphere", (radius,))
            for link, joint, centre, radius in description.spheres
        )
    links = {frame.name: frame for frame in description.frames if frame.kind == "link"}
    shapes = []
    for shape in description.shapes:
        link = links[shape.link]
        placement = unpack_placement(link.placement) * unpack_placement(shape.placement)
        mesh = description.meshes[shape.mesh] if shape.mesh else None
        shapes.append(LinkShape(shape.link, link.joint, placement, shape.kind, shape.size, mesh))
    return tuple(sorted(shapes, key=lambda shape: (shape.joint, shape.link)))


def check_shapes(description: Description) -> None:
    """Raise ValueError if a stored shape names a link or mesh that is absent, or has the wrong count of sizes."""
    links = {frame.name for frame in description.frames if frame.kind == "link"}
    if sum(mesh.triangles for mesh in description.meshes.values()) > MAX_TRIANGLES:
        raise ValueError(f"its meshes have more than {MAX_TRIANGLES} triangles")
    for shape in description.shapes or ():
        has_mesh = shape.mesh in description.meshes if shape.kind == "mesh" else not shape.mesh
        if shape.link not in links or not has_mesh or len(shape.size) != _SIZE_COUNTS[shape.kind]:
            raise ValueError(f"a shape of '{shape.link}' is incomplete")


def pack_mesh(triangles: Array) -> tuple[str, StoredMesh]:
    """Return a digest that identifies triangles, shape (m, 3, 3), and their stored form.

    Mesh files hold single precision, so storing that loses nothing.
    """
    corners = np.ascontiguousarray(triangles.reshape(-1, 3), "<f4")
    _, first, index = np.unique(corners.view("V12").ravel(), return_index=True, return_inverse=True)
    # Numbered in order of first use, neighbouring indices differ little, and their differences compress well.
    order = np.argsort(first)
    steps = np.diff(np.argsort(order)[index], prepend=0).astype("<i4")
    words = np.concatenate([corners[first[order]].T.ravel().view("<i4"), steps])
    raw = words.view(np.uint8).reshape(-1, 4).T.tobytes()
    mesh = StoredMesh(vertices=len(first), triangles=len(triangles), data=base64.b64encode(zlib.compress(raw)).decode())
    return hashlib.sha256(raw).hexdigest()[:16], mesh


@functools.lru_cache(maxsize=256)
def unpack_mesh(mesh: StoredMesh) -> tuple[Array, NDArray[np.int64]]:
    """Return a stored mesh's vertices, shape (k, 3), and faces, shape (m, 3), both read-only."""
    damaged = InputError("A mesh of the stored robot is damaged. Restore it from a copy.")
    size = 12 * (mesh.vertices + mesh.triangles)
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(mesh.data), size)
    except (zlib.error, ValueError):
        raise damaged from None
    if len(raw) != size:
        raise damaged
    words = np.frombuffer(raw, np.uint8).reshape(4, -1).T.copy().view("<i4").ravel()
    vertices = words[: 3 * mesh.vertices].view("<f4").reshape(3, -1).T.astype(np.float64, order="C")
    faces = np.cumsum(words[3 * mesh.vertices :], dtype=np.int64).reshape(-1, 3)
    if faces.min() < 0 or faces.max() >= mesh.vertices or not np.isfinite(vertices).all():
        raise damaged
    vertices.flags.writeable = False
    faces.flags.writeable = False
    return vertices, faces


def mesh_tree(vertices: Array, faces: NDArray[np.int64]) -> coal.BVHModelOBBRSS:
    """Return coal's tree of bounding volumes over a mesh."""
    tree = coal.BVHModelOBBRSS()
    tree.beginModel(len(faces), len(vertices))
    tree.addVertices(vertices)
    tree.addTriangles(np.array(faces))
    tree.endModel()
    return tree


@functools.lru_cache(maxsize=256)
def _scaled(mesh: StoredMesh, scale: tuple[float, ...]) -> Array:
    """Return a mesh's scaled vertices. All variants of a robot get one array, so a cache may go by its identity."""
    vertices = unpack_mesh(mesh)[0] * scale
    vertices.flags.writeable = False
    return vertices


@functools.lru_cache(maxsize=256)
def _mesh_tree(mesh: StoredMesh, scale: tuple[float, ...]) -> coal.BVHModelOBBRSS:
    return mesh_tree(_scaled(mesh, scale), unpack_mesh(mesh)[1])
