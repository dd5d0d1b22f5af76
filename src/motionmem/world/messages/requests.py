"""A MoveIt request that is only a start and one target, read without a task. `queries` reads any request."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.world.messages.motion_plan import Constraints, MotionPlanRequest, is_filled, read_motion_plan
from motionmem.world.messages.states import by_name
from motionmem.world.notes import note
from motionmem.world.robots.joints import listed
from motionmem.world.robots.robot import Robot
from motionmem.world.ros import Frames, placement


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
        """Return the robot's start positions, then velocities, shape (2 n,)."""
        q = order_joints(self.positions, robot, f"{self.source}: 'start_state'")
        return np.concatenate([q, [self.velocities.get(name, 0.0) for name in robot.joint_names]])


def order_joints(positions: Mapping[str, float], robot: Robot, where: str) -> Array:
    """Return positions by name as a vector for `robot`, shape (n,), without the joints that it does not move."""
    if missing := [name for name in robot.joint_names if name not in positions]:
        strays = [name for name in positions if name not in robot.joint_names and name not in robot.locked]
        hint = f" It names {listed(strays)}, which the robot does not move." if strays else ""
        raise InputError(f"{where} has no position for {listed(missing)}. Add each, or lock it in the task file.{hint}")
    for name, held in robot.locked.items():
        if abs(positions.get(name, held) - held) > 0.01:
            note(f"{name} stays locked at {held:g}, though a request puts it elsewhere. See 'robot.locked'.")
    return np.array([positions[name] for name in robot.joint_names], dtype=np.float64)


def load_request(path: str | PathLike[str], robot: Robot | None = None) -> Request:
    """Read a MoveIt motion plan request, in YAML or JSON. What a Request cannot hold is refused by name.

    With `robot`, a link goal may be given in the frame of any link that is fixed to the world, and its link is checked.
    """
    request, scene_diff = read_motion_plan(path)
    if key := _beyond_start_and_target(request) or (
        is_filled({**scene_diff, "is_diff": None}) and "planning_scene_diff"
    ):
        raise InputError(f"{path}: load_request cannot hold this '{key}'. Read the file with motionmem.load_query.")
    request.start_state.refuse_unsupported(str(path), "start_state")
    state = request.start_state.joint_state
    goal = request.goal_constraints[0]
    where = f"{path}: 'start_state.joint_state"
    positions = by_name(state.name, state.position, f"{where}.position'")
    velocities = by_name(state.name, state.velocity, f"{where}.velocity'") if state.velocity else {}
    if not positions:
        raise InputError(f"{where}' is empty. Give the start as the lists 'name' and 'position'.")
    if not goal.joint_constraints:
        target = _link_goal(goal, Frames(robot, request.start_state), robot, str(path))
        return Request(str(path), positions, velocities, target)
    names, values = zip(*((each.joint_name, each.position) for each in goal.joint_constraints), strict=True)
    return Request(str(path), positions, velocities, by_name(names, values, f"{path}: 'joint_constraints'"))


def _beyond_start_and_target(request: MotionPlanRequest) -> str | None:
    """Return the name of a field that asks for more."""
    goal = request.goal_constraints[0]
    asked = {
        "path_constraints": is_filled(request.path_constraints.model_dump()),
        "max_velocity_scaling_factor": 0 < request.max_velocity_scaling_factor < 1,
        "max_acceleration_scaling_factor": 0 < request.max_acceleration_scaling_factor < 1,
        "goal_constraints": len(request.goal_constraints) > 1
        or (goal.joint_constraints and (goal.position_constraints or goal.orientation_constraints)),
    }
    return next((key for key, present in asked.items() if present), None)


def _link_goal(goal: Constraints, frames: Frames, robot: Robot | None, source: str) -> LinkGoal:
    if len(goal.position_constraints) != 1 or len(goal.orientation_constraints) > 1:
        raise InputError(
            f"{source}: the goal has {len(goal.position_constraints)} 'position_constraints' and "
            f"{len(goal.orientation_constraints)} 'orientation_constraints', which is not supported. Give "
            "'joint_constraints', or one position with at most one orientation."
        )
    point = goal.position_constraints[0]
    region = point.constraint_region
    link = point.link_name
    if len(region.primitive_poses) != 1 or len(region.primitives) > 1:
        raise InputError(f"{source}: 'constraint_region' supports one primitive with its pose.")
    if robot is not None and not robot.model.existFrame(link):
        links = robot.links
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
