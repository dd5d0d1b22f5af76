"""Reads MoveIt's `.scene` text, with or without the lines for an object's own pose."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from motionmem.errors import InputError, suggest
from motionmem.motion import MAX_OBSTACLES, SHAPES, Obstacle, Scene
from motionmem.motion.geometry import MAX_ELEMENTS
from motionmem.motion.scene import SceneState
from motionmem.world.ros import placement

_REMEDIES = {
    "prism": "Replace it with a mesh.",
    "octree": "Give the octomap as a .bt file, or in a planning scene's 'world.octomap'.",
}


def check_shape(shape: str, where: str) -> None:
    """Raise InputError unless the shape is one that a size describes."""
    if shape not in SHAPES:
        remedy = _REMEDIES.get(shape) or suggest(shape, SHAPES)
        raise InputError(f"{where} has the shape '{shape[:40]}', which is not supported. {remedy}")


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the message of any InputError with `where`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def make_obstacle(shape: str, size: Sequence[float], pose: pin.SE3, name: str, where: str) -> Obstacle:
    """Return a primitive, or raise an InputError that begins with `where`."""
    vector = pin.SE3ToXYZQUAT(pose)
    with located(where):
        return Obstacle(shape, size, vector[:3], vector[3:], name)


def make_plane(coefficients: Sequence[float], pose: pin.SE3, name: str, where: str) -> Obstacle:
    """Return the plane a x + b y + c z + d = 0 of the frame at `pose`, given a, b, c and d."""
    norm = math.hypot(*coefficients[:3])
    if len(coefficients) != 4 or not 1e-12 < norm < 1e12:
        raise InputError(
            f"{where}: a plane needs a, b, c and d, with a normal (a, b, c), but has {list(coefficients)}."
        )
    normal = np.array(coefficients[:3]) / norm
    turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), normal)
    return make_obstacle("plane", (), pose * pin.SE3(turn, -coefficients[3] / norm * normal), name, where)


def make_mesh(vertices: ArrayLike, faces: ArrayLike, pose: pin.SE3, name: str, where: str) -> Obstacle:
    """Return a mesh, or raise an InputError that begins with `where`."""
    vector = pin.SE3ToXYZQUAT(pose)
    with located(where):
        return Obstacle.mesh(vertices, faces, vector[:3], vector[3:], name)


def scene_from_text(text: str, source: str) -> Scene:
    """Return the obstacles and subframes of a `.scene` file's text."""
    lines = _Lines(text, source)
    if not lines.peek().startswith("*") and lines.peek() != ".":
        lines.take("the scene's name")
    obstacles: list[Obstacle] = []
    frames: dict[str, tuple[float, ...]] = {}
    while (line := lines.take("'* NAME' for an object, or '.' for the end")) != ".":
        if not line.startswith("*"):
            raise lines.error(f"expected '* NAME' for an object, or '.' for the end, but found '{line[:40]}'.")
        obstacles += _object(lines, line[1:].strip(), frames)
        if len(obstacles) > MAX_OBSTACLES:
            raise lines.error(f"there are more than {MAX_OBSTACLES} obstacles, which is the limit.")
    if lines.peek().strip("-"):
        lines.take("")
        raise lines.error("there is more after the '.' that ends the scene. Remove that '.', or what follows.")
    return Scene(obstacles, state=SceneState(frames=frames))


def _object(lines: "_Lines", name: str, frames: dict[str, tuple[float, ...]]) -> Iterator[Obstacle]:
    """Yield an object's shapes, and add its subframes, and its own pose if that is needed, to `frames`."""
    base = lines.pose(f"'{name}'") if len(lines.peek().split()) > 1 else pin.SE3.Identity()
    for _ in range(lines.count(f"the number of shapes in '{name}'")):
        obstacle = _shape(lines, name, base)
        if not base.isIdentity() and not base.isApprox(placement(obstacle.position, obstacle.orientation)):
            frames[name] = tuple(pin.SE3ToXYZQUAT(base).tolist())
        yield obstacle
    if lines.peek().isdecimal():
        for _ in range(lines.count("the number of subframes")):
            subframe = lines.take("the name of a subframe")
            pose = base * lines.pose(f"the subframe '{subframe}'")
            frames[f"{name}/{subframe}"] = tuple(pin.SE3ToXYZQUAT(pose).tolist())


def _shape(lines: "_Lines", name: str, base: pin.SE3) -> Obstacle:
    shape = lines.take(f"a shape of '{name}'").lower()
    where = f"{lines.where}: the object '{name}'"

    def pose() -> pin.SE3:
        relative = lines.pose(f"the {shape}")
        lines.numbers(4, f"the {shape}'s colour")
        return base * relative

    if shape == "mesh":
        counts = lines.numbers(2, "the mesh's numbers of vertices and of triangles")
        if not all(count.is_integer() and 0 < count <= MAX_ELEMENTS for count in counts):
            raise lines.error(f"a mesh's counts must be whole numbers from 1 to the limit of {MAX_ELEMENTS:,}.")
        vertices = [lines.numbers(3, "a vertex") for _ in range(int(counts[0]))]
        faces = [lines.numbers(3, "a triangle") for _ in range(int(counts[1]))]
        return make_mesh(vertices, faces, pose(), name, where)
    if shape == "plane":
        return make_plane(lines.numbers(4, "the plane's a, b, c and d"), pose(), name, where)
    check_shape(shape, where)
    size = lines.numbers(len(SHAPES[shape]), f"the {shape}'s size ({', '.join(SHAPES[shape])})")
    return make_obstacle(shape, size, pose(), name, where)


class _Lines:
    """A cursor over the lines that are neither blank nor comments."""

    def __init__(self, text: str, source: str) -> None:
        stripped = enumerate((line.strip() for line in text.split("\n")), 1)
        self._left = ((number, line) for number, line in stripped if line and not line.startswith("#"))
        self._next = next(self._left, (0, ""))
        self._source = source
        self.where = source

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")

    def peek(self) -> str:
        return self._next[1]

    def take(self, what: str) -> str:
        number, line = self._next
        if not line:
            raise InputError(f"{self._source} ends where it needs {what}. It may have been cut short.")
        self._next = next(self._left, (0, ""))
        self.where = f"{self._source}, line {number}"
        return line

    def numbers(self, count: int, what: str) -> tuple[float, ...]:
        line = self.take(what)
        try:
            values = tuple(float(word) for word in line.split())
        except ValueError:
            values = ()
        if len(values) != count or not all(map(math.isfinite, values)):
            wanted = "a number" if count == 1 else f"{count} numbers with spaces between"
            raise self.error(f"{what} needs {wanted}, with a point for decimals, but the line is '{line[:60]}'.")
        return values

    def count(self, what: str) -> int:
        (value,) = self.numbers(1, what)
        if not value.is_integer() or not 0 <= value <= MAX_OBSTACLES:
            raise self.error(f"{what} is {value:g}, but must be a whole number up to the limit of {MAX_OBSTACLES}.")
        return int(value)

    def pose(self, what: str) -> pin.SE3:
        position = self.numbers(3, f"the position of {what}")
        return placement(position, self.numbers(4, f"the orientation (x, y, z, w) of {what}"))
