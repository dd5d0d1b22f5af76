"""Collision shapes as triangles."""

import itertools
import math
import re
from pathlib import Path

import coal
import numpy as np
from scipy.spatial import ConvexHull

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.world.robots.tree import Shape

MAX_MESH_BYTES = 128 * 2**20
_SIDES = 24
_DECLARED_FACES = {
    ".ply": rb"\nelement face (\d{1,12})",
    ".off": rb"\A\w{0,4}OFF\s+\d+[ \t]+(\d{1,12})",
    ".dae": rb"""<(?:triangles|polylist|polygons)\s[^<>]*?\bcount=["'](\d{1,12})""",
}


def count_triangles(path: Path) -> int:
    """Return a quick lower bound on an STL, OBJ, PLY, OFF or COLLADA file's triangles. Other formats give zero."""
    content = _content(path)
    suffix = path.suffix.lower()
    if suffix == ".stl":
        declared = int.from_bytes(content[80:84], "little")
        return declared if 0 <= len(content) - 84 - 50 * declared < 50 else content.count(b"endfacet")
    if suffix == ".obj":
        return content.count(b"\nf ")
    pattern = _DECLARED_FACES.get(suffix)
    return sum(map(int, re.findall(pattern, content))) if pattern else 0


def mesh_unit(path: Path) -> float:
    """Return the length of a mesh file's unit, m. Of the usual formats, only COLLADA states one."""
    if path.suffix.lower() != ".dae":
        return 1.0
    # The file's own <asset> comes before its libraries, whose parts may have assets too.
    header = re.sub(rb"(?s)<!--.*?(?:-->|$)", b"", _content(path).partition(b"<library_")[0])
    found = re.search(rb"""<unit\s[^<>]*?\bmeter\s*=\s*["']([^"'<>]*)""", header)
    text = found[1].decode(errors="replace") if found else "1"
    try:
        unit = float(text.replace(",", "."))
    except ValueError:
        unit = math.nan
    if not 0 < unit < math.inf:
        raise InputError(f'The mesh {path} has <unit meter="{text[:40]}">, which must be a positive number.')
    return unit


def _content(path: Path) -> bytes:
    _check_size(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The mesh {path} cannot be read: {error.strerror}.") from None


def _check_size(path: Path) -> None:
    if (size := path.stat().st_size) > MAX_MESH_BYTES:
        raise InputError(f"The mesh {path} is {size / 2**20:.0f} MB, and the limit is {MAX_MESH_BYTES // 2**20} MB.")


def read_mesh(path: Path) -> Array:
    """Return a mesh file's triangles in the file's own unit, shape (n, 3, 3)."""
    remedy = "Export it again as STL, or give the link's spheres under 'robot.spheres' in the task file."
    _check_size(path)
    try:
        mesh = coal.MeshLoader().load(str(path))
        corners = (mesh.tri_indices(index) for index in range(mesh.num_tris))
        triangles = np.array(mesh.vertices())[[(each[0], each[1], each[2]) for each in corners]]
        if path.suffix.lower() in (".glb", ".gltf"):
            triangles = _with_root_transform(path, triangles)
    except (ValueError, RuntimeError, MemoryError, LookupError) as error:
        raise InputError(
            f"The mesh {path} cannot be read; it may be damaged, or a Git LFS pointer. {remedy}"
        ) from error
    if not triangles.size or not np.isfinite(triangles).all():
        raise InputError(f"The mesh {path} has no triangles, or some that are not finite. {remedy}")
    return triangles


def _with_root_transform(path: Path, triangles: Array) -> Array:
    """Return a glTF file's triangles as its nodes place them. Coal skips the top node, where exporters put the unit."""
    import trimesh

    placed = np.asarray(trimesh.load_mesh(path, skip_materials=True).triangles, np.float32).astype(np.float64)
    ours, theirs = ((each.min(axis=(0, 1)), each.max(axis=(0, 1))) for each in (placed, triangles))
    return triangles if np.allclose(ours, theirs, atol=1e-6) else placed


def primitive(shape: Shape) -> Array:
    """Return the triangles of a polyhedron that closely encloses a primitive, in its own frame, shape (n, 3, 3)."""
    size = np.maximum(shape.size, 1e-5)
    if shape.kind == "box":
        points = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * size
    else:
        angles = np.arange(_SIDES) * 2 * np.pi / _SIDES
        widen = 1 / np.cos(np.pi / _SIDES)
        half = 0.0 if shape.kind == "sphere" else size[1] / 2
        rings = [(size[0], half)]
        if shape.kind != "cylinder":
            rings = [
                (widen * size[0] * np.cos(a), half + widen * size[0] * np.sin(a)) for a in angles[: _SIDES // 4 + 1]
            ]
        circle = widen * np.column_stack([np.cos(angles), np.sin(angles)])
        points = np.array([(*(radius * xy), side * z) for radius, z in rings for side in (-1, 1) for xy in circle])
    return points[ConvexHull(points).simplices]


def area(triangles: Array) -> float:
    """Return the triangles' total area, m^2."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return float(np.linalg.norm(normals, axis=1).sum() / 2)


def subdivide(triangles: Array, edge: float) -> Array:
    """Return the same surface with no edge longer than `edge`."""
    done = []
    while len(triangles):
        sides = triangles - triangles[:, [1, 2, 0]]
        lengths = np.einsum("ijk,ijk->ij", sides, sides)
        longest = lengths.argmax(axis=1)
        rows = np.arange(len(triangles))
        split = lengths[rows, longest] > edge**2
        done.append(triangles[~split])
        rows = rows[split]
        longest = longest[split]
        a, b, c = (triangles[rows, (longest + turn) % 3] for turn in range(3))
        middle = (a + b) / 2
        triangles = np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
    return np.concatenate(done)
