"""A Robot as the native core sees it: kinematics, collisions and frames."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Scene
from motionmem.motion.scene import ANYTHING
from motionmem.world.robots.collision_model import collision_model, scene_elements
from motionmem.world.robots.robot import Robot

# How far the robot may be from where a path is screened. It changes the check's speed, not its answer.
SWEEP_STEP = 0.01  # m
# How far the cost takes a sphere to be from an obstacle, and from another, at a start or goal where it is nearer.
# With the default margins, the stiff part of the penalty begins there.
NEAR_CLEARANCES = (0.004, 0.0016)  # m

_KINDS = ("fixed", "revolute", "prismatic", "floating")
_EMPTY = Scene()


def make_kinematics(robot: Robot) -> _native.Kinematics:
    """Return the kinematics over the independent joints, after the floating base's coordinates if there is one."""
    model = robot.model
    base_q, base_v = (7, 6) if robot.floating else (0, 0)
    rows = []
    for j, kind in enumerate(robot.joint_kinds):
        source = [0.0, 0.0, 0.0, 0.0]
        if kind in ("revolute", "prismatic"):
            row = model.idx_vs[j] - base_v
            leader = int(np.abs(robot.coupling[row]).argmax())
            source = [base_q + leader, base_v + leader, robot.coupling[row, leader], robot.offset[row]]
        placement = pin.SE3ToXYZQUAT(model.jointPlacements[j])
        rows.append([_KINDS.index(kind), model.parents[j], *source, *robot.axes[j], *placement])
    n = len(robot.joint_names)
    return _native.Kinematics(np.array(rows, dtype=np.float64), base_q + n, base_v + n)


class Collider(_native.Collider):
    """A robot's collision check and collision cost, in one scene at a time.

    The check uses the true shapes, and covers the whole of a motion. The cost uses the spheres.

    Attributes:
        scene: The scene that was last set.
        links: For each sphere, its link. The spheres of held objects come last, under those objects' names.
    """

    def __init__(self, robot: Robot) -> None:
        super().__init__(make_kinematics(robot), np.empty((0, 5)), np.empty((0, 2)))
        self._robot = robot
        self._set_model(_EMPTY)
        self.scene = _EMPTY
        self._table: Array | None = _EMPTY.table
        self._sources: Sequence[int] = ()
        self._near: bytes | None = None

    def set_scene(self, scene: Scene, table: Array | None = None, sources: ArrayLike | None = None) -> None:
        """Take on a scene. This costs nothing if the collider already has it.

        Args:
            scene: Its obstacles, held objects, padding and allowed contacts.
            table: Rows to use in place of `scene.table`, as for obstacles that are expected to move.
            sources: For each row of `table`, the index of the obstacle that it stands for. By default, in order.
        """
        rows = scene.table if table is None else table
        if scene is self.scene and rows is self._table:
            return
        if (scene.held, scene.padding, scene.allowed) != self._rules:
            self._set_model(scene)
        self._table = self._near = None
        self._sources = range(len(rows)) if sources is None else np.asarray(sources, dtype=np.int64).tolist()
        elements = scene_elements(scene)
        super().set_obstacles(rows, [elements[index] for index in self._sources] if elements else [])
        if self._touching:
            anything = self._touching.get(ANYTHING, [])
            pairs = [
                (link, row)
                for row, index in enumerate(self._sources)
                for link in anything + self._touching.get(scene.obstacles[index].name, [])
            ]
            self.allow_contacts(np.array(pairs, dtype=np.float64).reshape(-1, 2))
        self.scene = scene
        self._table = rows

    def set_obstacles(self, table: Array, elements: Sequence[_native.Elements | None] = (), /) -> None:
        """Replace the obstacles by the primitives of a `Scene.table`, none of which may be touched."""
        self._table = self._near = None
        super().set_obstacles(table, list(elements))

    def allow_near(self, qs: ArrayLike) -> None:
        """Let the cost come as near to things as these configurations do, shape (k, nq), where they are free.

        Spheres stick out, so the cost would otherwise push the robot out of a grasp. It holds until the next call, or
        until the scene changes.
        """
        rows = np.array(qs, dtype=np.float64, ndmin=2)
        if (near := rows.tobytes()) != self._near:
            self.set_near(rows, *NEAR_CLEARANCES)
            self._near = near

    def forget_near(self) -> None:
        """Take note that compiled code is about to call `set_near`."""
        self._near = None

    def set_near(self, qs: Array, clearance: float, self_clearance: float, /) -> None:
        self.forget_near()
        super().set_near(qs, clearance, self_clearance)

    def centres(self, q: Array, /) -> Array:
        """Return the centres of the robot's own spheres in the world frame, m, shape (n, 3)."""
        return super().centres(q)[: len(self._robot.spheres)]

    def contact(self, q: Array) -> str | None:
        """Return two things that touch in this configuration, in words, or None if it is free."""
        _, sphere, other, with_self = self.touching(q)
        if sphere < 0:
            return None
        if with_self:
            first, second = sorted((sphere, other), key=lambda each: each < len(self._robot.spheres))
            own = "the robot's own " if second < len(self._robot.spheres) else ""
            return f"{self._subject(first)} touches {own}{self._subject(second)}"
        if self._table is None:
            return f"{self._subject(sphere)} touches obstacle {other}"
        index = self._sources[other]
        obstacle = self.scene.obstacles[index]
        padding = self._paddings[sphere]
        verb = f"is within its padding of {padding:g} m of" if padding else "touches"
        return f"{self._subject(sphere)} {verb} the {obstacle.shape} '{obstacle.name or index}'"

    def _subject(self, sphere: int) -> str:
        name = self.links[sphere]
        return name if sphere < len(self._robot.spheres) else f"the held object '{name}'"

    def _set_model(self, scene: Scene) -> None:
        for held in scene.held if self._robot.floating else ():
            if held.mass > 0:
                raise InputError(
                    f"The held object '{held.name}' has a mass, which only an arm on a fixed base can take per query. "
                    "Add it to the link's inertia in the URDF."
                )
        model = collision_model(self._robot, scene)
        self.set_robot(model.spheres, model.pairs, model.screen_pairs, model.shapes, model.elements)
        self.links = model.names
        self._paddings = model.spheres[:, 5]
        self._touching = model.touching
        self._rules = (scene.held, scene.padding, scene.allowed)


def make_collider(robot: Robot, scene: Scene | None = None) -> Collider:
    """Return a new collider for a robot, in this scene or an empty one."""
    collider = Collider(robot)
    if scene:
        collider.set_scene(scene)
    return collider


def make_hand(robot: Robot, frame: str | None = None) -> _native.Hand:
    """Return the frame of the named link or joint; by default, the middle of the body that the most joints carry."""
    model = robot.model
    if frame is None:
        joint = max(range(model.njoints), key=lambda j: len(model.supports[j]))
        centres = robot.spheres.centre[robot.spheres.joint == joint]
        placement = pin.SE3(np.eye(3), centres.mean(axis=0) if len(centres) else np.zeros(3))
    else:
        frames = {each.name: each for each in model.frames}
        if frame not in frames:
            raise InputError(f"{robot.name} has no frame '{frame}'. {suggest(frame, frames)}")
        joint, placement = frames[frame].parentJoint, frames[frame].placement
    return _native.Hand(make_kinematics(robot), joint, pin.SE3ToXYZQUAT(placement))
