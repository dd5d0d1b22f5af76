"""The `scene:` of a task file: scene files, obstacles written in place, and shape files placed in the world."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, model_validator
from typing_extensions import Self

from motionmem.errors import InputError
from motionmem.motion import Obstacle, Scene
from motionmem.motion.obstacle import MADE_OF_ARRAYS
from motionmem.tasks.settings import Settings
from motionmem.world.robots.robot import Robot
from motionmem.world.robots.spec import FilePath
from motionmem.world.ros import Quaternion, Vector
from motionmem.world.scenes.clouds import without_robot
from motionmem.world.scenes.files import load_scenes
from motionmem.world.scenes.shape_files import read_shape_file, shape_format
from motionmem.world.scenes.state import posed
from motionmem.world.schema import Number


class ObstacleSpec(Settings):
    """An Obstacle in a task file: a `shape` with its `size`, or the `file` of a mesh, a point cloud or an octomap."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    shape: Annotated[str, BeforeValidator(lambda shape: str(shape).strip().lower())] = ""
    size: Number | list[Number] | None = None
    position: Vector = (0, 0, 0)
    orientation: Quaternion = (0, 0, 0, 1)
    name: str = ""
    file: FilePath | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.file is None and (not self.shape or self.shape in MADE_OF_ARRAYS):
            raise ValueError("give a primitive's 'shape' and 'size', or the 'file' of a mesh, a cloud or an octomap")
        if self.file is None and self.size is None and self.shape != "plane":
            raise ValueError("'size' is missing")
        return self


def _scene_block(value: Any) -> Any:
    if isinstance(value, dict):
        raise ValueError("give a scene file's path, or a list of obstacles like [{shape: sphere, size: 0.1}]")
    return value


SceneSpec = Annotated[list[ObstacleSpec | FilePath] | FilePath | None, BeforeValidator(_scene_block)]


def load_task_scene(spec: list[ObstacleSpec | Path] | Path | None, robot: Robot, folder: Path) -> Scene:
    """Return the scene: the files in order, as `--scene` takes them, then the obstacles. Paths start at `folder`."""
    items = [spec] if isinstance(spec, Path) else spec or []
    scene = load_scenes([folder / item.expanduser() for item in items if isinstance(item, Path)], robot, Scene())
    obstacles = list(scene)
    for number, item in enumerate(items):
        try:
            obstacles += _obstacles(item, folder) if isinstance(item, ObstacleSpec) else []
        except InputError as error:
            raise InputError(f"'scene[{number}]': {error}") from error
    scene = scene.replace(obstacles=obstacles)
    positions = scene.state.positions
    if scene.geometries and all(name in positions for name in robot.joint_names):
        return without_robot(scene, posed(robot, scene.state), [positions[name] for name in robot.joint_names])
    return scene


def _obstacles(spec: ObstacleSpec, folder: Path) -> list[Obstacle]:
    if spec.file is None:
        return [
            Obstacle(spec.shape, () if spec.size is None else spec.size, spec.position, spec.orientation, spec.name)
        ]
    path = folder / spec.file.expanduser()
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    if (kind := shape_format(path)) is None:
        raise InputError(f"{path} is no mesh, point cloud or octomap. List a scene file as a bare path.")
    found = read_shape_file(path, kind, None)
    for each in found:
        if spec.shape not in ("", each.shape):
            raise InputError(f"'shape' is {spec.shape}, but {path} holds the shape '{each.shape}'.")
        if spec.size is not None and each.shape != "points":
            raise InputError(f"'size' is the radius of a cloud's points, but {path} holds the shape '{each.shape}'.")
    size = {} if spec.size is None else {"size": spec.size}
    pose = (*spec.position, *spec.orientation)
    return [replace(each.moved(pose), name=spec.name or each.name, **size) for each in found]  # type: ignore[arg-type]
