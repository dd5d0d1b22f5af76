"""Reads MoveIt motion plan requests."""

import functools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.world.robots.joints import listed
from motionmem.world.robots.robot import Robot
from motionmem.world.ros import (
    Frames,
    Header,
    Message,
    Pose,
    Primitive,
    Quaternion,
    RobotState,
    Vector,
    placement,
)
from motionmem.world.schema import Number, parse
from motionmem.world.text import read_document

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class LinkGoal:
    """Where a point on a link must go.

    Attributes:
        link: The link's name.
        position: The point's target in the world frame, m.
        offset: The point, in the link's frame, m.
        orientation: The link's target in the world frame, as an x, y, z, w quaternion. None leaves it free.
    """

    link: str
    position: tuple[float, ...]
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    orientation: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Request:
    """A start and a goal.

    Attributes:
        source: The file, for messages.
        positions: The start, by joint name.
        velocities: Likewise. Empty if the file gives none.
        goal: Joint positions by name, or a link's target.
    """

    source: str
    positions: Mapping[str, float]
    velocities: Mapping[str, float]
    goal: Mapping[str, float] | LinkGoal

    def start(self, robot: Robot) -> Array:
        """The robot's start positions, then velocities, shape (2 n,)."""
        q = order_joints(self.positions, robot, f"{self.source}: 'start_state'")
        return np.concatenate([q, [self.velocities.get(name, 0.0) for name in robot.joint_names]])


def order_joints(positions: Mapping[str, float], robot: Robot, where: str) -> Array:
    """Positions by name as a vector for `robot`, shape (n,). Joints that it does not move are left out."""
    if missing := [name for name in robot.joint_names if name not in positions]:
        strays = [name for name in positions if name not in robot.joint_names and name not in robot.locked]
        hint = f" It names {listed(strays)}, which the robot does not move." if strays else ""
        raise InputError(f"{where} has no position for {listed(missing)}. Add each, or lock it in the task file.{hint}")
    for name, held in robot.locked.items():
        if abs(positions.get(name, held) - held) > 0.01:
            _warn_locked(name, held)
    return np.array([positions[name] for name in robot.joint_names], dtype=np.float64)


@functools.cache
def _warn_locked(name: str, held: float) -> None:
    """Once for a joint, however many requests are read."""
    logger.warning("%s stays locked at %g, though a request puts it elsewhere. See 'robot.locked'.", name, held)


class _JointConstraint(Message):
    joint_name: str
    position: Number
    tolerance_above: Any = None
    tolerance_below: Any = None
    weight: Any = None


class _Region(Message):
    primitives: tuple[Primitive, ...] = ()
    primitive_poses: tuple[Pose, ...] = ()
    meshes: Any = None
    mesh_poses: Any = None


class _PositionConstraint(Message):
    header: Header = Header()
    link_name: str
    target_point_offset: Vector = (0, 0, 0)
    constraint_region: _Region
    weight: Any = None


class _OrientationConstraint(Message):
    header: Header = Header()
    link_name: str
    orientation: Quaternion
    absolute_x_axis_tolerance: Any = None
    absolute_y_axis_tolerance: Any = None
    absolute_z_axis_tolerance: Any = None
    parameterization: Any = None
    weight: Any = None


class _Goal(Message):
    joint_constraints: tuple[_JointConstraint, ...] = ()
    position_constraints: tuple[_PositionConstraint, ...] = ()
    orientation_constraints: tuple[_OrientationConstraint, ...] = ()
    visibility_constraints: Any = None
    name: Any = None


class _MotionPlanRequest(Message):
    start_state: RobotState
    goal_constraints: list[_Goal]
    path_constraints: Any = None
    trajectory_constraints: Any = None
    reference_trajectories: Any = None
    max_velocity_scaling_factor: Number = 0
    max_acceleration_scaling_factor: Number = 0
    max_cartesian_speed: Number = 0
    cartesian_speed_limited_link: Any = None
    cartesian_speed_end_effector_link: Any = None
    workspace_parameters: Any = None
    pipeline_id: Any = None
    planner_id: Any = None
    group_name: Any = None
    num_planning_attempts: Any = None
    allowed_planning_time: Any = None
    smoothness_level: Any = None


def load_request(path: str | PathLike[str], robot: Robot | None = None) -> Request:
    """Read a MoveIt motion plan request, in YAML or JSON.

    With `robot`, a link goal may be given in the frame of any link that is fixed to the world, and its link is checked.
    """
    data = read_document(path)
    if isinstance(data, dict) and "world" in data:
        raise InputError(f"{path} is a planning scene, but a motion plan request is needed here.")
    request = parse(_MotionPlanRequest, data, path)
    _refuse_unsupported(request, str(path))
    state, goal = request.start_state.joint_state, request.goal_constraints[0]
    where = f"{path}: 'start_state.joint_state"
    positions = _by_name(state.name, state.position, f"{where}.position'")
    velocities = _by_name(state.name, state.velocity, f"{where}.velocity'") if state.velocity else {}
    if not positions:
        raise InputError(f"{where}' is empty. Give the start as the lists 'name' and 'position'.")
    if not goal.joint_constraints:
        target = _link_goal(goal, Frames(robot, request.start_state), robot, str(path))
        return Request(str(path), positions, velocities, target)
    names, values = zip(*((each.joint_name, each.position) for each in goal.joint_constraints), strict=True)
    return Request(str(path), positions, velocities, _by_name(names, values, f"{path}: 'joint_constraints'"))


def _by_name(names: Sequence[str], values: Sequence[float], where: str) -> dict[str, float]:
    if len(names) != len(values):
        raise InputError(f"{where} has {len(values)} values for {len(names)} names. Give one for each.")
    found: dict[str, float] = {}
    for name, value in zip(names, values, strict=True):
        if found.setdefault(name, value) != value:
            raise InputError(f"{where} gives '{name}' twice, with different values. Remove one.")
    return found


def _filled(value: Any) -> bool:
    """Whether this is more than the empty lists that a printed message has."""
    if isinstance(value, dict):
        return any(_filled(each) for key, each in value.items() if key != "name")
    return any(map(_filled, value)) if isinstance(value, list) else value not in (None, "")


def _refuse_unsupported(request: _MotionPlanRequest, source: str) -> None:
    request.start_state.refuse_unsupported(source, "start_state")
    for key in ("path_constraints", "trajectory_constraints", "reference_trajectories"):
        if _filled(getattr(request, key)):
            raise InputError(f"{source}: '{key}' is not supported. Remove it, if the motion may do without.")
    slowed = [
        key
        for key in ("max_velocity_scaling_factor", "max_acceleration_scaling_factor")
        if 0 < getattr(request, key) < 1
    ]
    for key in slowed + ["max_cartesian_speed"] * (request.max_cartesian_speed > 0):
        raise InputError(
            f"{source}: '{key}' of {getattr(request, key):g} is not supported. Set it to 0, and slow the robot with "
            "'robot.limits' in the task file."
        )
    if (count := len(request.goal_constraints)) != 1:
        raise InputError(f"{source}: 'goal_constraints' lists {count} goals, but exactly one is supported.")
    goal = request.goal_constraints[0]
    if _filled(goal.visibility_constraints):
        raise InputError(f"{source}: 'visibility_constraints' is not supported. Remove it.")
    if goal.joint_constraints and (goal.position_constraints or goal.orientation_constraints):
        other = "position_constraints" if goal.position_constraints else "orientation_constraints"
        raise InputError(f"{source}: a goal with both 'joint_constraints' and '{other}' is not supported. Keep one.")


def _link_goal(goal: _Goal, frames: Frames, robot: Robot | None, source: str) -> LinkGoal:
    if len(goal.position_constraints) != 1 or len(goal.orientation_constraints) > 1:
        raise InputError(
            f"{source}: the goal has {len(goal.position_constraints)} 'position_constraints' and "
            f"{len(goal.orientation_constraints)} 'orientation_constraints', which is not supported. Give "
            "'joint_constraints', or one position with at most one orientation."
        )
    point = goal.position_constraints[0]
    region, link = point.constraint_region, point.link_name
    if region.meshes or len(region.primitive_poses) != 1 or len(region.primitives) > 1:
        raise InputError(f"{source}: 'constraint_region' supports one primitive with its pose, and no meshes.")
    if robot is not None and not robot.model.existFrame(link):
        links = (frame.name for frame in robot.model.frames if frame.type == pin.FrameType.BODY)
        raise InputError(f"{source}: 'link_name' is '{link}', which the robot does not have. {suggest(link, links)}")
    centre = frames.find(point.header, f"{source}: the position constraint") * region.primitive_poses[0].placement
    orientation = None
    for turn in goal.orientation_constraints:
        if turn.link_name != link:
            raise InputError(
                f"{source}: 'orientation_constraints' is for '{turn.link_name}' and 'position_constraints' for "
                f"'{link}'. Both must name one link."
            )
        pose = frames.find(turn.header, f"{source}: the orientation constraint") * placement(
            (0, 0, 0), turn.orientation
        )
        orientation = tuple(pin.SE3ToXYZQUAT(pose)[3:].tolist())
    return LinkGoal(link, tuple(centre.translation.tolist()), point.target_point_offset, orientation)
