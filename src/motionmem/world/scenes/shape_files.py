"""Reads the files that hold one shape in the world frame, in metres: a mesh, a point cloud or an octomap."""

import io
import re
import stat
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion import Array, Obstacle
from motionmem.motion.geometry import MAX_ELEMENTS
from motionmem.world.scenes.octomaps import octomap_from_file
from motionmem.world.scenes.scene_text import located

MAX_BYTES = 256 * 2**20
LARGEST_SCENE = 100.0  # m; a file that is larger is taken to be in millimetres
POINT_RADII = (0.002, 0.015)  # m, the least and the most that a cloud's spacing may give

_MESH_SUFFIXES = ("stl", "obj", "off", "glb", "dae")
_SUFFIXES = {suffix: suffix for suffix in (*_MESH_SUFFIXES, "ply", "pcd", "npy")} | {"bt": "octomap", "ot": "octomap"}
_OPENINGS = {
    "ply": rb"ply\r?\n",
    "pcd": rb"# \.PCD|VERSION 0?\.\d",
    "octomap": rb"# Octomap ",
    "npy": rb"\x93NUMPY",
}
_MARK = b"\xef\xbb\xbf"  # with which Windows begins UTF-8


def shape_format(path: Path) -> str | None:
    """Return a shape file's format, told by its first bytes or else its suffix. None for any other file."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            return None
        with path.open("rb") as file:
            opening = file.read(32).removeprefix(_MARK)
    except (OSError, ValueError):
        return None  # the reader of text words these errors
    found = next((name for name, pattern in _OPENINGS.items() if re.match(pattern, opening)), None)
    return found or _SUFFIXES.get(path.suffix.lower()[1:])


def read_shape_file(path: Path, kind: str, point_radius: float | None) -> list[Obstacle]:
    """Return the obstacle in a file of the format `kind`, named after the file. An empty octomap gives none."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"{path} is {size / 2**20:.0f} MB, and the limit is {MAX_BYTES // 2**20} MB.")
    content = path.read_bytes()
    if kind == "octomap":
        return octomap_from_file(content, str(path))
    with located(str(path)):
        if kind == "npy":
            points = _decoded(kind, _npy, content)
            faces = None
        elif kind == "pcd":
            points = _decoded(kind, _pcd, content.removeprefix(_MARK))
            faces = None
        elif kind == "ply":
            points, faces = _decoded(kind, _ply, content.removeprefix(_MARK))
        else:
            points, faces = _decoded(kind, _mesh, path, content, kind)
        if faces is None:
            return [cloud(points, point_radius, path.stem)]
        mesh = Obstacle.mesh(points, faces, name=path.stem)
        _check_unit(points)
        return [mesh]


def cloud(points: ArrayLike, radius: float | None, name: str) -> Obstacle:
    """Return points, shape (k, 3) or (height, width, 3), as an obstacle.

    The default radius is half the usual distance between neighbours, within POINT_RADII, so that their balls meet.
    """
    array = np.asarray(points)
    obstacle = Obstacle.points(array.reshape(-1, 3) if array.shape[2:] == (3,) else array, name=name)
    assert obstacle.geometry is not None
    _check_unit(obstacle.geometry.points)
    if radius is None:
        radius = float(np.clip(_spacing(obstacle.geometry.points) / 2, *POINT_RADII))
    return Obstacle("points", radius, name=name, geometry=obstacle.geometry)


def _spacing(points: Array) -> float:
    """Return the median distance from a point to its third nearest neighbour, which on a surface spans the gaps."""
    from scipy.spatial import cKDTree  # slow to import, and only clouds need it

    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    return float(np.median(tree.query(points[:: len(points) // 1000 + 1], k=[4])[0]))


def _check_unit(points: Array) -> None:
    lower, upper = np.quantile(points[:: len(points) // 10_000 + 1], [0.02, 0.98], axis=0)
    if (extent := float((upper - lower).max())) > LARGEST_SCENE:
        raise InputError(
            f"It is {extent:.0f} m across, and the limit is {LARGEST_SCENE:.0f} m. If it is in millimetres, save it "
            "in metres."
        )


def _decoded(kind: str, reader: Callable[..., Any], *arguments: Any) -> Any:
    """Return what `reader` does. The libraries raise errors of every type on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader(*arguments)
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(f"It cannot be read as {kind.upper()}, and may be damaged ({str(error)[:120]}).") from None


def _check_count(count: int, noun: str, most: int = MAX_ELEMENTS) -> None:
    if count > most:
        raise InputError(f"It has {count:,} {noun}, and the limit is {most:,}. Thin it out first.")


def _check_whole(found: int, declared: int, noun: str) -> None:
    if found != declared:
        raise InputError(
            f"Its header declares {declared:,} {noun}, but it holds {found:,}. It may have been cut short."
        )


def _npy(content: bytes) -> Array:
    stream = io.BytesIO(content)
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if shape[-1:] != (3,) or len(shape) not in (2, 3) or dtype.kind not in "fiu":
        raise InputError(f"Its array has shape {shape} and type {dtype}, but points are numbers of shape (n, 3).")
    _check_count(int(np.prod(shape[:-1], dtype=object)), "points")
    return np.asarray(np.load(io.BytesIO(content), allow_pickle=False), dtype=np.float64)


def _pcd(content: bytes) -> Array:
    import pypcd4

    end = re.search(rb"^DATA[ \t]+(\w+)[ \t]*\r?\n", content[:65536], re.MULTILINE)
    if end is None:
        raise InputError("It is no PCD file: its header has no line 'DATA'.")
    header = pypcd4.MetaData.parse_header(content[: end.end()].decode("latin-1").splitlines())
    _check_count(header.points, "points")
    _check_count(sum(header.count), "values for each point", 1000)
    if not {"x", "y", "z"} <= set(header.fields):
        raise InputError("Its 'FIELDS' lack x, y or z.")
    body = content[end.end() :]
    if end[1] == b"ascii":
        # pypcd4 takes only single spaces, and no packed colour that is written as a float.
        columns = [sum(header.count[: header.fields.index(axis)]) for axis in "xyz"]
        points = np.loadtxt(io.BytesIO(body), usecols=columns, ndmin=2)
    else:
        if b"compressed" in end[1]:
            _check_count(int.from_bytes(body[4:8], "little"), "bytes once unpacked", 2 * MAX_BYTES)
            _check_count(header.points * header.build_dtype().itemsize, "bytes once unpacked", 2 * MAX_BYTES)
        points = pypcd4.PointCloud.from_fileobj(io.BufferedReader(io.BytesIO(content))).numpy(("x", "y", "z"))
    _check_whole(len(points), header.points, "points")
    return np.asarray(points, dtype=np.float64)


def _ply(content: bytes) -> tuple[Array, Any]:
    """Return a PLY file's vertices, and its triangles or None."""
    from trimesh.exchange.ply import load_ply
    from trimesh.geometry import triangulate_quads

    header, _, body = content.partition(b"end_header")
    counts = {name: int(count) for name, count in re.findall(rb"^element\s+(\w+)\s+(\d+)", header, re.MULTILINE)}
    vertices, faces = counts.get(b"vertex", 0), counts.get(b"face", 0)
    _check_count(faces, "faces")
    _check_count(vertices, "vertices", 3 * MAX_ELEMENTS if faces else MAX_ELEMENTS)
    if not vertices:
        raise InputError("It declares no vertices.")
    if b"format ascii" in header:
        # trimesh would take a blank line for an element, and a file that was cut short for a whole one.
        rows = [row for row in body.rstrip(b"\x1a\x00").splitlines() if row.strip()]
        _check_whole(len(rows), sum(counts.values()), "elements")
        content = b"\n".join([header + b"end_header", *rows])
    parts = load_ply(io.BytesIO(content), fix_texture=False, skip_materials=True)
    _check_whole(len(parts["vertices"]), vertices, "vertices")
    return np.asarray(parts["vertices"], dtype=np.float64), triangulate_quads(parts["faces"]) if faces else None


def _mesh(path: Path, content: bytes, kind: str) -> tuple[Array, Any]:
    """Return the vertices and triangles of all the parts of a mesh file."""
    from motionmem.world.robots.surfaces import count_triangles, mesh_unit, read_mesh

    declared = count_triangles(path)
    _check_count(declared, "triangles")
    if kind == "dae":  # trimesh would need one more package, and would leave the unit out
        corners = read_mesh(path).reshape(-1, 3) * mesh_unit(path)
        return corners, np.arange(len(corners)).reshape(-1, 3)
    if kind == "stl" and content.count(b"endsolid") < len(re.findall(rb"^\s*solid\b.*\n\s*facet", content[:1024])):
        raise InputError("It has no 'endsolid', so it may have been cut short.")
    import trimesh

    # Given bytes and no path, trimesh cannot open the further files that a mesh names.
    stream = io.BytesIO(content.removeprefix(_MARK))
    mesh = trimesh.load_scene(stream, file_type=kind, process=False, skip_materials=True).to_mesh()
    if not len(mesh.faces):
        raise InputError("It holds no triangles, and may be damaged.")
    if len(mesh.faces) < declared and kind == "off":
        _check_whole(len(mesh.faces), declared, "faces")
    return np.asarray(mesh.vertices), np.asarray(mesh.faces)
