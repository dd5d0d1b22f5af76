"""Reads MoveIt's `.scene` text, with or without the lines for an object's own pose."""

import math
from collections.abc import Iterator, Sequence

import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import MAX_OBSTACLES, SHAPES, Obstacle, Scene
from motionmem.world.ros import placement

_REMEDIES = {
    "mesh": "Replace it with boxes, cylinders or spheres that enclose it.",
    "plane": "Replace it with a large box.",
    "cone": "Replace it with a cylinder.",
    "prism": "Replace it with boxes.",
    "octree": "Replace it with boxes.",
}


def check_shape(shape: str, where: str) -> None:
    """Refuse a shape that no Obstacle can stand for."""
    if shape not in SHAPES or shape in _REMEDIES:
        remedy = _REMEDIES.get(shape) or suggest(shape, SHAPES)
        raise InputError(f"{where} has the shape '{shape[:40]}', which is not supported. {remedy}")


def make_obstacle(shape: str, size: Sequence[float], pose: pin.SE3, name: str, where: str) -> Obstacle:
    """An Obstacle, or an error that starts with `where`."""
    vector = pin.SE3ToXYZQUAT(pose)
    try:
        return Obstacle(shape, size, vector[:3], vector[3:], name)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def scene_from_text(text: str, source: str) -> Scene:
    """The obstacles of a `.scene` file's text."""
    lines = _Lines(text, source)
    if not lines.peek().startswith("*") and lines.peek() != ".":
        lines.take("the scene's name")
    obstacles: list[Obstacle] = []
    while (line := lines.take("'* NAME' for an object, or '.' for the end")) != ".":
        if not line.startswith("*"):
            raise lines.error(f"expected '* NAME' for an object, or '.' for the end, but found '{line[:40]}'.")
        obstacles += _object(lines, line[1:].strip())
        if len(obstacles) > MAX_OBSTACLES:
            raise lines.error(f"there are more than {MAX_OBSTACLES} obstacles, which is the limit.")
    if lines.peek().strip("-"):
        lines.take("")
        raise lines.error("there is more after the '.' that ends the scene. Remove that '.', or what follows.")
    return Scene(obstacles)


def _object(lines: "_Lines", name: str) -> Iterator[Obstacle]:
    base = lines.pose(f"'{name}'") if len(lines.peek().split()) > 1 else pin.SE3.Identity()
    for _ in range(lines.count(f"the number of shapes in '{name}'")):
        shape = lines.take(f"a shape of '{name}'").lower()
        where = f"{lines.where}: the object '{name}'"
        check_shape(shape, where)
        size = lines.numbers(len(SHAPES[shape]), f"the {shape}'s size ({', '.join(SHAPES[shape])})")
        pose = base * lines.pose(f"the {shape}")
        lines.numbers(4, f"the {shape}'s colour")
        yield make_obstacle(shape, size, pose, name, where)
    # Subframes, which newer files list, are named poses with no geometry.
    if lines.peek().isdecimal():
        for _ in range(lines.count("the number of subframes")):
            lines.pose(f"the subframe '{lines.take('the name of a subframe')}'")


class _Lines:
    """A cursor over the lines that are neither blank nor comments."""

    def __init__(self, text: str, source: str) -> None:
        stripped = enumerate((line.strip() for line in text.split("\n")), 1)
        self._left = ((number, line) for number, line in stripped if line and not line.startswith("#"))
        self._next = next(self._left, (0, ""))
        self._source = self.where = source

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
