"""Several scene files as one scene."""

from collections.abc import Iterable, Mapping

from motionmem.errors import InputError
from motionmem.motion import Scene
from motionmem.motion.scene import SceneState
from motionmem.world.robots.collision_model import scene_elements
from motionmem.world.robots.robot import Robot
from motionmem.world.scenes.clouds import without_robot
from motionmem.world.scenes.planning_scene import SceneSource, read_source
from motionmem.world.scenes.state import posed


def load_scenes(
    paths: Iterable[SceneSource],
    robot: Robot | None = None,
    base: Scene | None = None,
    start: Mapping[str, float] | None = None,
    *,
    point_radius: float | None = None,
) -> Scene:
    """Return the scene that several files give, in order. `load_scene` describes the other arguments.

    The first file takes the place of `base` unless it is a diff. Each further one adds to the scene, or changes it if
    it is a diff. Given `start`, the joints' positions by name, a cloud's points that lie on the robot are left out.
    """
    if isinstance(paths, str):
        raise InputError(f"load_scenes takes a list of paths. For one, call load_scene({paths!r}).")
    scene = base
    for index, path in enumerate(paths):
        read, is_diff = read_source(path, robot, scene, point_radius)
        scene = read if is_diff or index == 0 or scene is None else _joined(scene, read)
    if scene is None:
        return Scene()
    if robot is not None and start is not None and scene.geometries:
        state = SceneState(start).over(scene.state)
        if missing := [name for name in robot.joint_names if name not in state.positions]:
            raise InputError(f"The start lacks the position of '{missing[0]}'.")
        scene = without_robot(scene, posed(robot, state), [state.positions[name] for name in robot.joint_names])
    scene_elements(scene)
    return scene


def _joined(first: Scene, second: Scene) -> Scene:
    """Return all of both scenes. Where both pad a link, the larger padding holds."""
    larger = {link: max(metres, first.padding.get(link, 0.0)) for link, metres in second.padding.items()}
    return first.replace(
        obstacles=[*first, *second],
        held=[*first.held, *(each for each in second.held if each not in first.held)],
        padding={**first.padding, **larger},
        allowed=first.allowed | second.allowed,
        state=second.state.over(first.state),
    )
