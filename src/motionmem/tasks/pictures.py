"""How a task shows itself in a report, as plain drawing data.

A task offers pictures by defining `task_pictures(self) -> Pictures`. One that does not is drawn from its
`trace_points` alone. Positions in space are in the world frame, in metres, with z up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.world.robots.robot import Robot


class Part(IntEnum):
    """What a sphere belongs to, which decides its colour and that of its link."""

    BODY = 0  # grey
    LIMB = 1  # the method's colour, pale
    TIP = 2  # the method's colour: a hand, a foot or a rotor


@dataclass(frozen=True)
class DrawnSpheres:
    """A robot at one state. The spheres are the same, and in the same order, at every state.

    Attributes:
        centres: Shape (n, 3).
        radii: Shape (n,).
        parts: A `Part` for each, shape (n,).
    """

    centres: Array
    radii: Array
    parts: NDArray[np.int64]


@dataclass(frozen=True)
class Stage:
    """What surrounds the robot.

    Attributes:
        obstacles: Drawn as solids. What the scene holds moves with the robot.
        goals: Points to mark, shape (k, 3).
        outlines: Closed polygons, such as footholds or gaps in the floor, each of shape (m, 3).
        floor: The height of the ground, or None to draw none.
        view: The camera's azimuth (0 looks back along x, 90 back along y) and its elevation, in degrees.
        close_up: Whether to add an inset that looks down on the trace and the goals.
    """

    obstacles: Scene = field(default_factory=Scene)
    goals: Array = field(default_factory=lambda: np.empty((0, 3)))
    outlines: Sequence[Array] = ()
    floor: float | None = None
    view: tuple[float, float] = (35.0, 20.0)
    close_up: bool = False


@dataclass(frozen=True)
class Mark:
    """One element of a flat figure.

    Attributes:
        kind: A filled polygon, separate points, or a line through the points.
        points: Shape (m, 2).
        label: Its entry in the legend. Marks with one label share the entry and a colour. Those with none are grey.
    """

    kind: Literal["polygon", "points", "curve"]
    points: Array
    label: str = ""


@dataclass(frozen=True)
class Figure:
    """A flat figure. With `to_scale`, a unit is as long on both axes."""

    title: str
    caption: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    to_scale: bool = True


@dataclass(frozen=True)
class Grid:
    """Queries that differ in two numbers, for a map of the iterations that each takes.

    Attributes:
        xs: The columns' values, evenly spaced and rising.
        ys: The rows' values, likewise.
        queries: `queries[row][column]`. Those that `check_query` refuses are marked as unreachable.
        marks: Drawn over the cells, such as an obstacle and the start.
    """

    caption: str
    x_label: str
    y_label: str
    xs: Array
    ys: Array
    queries: Sequence[Sequence[Query]]
    marks: Sequence[Mark] = ()


class Pictures:
    """Override what your task can show. A task's own state, goal and scene are the only inputs."""

    trace_axes: tuple[int, int] = (0, 1)
    """The two columns of `trace_points` in which routes are best told apart. By default, the view from above."""

    trace_labels: tuple[str, str] = ("", "")
    """The names of those columns, with their units."""

    def spheres(self, x: Array) -> DrawnSpheres | None:
        """Return the robot's spheres at a state. With None, and no `robot`, a ball follows `trace_points`."""
        return None

    def robot(self, query: Query) -> Robot | None:
        """Return the robot whose true shapes to draw. States must begin with its configuration.

        `spheres` then decides only the colours. If it gives other spheres than this robot's, those are drawn instead.
        """
        return None

    def trace(self, query: Query, xs: Array) -> Array | None:
        """Return the point that draws a line at each state, shape (k, 3), if it depends on the query."""
        return None

    def stage(self, query: Query) -> Stage:
        """Return what surrounds the robot in a query."""
        return Stage(query.scene or Scene())

    def first_contact(self, query: Query, trajectory: Trajectory) -> tuple[float, Array] | None:
        """Return when a motion first touches something, s, and where, shape (3,). The animation marks it."""
        return None

    def arrows(self, query: Query, trajectory: Trajectory) -> Array | None:
        """Return the tails and heads of arrows, such as forces, along a valid motion, m, shape (T + 1, k, 2, 3)."""
        return None

    def grid(self) -> Grid | None:
        """Return the queries of the iteration map. Each is solved twice, so keep it to some ten seconds in all."""
        return None

    def figures(self, query: Query, trajectory: Trajectory) -> Sequence[Figure]:
        """Return figures of one valid motion, shown below its animation."""
        return ()
