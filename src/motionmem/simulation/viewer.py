"""A run in the browser: the robot, the obstacles, the running plan, the memory's candidate and a target to drag."""

import contextlib
import io
import time
from typing import Any

import numpy as np
import pinocchio as pin
from typing_extensions import Self

from motionmem.errors import import_extra, whole_number
from motionmem.motion import Array, Obstacle, Scene, Trajectory
from motionmem.motion.surfaces import triangles
from motionmem.tasks.control import Scenario
from motionmem.world.robots.drawing import Faces, Surface, held_surfaces, link_surfaces, simplified
from motionmem.world.robots.robot import Robot

HOST = "127.0.0.1"
REDRAW = 0.04  # s
MOST_TRIANGLES = 250_000  # of one shape
MOST_POINTS = 300_000  # of one cloud

Colour = tuple[int, int, int]

ROBOT = (170, 178, 190)
HELD = (160, 110, 220)
OBSTACLE = (200, 90, 70)
GROUND = (215, 215, 205)
PLAN = (30, 110, 220)
CANDIDATE = (240, 160, 20)
TARGET = (40, 170, 90)
LEGEND = "Blue: the running plan. Orange: the memory's candidate. Drag the green target by its arrows."


class Viewer:
    """Serves one page on this machine alone. Pass it to `simulate`.

    Attributes:
        url: Where the page is. If `port` is taken, the next free one is used.
    """

    def __init__(self, port: int = 8080) -> None:
        viser = import_extra("viser", "view")
        port = whole_number(port, "The port", 0, 65535)
        with contextlib.redirect_stdout(io.StringIO()):  # viser prints a banner
            self.server = viser.ViserServer(host=HOST, port=port, label="motionmem", verbose=False)
        self.url = f"http://{HOST}:{self.server.get_port()}"
        self.server.gui.configure_theme(show_share_button=False, show_logo=False)  # sharing opens a public tunnel
        self.server.gui.add_markdown(LEGEND)
        self._scripted = self.server.gui.add_checkbox("Scripted target", True)
        self._error = self.server.gui.add_text("Error", "", disabled=True)
        self._spheres = self.server.gui.add_checkbox("Spheres", False, hint="Show the spheres that cover the robot")
        self._spheres.on_update(self._on_spheres)
        self._shape_handles: list[Any] = []
        self._sphere_handles: list[Any] = []
        self._drawn = -np.inf
        self._dragged = np.zeros(3)

    def begin(self, scenario: Scenario) -> None:
        """Draw a scenario as it starts."""
        self._scenario = scenario
        plant = scenario.plant
        self._data = plant.robot.model.createData()
        stage = self.server.scene
        stage.reset()
        self._add_robot(plant.robot)
        if plant.floor is not None:
            stage.add_grid("/floor", 20, 20, position=(0, 0, plant.floor))
        for number, shape in enumerate(plant.ground):
            self._add_obstacle(f"/ground/{number}", shape, GROUND)
        self._scene = Scene()
        self._obstacles: list[Any] = []
        self._held: list[Any] = []
        self._show_scene(scenario.scene(0.0))
        self._lines = [
            stage.add_line_segments(name, np.zeros((1, 2, 3)), colour, thickness=0.008)
            for name, colour in (("/plan", PLAN), ("/candidate", CANDIDATE))
        ]
        self._handle = stage.add_transform_controls("/target", scale=0.25, disable_rotations=True, depth_test=False)
        stage.add_icosphere("/target/ball", radius=0.02, color=TARGET)
        self._handle.on_update(self._on_drag)
        self._framed = False

    def dragged(self, goal: Array) -> Array:
        """Return the goal that the user has set, or else the scenario's."""
        moved = None if self._scripted.value else self._scenario.goal_for(self._dragged, goal)
        return goal if moved is None else moved

    def show(self, x: Array, goal: Array, scene: Scene, plan: Trajectory | None, candidate: Trajectory | None) -> None:
        """Redraw the robot at the state `x`, with the scene and the plans, unless the last drawing is recent."""
        if time.monotonic() - self._drawn < REDRAW:
            return
        self._drawn = time.monotonic()
        robot = self._scenario.plant.robot
        markers = self._scenario.markers
        planar = self._scenario.plant.planar
        base = 3 if planar else 7 * robot.floating
        root = np.array([x[0], 0, x[1], 0, np.sin(x[2] / 2), 0, np.cos(x[2] / 2)]) if planar else x[:base]
        point, target = markers(x, goal)
        if not self._framed:
            self._framed = True
            camera = self.server.initial_camera
            camera.look_at = point
            camera.position = point + np.array([1.0, 1.2, 0.9]) * (1 + robot.floating)
        angles = robot.coupling @ x[base : base + len(robot.joint_names)] + robot.offset
        pin.forwardKinematics(robot.model, self._data, np.concatenate([root, angles]))
        with self.server.atomic():
            for handle, placement in zip(self._joints, self._data.oMi, strict=True):
                _place(handle, pin.SE3ToXYZQUAT(placement))
            if scene is not self._scene:
                self._show_scene(scene)
            for line, motion in zip(self._lines, (plan, candidate), strict=True):
                line.visible = motion is not None
                if motion is not None:
                    points = np.array([markers(each, goal)[0] for each in motion.xs])
                    line.points = np.stack([points[:-1], points[1:]], axis=1)
            if self._scripted.value:
                self._handle.position = self._dragged = target
            self._error.value = f"{100 * np.linalg.norm(point - target):.1f} cm"

    def close(self) -> None:
        """Stop serving the page."""
        with contextlib.redirect_stdout(io.StringIO()):
            self.server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _on_drag(self, _: object) -> None:
        position = np.array(self._handle.position, dtype=np.float64)
        if np.isfinite(position).all():
            self._dragged = position
            self._scripted.value = False

    def _on_spheres(self, _: object) -> None:
        for handle in self._sphere_handles:
            handle.visible = self._spheres.value or not self._shape_handles
        for handle in self._shape_handles:
            handle.visible = not self._spheres.value

    def _add_robot(self, robot: Robot) -> None:
        """Draw a frame for each joint, which carries the true shapes and the spheres."""
        stage = self.server.scene
        self._joints = [stage.add_frame(f"/robot/{joint}", show_axes=False) for joint in range(robot.model.njoints)]
        self._shape_handles = [
            self._add_surface(f"shape{number}", surface, ROBOT) for number, surface in enumerate(link_surfaces(robot))
        ]
        ball, faces = triangles(Obstacle("sphere", 1.0))
        self._sphere_handles = []
        for joint in np.unique(robot.spheres.joint).tolist():
            own = robot.spheres.joint == joint
            vertices = robot.spheres.centre[own, None] + robot.spheres.radius[own, None, None] * ball
            indices = faces + len(ball) * np.arange(own.sum())[:, None, None]
            self._sphere_handles.append(
                stage.add_mesh_simple(
                    f"/robot/{joint}/spheres", vertices.reshape(-1, 3), indices.reshape(-1, 3), color=ROBOT
                )
            )
        self._spheres.visible = bool(self._shape_handles)
        self._on_spheres(None)

    def _show_scene(self, scene: Scene) -> None:
        """Move the obstacles that are drawn already, and draw anew those that have changed shape."""
        forms = [(each.shape, each.size, each.geometry) for each in scene]
        if forms != [(each.shape, each.size, each.geometry) for each in self._scene]:
            for handle in self._obstacles:
                handle.remove()
            self._obstacles = [self._add_obstacle(f"/obstacles/{i}", each, OBSTACLE) for i, each in enumerate(scene)]
        else:
            for handle, old, new in zip(self._obstacles, self._scene, scene, strict=True):
                if new.pose != old.pose:
                    _place(handle, np.array(new.pose))
        if scene.held != self._scene.held:
            for handle in self._held:
                handle.remove()
            surfaces = held_surfaces(self._scenario.plant.robot, scene.held)
            self._held = [self._add_surface(f"held{number}", each, HELD) for number, each in enumerate(surfaces)]
        self._scene = scene

    def _add_surface(self, name: str, surface: Surface, colour: Colour) -> Any:
        handle = self._add_mesh(f"/robot/{surface.joint}/{name}", surface.vertices, surface.faces, colour)
        _place(handle, pin.SE3ToXYZQUAT(surface.placement))
        return handle

    def _add_obstacle(self, name: str, obstacle: Obstacle, colour: Colour) -> Any:
        if obstacle.shape == "points" and obstacle.geometry is not None:
            points = obstacle.geometry.points
            handle = self.server.scene.add_point_cloud(
                name,
                points[:: len(points) // MOST_POINTS + 1],
                colour,
                point_size=2 * obstacle.size[0],
                point_shape="circle",
                precision="float32",
            )
        else:
            # A plane fills the view, and the other obstacles must stand out from it.
            handle = self._add_mesh(name, *triangles(obstacle), GROUND if obstacle.shape == "plane" else colour)
        _place(handle, np.array(obstacle.pose))
        return handle

    def _add_mesh(self, name: str, vertices: Array, faces: Faces, colour: Colour) -> Any:
        vertices, faces = simplified(vertices, faces, MOST_TRIANGLES)
        # A mesh may be open, or wound either way.
        return self.server.scene.add_mesh_simple(name, vertices, faces, color=colour, flat_shading=True, side="double")


def _place(handle: Any, pose: Array) -> None:
    handle.position = pose[:3]
    handle.wxyz = pose[[6, 3, 4, 5]]
