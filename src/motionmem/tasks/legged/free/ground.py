"""Where a sole may rest: on the floor, at z = 0, or on a tread, the level top of a box in the scene."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from motionmem.motion import Array, Obstacle, Scene
from motionmem.tasks.contacts.biped import Biped, turn

EDGE = 0.015  # m that a sole keeps from its tread's edges
TOE_ROOM = 0.03  # m that it keeps from a riser
LEVEL = 1e-3  # m or rad
STAIRS = 6

_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
_SHIFTS = np.array([(x, y, 0.0, 0.0) for y in (0, -0.08, 0.08) for x in np.linspace(-0.25, 0.25, 51)])


class Region(NamedTuple):
    """Where a sole's centre may land: a rectangle, given by its least and greatest x and y seen from a foothold."""

    foothold: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]


class Ground:
    """The floor and the treads of one scene. Surface 0 is the floor. Footholds are as in `Biped`."""

    def __init__(self, biped: Biped, scene: Scene | None = None) -> None:
        self.scene = scene or Scene()
        self._half_sole = np.array(biped.feet.sole) / 2
        self._overhead = biped.height / 2  # above a point, from where a box is no longer its ground
        tops = [top for top in map(_top, self.scene) if top and min(top[4:]) > self._half_sole.min()]
        table = np.array([(0, 0, 0, 0, np.inf, np.inf), *tops])
        self._centres = table[:, :4]
        self._halves = table[:, 4:]
        self.flat = not tops
        self.treads = table[1:, 2]  # their heights, m

    def heights(self, points: Array) -> Array:
        """Return the ground's height under points, shape (..., 3), m."""
        return self._centres[self._surfaces(points), 2]

    def foothold_at(self, goal: Array) -> Array:
        """Return a goal's x, y and yaw as a foothold on the highest surface there, shape (4,)."""
        return np.array([*goal[:2], self.heights(np.array([*goal[:2], np.inf])), goal[2]])

    def bears(self, footholds: Array, room: float = 0.0) -> NDArray[np.bool_]:
        """Return whether each sole, shape (n, 4), lies wholly over one level, with nothing higher within `room`, m."""
        heights = self.heights(footholds[:, :3])[:, None]
        under, around = (self.heights(self._corners(footholds, margin)) for margin in (room / 3, room))
        return np.asarray(((under > heights - LEVEL) & (around < heights + LEVEL)).all(axis=1))

    def places_near(self, foothold: Array) -> Array:
        """Return footholds about this one that the ground bears, shape (n, 4). There is at least one."""
        if not self.flat:
            places = foothold + turn(_SHIFTS, foothold[3])
            places[:, 2] = self.heights(places[:, :3])
            if (borne := self.bears(places, TOE_ROOM)).any():
                return places[borne]
        return np.array([[*foothold[:2], self.heights(foothold[:3]), foothold[3]]])

    def nearest(self, foothold: Array) -> Array:
        """Return the nearest foothold that the ground bears, shape (4,)."""
        places = self.places_near(foothold)
        return places[np.linalg.norm(places[:, :3] - foothold[:3], axis=1).argmin()]

    def region(self, foothold: Array) -> Region | None:
        """Return the room that a foothold has on its tread, or None on the floor."""
        surface = int(self._surfaces(foothold[:3]))
        if not surface:
            return None
        centre = self._centres[surface]
        quarters = round((foothold[3] - centre[3]) / (np.pi / 2))
        yaw = centre[3] + quarters * np.pi / 2
        middle = turn(centre[:2] - foothold[:2], -yaw)
        room = np.maximum(np.roll(self._halves[surface], quarters) - self._half_sole - EDGE, 0)
        return Region((*foothold[:3], yaw), tuple(middle - room), tuple(middle + room))

    def _surfaces(self, points: Array) -> NDArray[np.int64]:
        if self.flat:
            return np.zeros(points.shape[:-1], dtype=np.int64)
        local = turn(points[..., None, :2] - self._centres[:, :2], -self._centres[:, 3])
        over = (np.abs(local) <= self._halves).all(axis=-1) & (self._centres[:, 2] < points[..., 2:] + self._overhead)
        return np.where(over, self._centres[:, 2], -np.inf).argmax(axis=-1)

    def _corners(self, footholds: Array, margin: float) -> Array:
        corners = np.zeros((len(footholds), 4, 3))
        corners[..., :2] = _CORNERS * (self._half_sole + margin)
        return footholds[:, None, :3] + turn(corners, footholds[:, 3:])


def staircase(start: float, rises: Array, depth: float, width: float) -> Scene:
    """Return stairs that go up along x from `start`, m. The last tread is a landing, three times as deep."""
    depths = np.append(np.full(len(rises) - 1, depth), 3 * depth)
    return Scene(
        Obstacle("box", (deep, width, top), (start + number * depth + deep / 2, 0, top / 2), name=f"stair {number + 1}")
        for number, (top, deep) in enumerate(zip(np.cumsum(rises), depths, strict=True))
    )


def _top(obstacle: Obstacle) -> tuple[float, ...] | None:
    """Return the x, y, z, yaw, half-length and half-width of a box's top, if it is level and above the floor."""
    if obstacle.shape != "box":
        return None
    axes = pin.Quaternion(np.array(obstacle.orientation)).matrix()
    up = int(np.abs(axes[2]).argmax())
    along, across = np.delete(np.arange(3), up)
    x, y, z = obstacle.position
    size = obstacle.size
    if np.hypot(*axes[:2, up]) > LEVEL or z + size[up] / 2 < LEVEL:
        return None
    return x, y, z + size[up] / 2, np.arctan2(axes[1, along], axes[0, along]), size[along] / 2, size[across] / 2
