"""A run in the browser: the robot, the obstacles, the running plan, the memory's candidate and a target to drag."""

import contextlib
import io
import time
from typing import Any, Self

import numpy as np
import pinocchio as pin

from motionmem.errors import import_extra, whole_number
from motionmem.motion import Array, Obstacle, Scene, Trajectory
from motionmem.tasks.control import Scenario

HOST = "127.0.0.1"
REDRAW = 0.04  # s
ROBOT, OBSTACLE, GROUND = (170, 178, 190), (200, 90, 70), (215, 215, 205)
PLAN, CANDIDATE, TARGET = (30, 110, 220), (240, 160, 20), (40, 170, 90)
LEGEND = "Blue: the running plan. Orange: the memory's candidate. Drag the green target by its arrows."


class Viewer:
    """Serves one page on this machine alone. Pass it to `simulate`.

    Attributes:
        url: Where the page is. If `port` is taken, the next free one is used.
    """

    def __init__(self, port: int = 8080) -> None:
        viser, port = import_extra("viser", "view"), whole_number(port, "The port", 0, 65535)
        with contextlib.redirect_stdout(io.StringIO()):  # viser prints a banner
            self.server = viser.ViserServer(host=HOST, port=port, label="motionmem", verbose=False)
        self.url = f"http://{HOST}:{self.server.get_port()}"
        self.server.gui.configure_theme(show_share_button=False, show_logo=False)  # sharing opens a public tunnel
        self.server.gui.add_markdown(LEGEND)
        self._scripted = self.server.gui.add_checkbox("Scripted target", True)
        self._error = self.server.gui.add_text("Error", "", disabled=True)
        self._drawn, self._dragged = -np.inf, np.zeros(3)

    def begin(self, scenario: Scenario) -> None:
        """Draw what does not change."""
        self._scenario, plant, stage = scenario, scenario.plant, self.server.scene
        robot, self._data = plant.robot, plant.robot.model.createData()
        stage.reset()
        self._links = {}
        for joint in np.unique(robot.spheres.joint).tolist():
            own = robot.spheres.joint == joint
            self._links[joint] = self._add_spheres(
                f"/robot/{joint}", robot.spheres.centre[own], robot.spheres.radius[own]
            )
        if plant.floor is not None:
            stage.add_grid("/floor", 20, 20, position=(0, 0, plant.floor))
        for number, shape in enumerate(plant.ground):
            self._add_shape(f"/ground/{number}", shape, GROUND)
        self._scene = scenario.scene(0.0)
        self._obstacles = [self._add_shape(f"/obstacles/{i}", shape, OBSTACLE) for i, shape in enumerate(self._scene)]
        self._lines = [
            stage.add_line_segments(name, np.zeros((1, 2, 3)), colour, thickness=0.008)
            for name, colour in (("/plan", PLAN), ("/candidate", CANDIDATE))
        ]
        self._handle = stage.add_transform_controls("/target", scale=0.25, disable_rotations=True, depth_test=False)
        stage.add_icosphere("/target/ball", radius=0.02, color=TARGET)
        self._handle.on_update(self._on_drag)
        self._framed = False

    def dragged(self, goal: Array) -> Array:
        """The goal that the user has set, or else the scenario's."""
        moved = None if self._scripted.value else self._scenario.goal_for(self._dragged, goal)
        return goal if moved is None else moved

    def show(self, x: Array, goal: Array, scene: Scene, plan: Trajectory, candidate: Trajectory | None) -> None:
        if time.monotonic() - self._drawn < REDRAW:
            return
        self._drawn = time.monotonic()
        robot, markers = self._scenario.plant.robot, self._scenario.markers
        base, (point, target) = 7 * robot.floating, markers(x, goal)
        if not self._framed:
            self._framed, camera = True, self.server.initial_camera
            camera.look_at, camera.position = point, point + np.array([1.0, 1.2, 0.9]) * (1 + robot.floating)
        angles = robot.coupling @ x[base : base + len(robot.joint_names)] + robot.offset
        pin.forwardKinematics(robot.model, self._data, np.concatenate([x[:base], angles]))
        with self.server.atomic():
            for joint, link in self._links.items():
                _place(link, pin.SE3ToXYZQUAT(self._data.oMi[joint]))
            if scene is not self._scene:
                self._scene = scene
                for handle, row in zip(self._obstacles, scene.table, strict=True):
                    _place(handle, row[4:])
            for line, motion in zip(self._lines, (plan, candidate), strict=True):
                line.visible = motion is not None
                if motion is not None:
                    points = np.array([markers(each, goal)[0] for each in motion.xs])
                    line.points = np.stack([points[:-1], points[1:]], axis=1)
            if self._scripted.value:
                self._handle.position = self._dragged = target
            self._error.value = f"{100 * np.linalg.norm(point - target):.1f} cm"

    def close(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            self.server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _on_drag(self, _: object) -> None:
        position = np.array(self._handle.position, dtype=np.float64)
        if np.isfinite(position).all():
            self._dragged, self._scripted.value = position, False

    def _add_spheres(self, name: str, centres: Array, radii: Array) -> Any:
        vertices, faces = _capsule(1.0, 0.0)
        every = (centres[:, None] + radii[:, None, None] * vertices).reshape(-1, 3)
        indices = (faces + len(vertices) * np.arange(len(radii))[:, None, None]).reshape(-1, 3)
        return self.server.scene.add_mesh_simple(name, every, indices, color=ROBOT)

    def _add_shape(self, name: str, shape: Obstacle, colour: tuple[int, int, int]) -> Any:
        stage = self.server.scene
        if shape.shape == "box":
            handle = stage.add_box(name, color=colour, dimensions=shape.size)
        else:
            vertices, faces = _capsule(*(*shape.size, 0.0)[:2], flat=shape.shape == "cylinder")
            handle = stage.add_mesh_simple(name, vertices, faces, color=colour)
        _place(handle, np.array([*shape.position, *shape.orientation]))
        return handle


def _place(handle: Any, pose: Array) -> None:
    handle.position, handle.wxyz = pose[:3], pose[[6, 3, 4, 5]]


def _capsule(radius: float, length: float, *, flat: bool = False, sides: int = 14) -> tuple[Array, np.ndarray]:
    """Vertices and triangles along z. With `flat` ends it is a cylinder, and without length a sphere."""
    quarter = np.linspace(0, np.pi / 2, 5)
    heights = length / 2 + radius * np.cos(quarter) * (not flat)
    z, r = np.concatenate([heights, -heights[::-1]]), radius * np.sin(np.concatenate([quarter, quarter[::-1]]))
    around = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    vertices = np.stack(
        [np.outer(r, np.cos(around)), np.outer(r, np.sin(around)), np.outer(z, np.ones(sides))], axis=-1
    )
    here = np.arange((len(z) - 1) * sides).reshape(-1, sides)
    beside = np.roll(here, -1, axis=1)
    faces = np.stack([here, here + sides, beside, beside, here + sides, beside + sides], axis=-1)
    return vertices.reshape(-1, 3), faces.reshape(-1, 3)
