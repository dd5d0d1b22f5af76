"""A MoveIt request as a Query, with its frames resolved and its names checked against the robot."""

from collections.abc import Iterator, Sequence
from os import PathLike

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Obstacle, Query, Scene
from motionmem.motion.constraints import (
    REGION_SHAPES,
    TOLERANCE,
    Constraint,
    JointConstraint,
    OrientationConstraint,
    PositionConstraint,
)
from motionmem.motion.scene import SceneState
from motionmem.world.messages import motion_plan as messages
from motionmem.world.messages.states import is_movable, note_strays, read_start, start_vector
from motionmem.world.notes import note
from motionmem.world.robots.joints import listed
from motionmem.world.robots.locked import HAIR, SAME_POSITION, locked_positions, relocked
from motionmem.world.robots.robot import Robot
from motionmem.world.ros import Frames, Header, Primitive, placement
from motionmem.world.scenes.clouds import without_robot
from motionmem.world.scenes.planning_scene import attach, scene_from_data

SPEED_NOISE = 0.02  # rad/s or m/s that an encoder may report for a joint at rest

_DIMENSIONS = {"box": ("x", "y", "z"), "sphere": ("radius",), "cylinder": ("height", "radius")}


def load_query(path: str | PathLike[str], robot: Robot, scene: Scene | None, own: Scene) -> Query:
    """Return the query that a request file asks for. Its goals are constraints, and its `goal` vector is empty.

    Args:
        scene: The scene that goes with the request. With None the query keeps `own`, the task's.
    """
    source = str(path)
    request, scene_diff = messages.read_motion_plan(path)
    world = own if scene is None else scene.over(own)
    if messages.is_filled({**scene_diff, "is_diff": None}):
        diff = {**scene_diff, "is_diff": True}
        world = scene_from_data(diff, f"{source}: 'planning_scene_diff'", robot, world)

    given = read_start(request.start_state, robot, source)
    x0 = start_vector(given, world.state, robot, source)
    start = x0[: len(robot.joint_names)]
    # The task's own scene says where the robot stands only to a request that takes its start from there.
    state = world.state if world is not own or not given.positions else SceneState()
    base = given.base_pose or state.base_pose
    try:
        locked = _locked(robot, state) | _locked(robot, given)
        posed = relocked(robot, locked)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    posed = posed.with_base(base) if base else posed

    if attached := request.start_state.attached_collision_objects:
        at_start = SceneState({**locked, **dict(zip(robot.joint_names, start.tolist(), strict=True))}, base_pose=base)
        world = attach(world, list(attached), robot, source, at_start)
    world = without_robot(world, posed, start, keep=own)

    group = _group(request, robot, source)
    if group:
        speeds = x0[len(start) :]
        speeds[~np.isin(robot.joint_names, robot.groups[group]) & (np.abs(speeds) < SPEED_NOISE)] = 0

    # A query's scene brings its robot state along, so the query must say whatever differs from that.
    own_scene = world is own and scene is None
    implied = SceneState() if own_scene else world.state
    defaults = {**robot.locked, **_locked(robot, implied)}
    locked = {name: robot.locked[name] for name in _locked(robot, implied)} | locked
    same_base = np.allclose(posed.base_pose, implied.base_pose or robot.base_pose, rtol=0, atol=1e-9)
    reader = _ConstraintReader(request, posed, world, start, group, source)
    return Query(
        x0,
        scene=None if own_scene else world,
        goals=[reader.goal(each, index) for index, each in enumerate(request.goal_constraints)],
        path=[*reader.constraints(request.path_constraints, "path_constraints"), *reader.workspace()],
        group=group,
        locked={name: at for name, at in locked.items() if abs(at - defaults[name]) > SAME_POSITION},
        base=None if same_base else posed.base_pose,
        velocity_scaling=request.max_velocity_scaling_factor or None,
        acceleration_scaling=request.max_acceleration_scaling_factor or None,
    )


def _locked(robot: Robot, state: SceneState) -> dict[str, float]:
    return locked_positions(robot, {name: at for name, at in state.positions.items() if name in robot.locked})


def _group(request: messages.MotionPlanRequest, robot: Robot, source: str) -> str:
    """Return the request's planning group, or "" if every free joint may move."""
    name = request.group_name
    free = set(robot.joint_names)
    if name in robot.groups:
        if not free & set(robot.groups[name]):
            raise InputError(f"{source}: the task has locked every joint of the 'group_name' {name}.")
        if held := [joint for joint in robot.groups[name] if joint in robot.locked and joint not in robot.mimics]:
            note(f"The task has locked {listed(held)}, so the group '{name}' moves without.")
        return "" if free <= set(robot.groups[name]) else name
    if not name:
        return ""
    names_all = all(free <= {each.joint_name for each in goal.joint_constraints} for goal in request.goal_constraints)
    if not names_all and any(set() < free & set(joints) < free for joints in robot.groups.values()):
        raise InputError(f"{source}: the 'group_name' {name} is no group of the SRDF. {suggest(name, robot.groups)}")
    note(f"The robot has no planning group '{name}', so all its free joints may move. Groups come from 'robot.srdf'.")
    return ""


class _ConstraintReader:
    """Turns constraint messages into constraints in the world frame, for a robot that stands as the request says."""

    def __init__(
        self, request: messages.MotionPlanRequest, robot: Robot, scene: Scene, start: Array, group: str, source: str
    ) -> None:
        self.request = request
        self.robot = robot
        self.scene = scene
        self.source = source
        self.moving = [name for name in robot.joint_names if not group or name in robot.groups[group]]
        self.frames = Frames(robot, request.start_state)
        if group:
            still = {name: at for name, at in zip(robot.joint_names, start, strict=True) if name not in self.moving}
            self.frames = Frames(robot.with_locked(still), request.start_state)

    def goal(self, message: messages.Constraints, index: int) -> list[Constraint]:
        key = f"goal_constraints[{index}]"
        if constraints := list(self.constraints(message, key)):
            return constraints
        raise InputError(f"{self.source}: '{key}' constrains nothing that the robot can move.")

    def constraints(self, message: messages.Constraints, key: str) -> Iterator[Constraint]:
        where = f"{self.source}: '{key}"
        yield from self._joints(message.joint_constraints, f"{where}.joint_constraints'")
        for point in message.position_constraints:
            yield self._position(point, f"{where}.position_constraints'")
        for turn in message.orientation_constraints:
            yield self._orientation(turn, f"{where}.orientation_constraints'")

    def workspace(self) -> Iterator[Constraint]:
        """Yield bounds on a planar base's x and y, which is all that MoveIt's workspace limits."""
        box = self.request.workspace_parameters
        for name in self.robot.planar_joints:
            for axis, low, high in zip("xy", box.min_corner, box.max_corner, strict=False):
                if low < high and f"{name}/{axis}" in self.moving:
                    yield JointConstraint(f"{name}/{axis}", (low + high) / 2, (high - low) / 2)

    def _joints(self, constraints: Sequence[messages.JointConstraint], where: str) -> Iterator[Constraint]:
        robot = self.robot
        named = {each.joint_name for each in constraints}
        strays = [each.joint_name for each in constraints if not is_movable(robot, each.joint_name)]
        unnamed = [name for name in self.moving if name not in named]
        # Among the names of a partial goal, a mistyped one would leave its joint free.
        if unnamed and (lacking := [name for name in strays if name not in robot.fixed_joints]):
            raise InputError(f"{where} names '{lacking[0]}', which the URDF lacks. {suggest(lacking[0], unnamed)}")
        note_strays(robot, strays)
        for each in constraints:
            name = each.joint_name
            tolerance = (each.tolerance_below, each.tolerance_above)
            if name in robot.locked:
                self._check_locked(each, named, where)
            elif name not in strays and not (name in robot.mimics and robot.mimics[name][0] in named):
                yield JointConstraint(name, each.position, tolerance)

    def _check_locked(self, constraint: messages.JointConstraint, named: set[str], where: str) -> None:
        name = constraint.joint_name
        if name in self.robot.mimics and self.robot.mimics[name][0] in named:
            return
        try:
            ((leader, asked),) = locked_positions(self.robot, {name: constraint.position}).items()
        except ValueError as error:
            raise InputError(f"{where}: {error}") from error
        stands = self.robot.locked[leader]
        if not -max(constraint.tolerance_below, HAIR) <= stands - asked <= max(constraint.tolerance_above, HAIR):
            raise InputError(
                f"{where} puts {leader} at {asked:.5g}, but it stands at {stands:.5g} and the task has locked it. "
                "Put it there in 'start_state' too, or leave it out."
            )

    def _position(self, message: messages.PositionConstraint, where: str) -> Constraint:
        link = self._link(message.link_name, where)
        region = message.constraint_region
        # A pose without a shape is a point.
        point = Primitive(type="sphere", dimensions=(TOLERANCE,))
        primitives = region.primitives or (point,) * len(region.primitive_poses)
        if not primitives or len(primitives) != len(region.primitive_poses):
            raise InputError(
                f"{where}: the 'constraint_region' has {len(region.primitives)} 'primitives' and "
                f"{len(region.primitive_poses)} 'primitive_poses'. Give at least one shape, and each its pose."
            )
        frame = self._frame(message.header, where)
        poses = (pin.SE3ToXYZQUAT(frame * pose.placement) for pose in region.primitive_poses)
        shapes = [_shape(each, pose, where) for each, pose in zip(primitives, poses, strict=True)]
        return PositionConstraint(link, region=shapes, offset=message.target_point_offset)

    def _orientation(self, message: messages.OrientationConstraint, where: str) -> Constraint:
        frame = self._frame(message.header, where)
        tolerances = [abs(getattr(message, f"absolute_{axis}_axis_tolerance")) for axis in "xyz"]
        return OrientationConstraint(
            self._link(message.link_name, where),
            pin.SE3ToXYZQUAT(frame * placement((0, 0, 0), message.orientation))[3:],
            tolerances,
            axes=pin.SE3ToXYZQUAT(frame)[3:] if message.parameterization else None,
        )

    def _link(self, name: str, where: str) -> str:
        if self.robot.model.existFrame(name):
            return name
        for held in self.scene.held:
            if held.name == name.split("/")[0]:
                raise InputError(
                    f"{where}: 'link_name' is the held object '{name}', which is not supported. Name '{held.link}', "
                    "and give the point on the object as 'target_point_offset'."
                )
        known = suggest(name, self.robot.links)
        raise InputError(f"{where}: 'link_name' is '{name}', which the robot does not have. {known}")

    def _frame(self, header: Header, where: str) -> pin.SE3:
        name = header.frame_id.lstrip("/")
        if name and name not in self.frames.known and (pose := self.scene.frame(name)):
            return pin.XYZQUATToSE3(np.array(pose))
        return self.frames.find(header, where)


def _shape(primitive: Primitive, pose: Array, where: str) -> Obstacle:
    shape = primitive.shape
    if shape not in REGION_SHAPES:
        raise InputError(
            f"{where}: a {shape} is not supported as a 'constraint_region'. Use a box, cylinder or sphere."
        )
    names = _DIMENSIONS[shape]
    # As in MoveIt, values past those that the shape needs are ignored.
    size = np.array(primitive.dimensions[: len(names)] if primitive.dimensions else [TOLERANCE] * len(names))
    if len(size) != len(names) or (size < 0).any():
        raise InputError(
            f"{where}: a {shape}'s 'dimensions' are {', '.join(names)}, none negative, but it has {size.tolist()}."
        )
    return Obstacle(shape, np.maximum(size[::-1] if shape == "cylinder" else size, 1e-12), pose[:3], pose[3:])
