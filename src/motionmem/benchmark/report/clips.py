"""Motions as the JSON that player.js animates."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motionmem.motion import Array, Scene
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


def clip(name: str, panes: Sequence[Pane], pictures: Pictures) -> dict[str, Any]:
    """Panes that share a clock and a camera."""
    stage = panes[0].stages[0]
    flat = panes[0].trace.shape[1] == 2 and pictures.spheres(panes[0].xs[0]) is None
    view = (-90, 90) if flat else stage.view
    return {"name": name, "view": view, "closeUp": stage.close_up, "panes": [_pane(pane, pictures) for pane in panes]}


def modes_of(centres: Array) -> tuple[Array, Array, Array]:
    """A mean, modes and weights for which `mean + weights @ modes` gives the rows of `centres` to within PRECISION.

    Hundreds of spheres ride on a few links, so this is many times smaller than their positions in every frame.
    """
    mean = centres.mean(axis=0)
    left, sizes, modes = np.linalg.svd(error := centres - mean, full_matrices=False)
    weights, count = left * sizes, 0
    while count < min(len(sizes), MOST_MODES) and np.abs(error).max() > PRECISION:
        error -= np.outer(weights[:, count], modes[count])
        count += 1
    return mean, modes[:count], weights[:, :count]


def _pane(pane: Pane, pictures: Pictures) -> dict[str, Any]:
    sane = max(int(np.cumprod((np.abs(np.hstack([pane.xs, pane.trace])) < SANE).all(axis=1)).sum()), 1)
    rows = np.linspace(0, sane - 1, min(sane, MOST_FRAMES)).round().astype(int)
    trace = np.pad(pane.trace[rows], ((0, 0), (0, 3 - pane.trace.shape[1])))
    # The player gives a ball of no radius one that suits the picture.
    frames = [
        pictures.spheres(x) or DrawnSpheres(point[None], np.zeros(1), np.array([Part.TIP]))
        for x, point in zip(pane.xs[rows], trace, strict=True)
    ]
    mean, modes, weights = modes_of(np.array([frame.centres.ravel() for frame in frames]))
    stages = [pane.stages[row] for row in rows] if len(pane.stages) > 1 else pane.stages
    shown = _nearest(stages[0].obstacles, trace.mean(axis=0))
    tables = np.array([stage.obstacles.table[shown] for stage in stages])
    moving = np.ptp(tables, axis=0).max(axis=1) > 0
    return {
        "title": pane.title,
        "colour": pane.colour,
        "outcome": pane.outcome,
        "good": bool(pane.good),
        "trail": pane.trail,
        "contact": pane.contact and {"time": pane.contact[0], "point": _rounded(pane.contact[1])},
        "times": _rounded(pane.times[rows]),
        "trace": _rounded(trace),
        "radii": _rounded(frames[0].radii),
        "parts": np.asarray(frames[0].parts, dtype=int).tolist(),
        "mean": _packed(mean),
        "modes": _packed(modes),
        "weights": _packed(weights),
        "goals": [_rounded(stage.goals) for stage in stages],
        "fixed": _rounded(tables[0, ~moving]),
        "moving": _rounded(tables[:, moving] if moving.any() else np.empty((1, 0))),
        "outlines": [_rounded(outline) for outline in stages[0].outlines],
        "floor": None if stages[0].floor is None else float(stages[0].floor),
    }


def _nearest(scene: Scene, point: Array) -> np.ndarray:
    gaps = np.linalg.norm(scene.table[:, 4:7] - point, axis=1) - np.linalg.norm(scene.table[:, 1:4], axis=1) / 2
    return np.argsort(gaps)[:MOST_OBSTACLES]


def _rounded(values: Array) -> Any:
    return np.nan_to_num(values).round(4).tolist()


def _packed(values: Array) -> str:
    """Little-endian 32-bit floats, in base 64."""
    return base64.b64encode(values.astype("<f4").tobytes()).decode()
