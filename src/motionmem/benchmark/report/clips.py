"""Motions as the JSON that player.js animates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motionmem.benchmark.report.solids import Meshes, obstacle_meshes, packed, robot_data
from motionmem.motion import Array, Obstacle, Query, Scene
from motionmem.tasks.pictures import DrawnSpheres, Part, Pictures, Stage

MOST_FRAMES = 600  # the player interpolates between them
MOST_MODES = 72
PRECISION = 1e-3  # m, of a sphere's centre
MOST_OBSTACLES = 200
SANE = 1e6  # a state beyond this has diverged


@dataclass(frozen=True)
class Pane:
    """One of the motions that play side by side.

    Attributes:
        times: Rising from 0, s, shape (k,).
        xs: The state at each time, shape (k, nx). The motion stops before one that has diverged.
        trace: The point that draws a line as it goes, shape (k, 2 or 3).
        stages: One for the whole motion, or one for each time.
        outcome: A few words on how it went.
        good: Whether it went well. The camera frames those that did.
        trail: How many seconds of the line stay in view; None for all.
        contact: When and where it first hits an obstacle.
        query: What the motion answers, which decides the robot that is drawn. With None, only spheres are.
        arrows: Their tails and heads at each time, shape (k, m, 2, 3).
    """

    title: str
    colour: str
    times: Array
    xs: Array
    trace: Array
    stages: Sequence[Stage]
    outcome: str
    good: bool
    trail: float | None = None
    contact: tuple[float, Array] | None = None
    query: Query | None = None
    arrows: Array | None = None


def clip(name: str, panes: Sequence[Pane], pictures: Pictures) -> dict[str, Any]:
    """Return panes that share a clock and a camera, with the meshes that they name."""
    stage = panes[0].stages[0]
    flat = panes[0].trace.shape[1] == 2 and pictures.spheres(panes[0].xs[0]) is None
    view = (-90, 90) if flat else stage.view
    meshes = Meshes()
    drawn = [_pane(pane, pictures, meshes) for pane in panes]
    return {"name": name, "view": view, "closeUp": stage.close_up, "panes": drawn, "meshes": meshes}


def modes_of(centres: Array) -> tuple[Array, Array, Array]:
    """Return a mean, modes and weights for which `mean + weights @ modes` is `centres` to within PRECISION.

    Hundreds of spheres ride on a few links, so this is many times smaller than their positions in every frame.
    """
    mean = centres.mean(axis=0)
    left, sizes, modes = np.linalg.svd(error := centres - mean, full_matrices=False)
    weights = left * sizes
    count = 0
    while count < min(len(sizes), MOST_MODES) and np.abs(error).max() > PRECISION:
        error -= np.outer(weights[:, count], modes[count])
        count += 1
    return mean, modes[:count], weights[:, :count]


def _pane(pane: Pane, pictures: Pictures, meshes: Meshes) -> dict[str, Any]:
    sane = max(int(np.cumprod((np.abs(np.hstack([pane.xs, pane.trace])) < SANE).all(axis=1)).sum()), 1)
    rows = np.linspace(0, sane - 1, min(sane, MOST_FRAMES)).round().astype(int)
    trace = np.pad(pane.trace[rows], ((0, 0), (0, 3 - pane.trace.shape[1])))
    stages = [pane.stages[row] for row in rows] if len(pane.stages) > 1 else pane.stages
    shown = _nearest(stages[0].obstacles, trace.mean(axis=0))
    tables = np.array([stage.obstacles.table[shown] for stage in stages])
    moving = np.ptp(tables, axis=0).max(axis=1) > 0
    keys = obstacle_meshes([stages[0].obstacles.obstacles[index] for index in shown], trace, meshes)

    def obstacles(table: Array, chosen: np.ndarray) -> list[list[Any]]:
        return [[*_rounded(table[index]), *filter(None, [keys[index]])] for index in np.flatnonzero(chosen)]

    return {
        "title": pane.title,
        "colour": pane.colour,
        "outcome": pane.outcome,
        "good": bool(pane.good),
        "trail": pane.trail,
        "contact": pane.contact and {"time": pane.contact[0], "point": _rounded(pane.contact[1])},
        "times": _rounded(pane.times[rows]),
        "trace": _rounded(trace),
        **_body(pane, pane.xs[rows], trace, pictures, meshes),
        "goals": [_rounded(stage.goals) for stage in stages],
        "arrows": [] if pane.arrows is None else [_rounded(_long(arrows)) for arrows in pane.arrows[rows]],
        "fixed": obstacles(tables[0], ~moving),
        "moving": [obstacles(table, moving) for table in tables] if moving.any() else [[]],
        "outlines": [_rounded(outline) for outline in stages[0].outlines],
        "floor": None if stages[0].floor is None else float(stages[0].floor),
    }


def _body(pane: Pane, xs: Array, trace: Array, pictures: Pictures, meshes: Meshes) -> dict[str, Any]:
    """Return what moves through the states `xs`: the task's robot, or else its spheres, or else a ball on the trace."""
    robot = pictures.robot(pane.query) if pane.query else None
    first = pictures.spheres(xs[0])
    if robot and (first is None or len(first.radii) == len(robot.spheres)):
        parts = (first.parts if first else np.full(len(robot.spheres), Part.LIMB)).tolist()
        data = robot_data(robot, xs, parts, pane.stages[0].obstacles.held, meshes)
        return {"radii": _rounded(robot.spheres.radius), "parts": parts, "robot": data}
    # The player gives a ball of no radius one that suits the picture.
    frames = [
        pictures.spheres(x) or DrawnSpheres(point[None], np.zeros(1), np.array([Part.TIP]))
        for x, point in zip(xs, trace, strict=True)
    ]
    mean, modes, weights = modes_of(np.array([frame.centres.ravel() for frame in frames]))
    return {
        "radii": _rounded(frames[0].radii),
        "parts": np.asarray(frames[0].parts, dtype=int).tolist(),
        "mean": packed(mean),
        "modes": packed(modes),
        "weights": packed(weights),
    }


def _long(arrows: Array) -> Array:
    """Return those of some arrows that are long enough to see."""
    return arrows[np.linalg.norm(arrows[:, 1] - arrows[:, 0], axis=1) > 10 * PRECISION]


def _nearest(scene: Scene, point: Array) -> np.ndarray:
    """Return the indices of the obstacles to draw, the nearest to a point first."""
    gaps = np.linalg.norm(scene.table[:, 4:7] - point, axis=1) - np.array([_radius(each) for each in scene])
    return np.argsort(gaps)[:MOST_OBSTACLES]


def _radius(obstacle: Obstacle) -> float:
    """Return about how far an obstacle reaches from its position, m."""
    if obstacle.geometry is not None:
        return float(np.abs(obstacle.geometry.points).max())
    return np.inf if obstacle.shape == "plane" else float(np.linalg.norm(obstacle.size)) / 2


def _rounded(values: Array) -> Any:
    return np.nan_to_num(values).round(4).tolist()
