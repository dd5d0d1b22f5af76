"""Reads a scene from any one source. What cannot be honoured is refused by name, as a skipped obstacle is a crash."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motionmem.errors import InputError
from motionmem.motion import Scene
from motionmem.motion.scene import SceneState
from motionmem.world.robots.collision_model import scene_elements
from motionmem.world.robots.robot import Robot
from motionmem.world.scenes.editor import SceneEditor
from motionmem.world.scenes.message import PlanningScene
from motionmem.world.scenes.scene_text import scene_from_text
from motionmem.world.scenes.shape_files import cloud, read_shape_file, shape_format
from motionmem.world.schema import parse
from motionmem.world.text import decode_documents, read_text

SceneSource = str | PathLike[str] | NDArray[Any]

# The services' messages that wrap a scene, and the other keys that they have.
_WRAPPERS = {"scene": {"success"}, "planning_scene": set(), "planning_scene_diff": set()}


def load_scene(
    path: SceneSource, robot: Robot | None = None, base: Scene | None = None, *, point_radius: float | None = None
) -> Scene:
    """Return the scene in a file.

    Args:
        path: MoveIt's planning scene as YAML, JSON or `.scene` text; a stream of such messages, which are applied in
            order; an octomap; a mesh; or a point cloud, which may also be given as an array of shape (n, 3).
        robot: With it, objects may be given in the frames of its links.
        base: The scene that a diff changes. Without it a diff stays one, and a query lays it over its task's scene.
        point_radius: Of each point of a cloud, m. By default it follows from their spacing.
    """
    scene, _ = read_source(path, robot, base, point_radius)
    scene_elements(scene)  # a large mesh or cloud takes a while to index, which the first plan should not pay for
    return scene


def read_source(
    path: SceneSource, robot: Robot | None, base: Scene | None, point_radius: float | None
) -> tuple[Scene, bool]:
    """Return what `load_scene` does, and whether the source holds only diffs."""
    if isinstance(path, np.ndarray):
        return Scene([cloud(path, point_radius, "cloud")]), False
    if kind := shape_format(Path(path)):
        return Scene(read_shape_file(Path(path), kind, point_radius)), False
    text = read_text(path)
    starred = re.search(r"^[ \t]*\* ", text, re.MULTILINE) or text.rstrip().endswith("\n.")
    named = Path(path).suffix.lower() == ".scene" and ":" not in text
    if starred or named:
        return scene_from_text(text, str(path)), False
    if text.lstrip().startswith("<"):
        raise InputError(f"{path} is XML, but a scene is MoveIt's planning-scene YAML or .scene text.")
    documents = decode_documents(text, str(path)) or [None]
    only_diffs = True
    for number, data in enumerate(documents, 1):
        source = f"{path}, message {number}" if len(documents) > 1 else str(path)
        message = _parse(data, source)
        base = _applied(message, source, robot, base)
        only_diffs &= message.is_diff
    assert base is not None
    return base, only_diffs


def scene_from_data(
    data: Any, source: str | PathLike[str], robot: Robot | None = None, base: Scene | None = None
) -> Scene:
    """Like `load_scene`, for one planning scene that was already parsed. Messages call it `source`."""
    return _applied(_parse(data, str(source)), str(source), robot, base)


def attach(
    scene: Scene, items: Sequence[Any], robot: Robot | None, source: str, state: SceneState | None = None
) -> Scene:
    """Return the scene after a robot state's 'attached_collision_objects', which are plain data.

    `state` says where the links are, for an object that is taken up from the world, let go, or given in another frame.
    """
    if not items:
        return scene
    editor = SceneEditor(scene, robot, source)
    editor.attach(items, state)
    return editor.result()


def _parse(data: Any, source: str) -> PlanningScene:
    if isinstance(data, dict):
        for key, others in _WRAPPERS.items():
            if key in data and data.keys() <= {key, *others}:
                return _parse(data[key], source)
        if "goal_constraints" in data:
            raise InputError(f"{source} is a motion plan request, but a planning scene is needed here.")
        if "collision_objects" in data:
            raise InputError(f"{source}: 'collision_objects' belongs under 'world'. Indent it below a line 'world:'.")
    return parse(PlanningScene, data, source)


def _applied(message: PlanningScene, source: str, robot: Robot | None, base: Scene | None) -> Scene:
    start = base if message.is_diff and base is not None else Scene(is_diff=message.is_diff)
    editor = SceneEditor(start, robot, source)
    editor.apply(message)
    return editor.result()
