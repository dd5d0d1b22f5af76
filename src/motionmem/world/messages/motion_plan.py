"""MoveIt's MotionPlanRequest, field by field, and the messages that wrap it. docs/requests.md says what each does."""

from os import PathLike
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from motionmem.errors import InputError
from motionmem.motion.constraints import TOLERANCE
from motionmem.world.ros import Header, Message, Pose, Primitive, Quaternion, RobotState, Vector
from motionmem.world.schema import Number, parse
from motionmem.world.text import read_documents

MAX_CONSTRAINTS = 1000  # in one list
CARTESIAN_PLANNERS = ("LIN", "CIRC", "POLYLINE")  # Pilz's, whose name prescribes the path's shape

_Share = Annotated[Number, Field(ge=0, le=1)]
_Limited = Field(default=(), max_length=MAX_CONSTRAINTS)


def _is_rotation_vector(value: Any) -> bool:
    codes = {"0": False, "XYZ_EULER_ANGLES": False, "1": True, "ROTATION_VECTOR": True}
    if (word := str(value).strip().upper()) not in codes:
        raise ValueError(f"should be 0 (XYZ_EULER_ANGLES) or 1 (ROTATION_VECTOR), but is {value!r:.40}")
    return codes[word]


class JointConstraint(Message):
    joint_name: str
    position: Number
    tolerance_above: Annotated[Number, Field(ge=0)] = TOLERANCE
    tolerance_below: Annotated[Number, Field(ge=0)] = TOLERANCE
    weight: Any = None


class BoundingVolume(Message):
    primitives: tuple[Primitive, ...] = _Limited
    primitive_poses: tuple[Pose, ...] = _Limited
    meshes: Any = None
    mesh_poses: Any = None


class PositionConstraint(Message):
    header: Header = Header()
    link_name: str
    target_point_offset: Vector = (0, 0, 0)
    constraint_region: BoundingVolume
    weight: Any = None


class OrientationConstraint(Message):
    header: Header = Header()
    link_name: str
    orientation: Quaternion
    absolute_x_axis_tolerance: Number = TOLERANCE
    absolute_y_axis_tolerance: Number = TOLERANCE
    absolute_z_axis_tolerance: Number = TOLERANCE
    parameterization: Annotated[bool, BeforeValidator(_is_rotation_vector)] = False
    weight: Any = None


class Constraints(Message):
    joint_constraints: tuple[JointConstraint, ...] = _Limited
    position_constraints: tuple[PositionConstraint, ...] = _Limited
    orientation_constraints: tuple[OrientationConstraint, ...] = _Limited
    visibility_constraints: Any = None
    name: Any = None


class Workspace(Message):
    header: Header = Header()
    min_corner: Vector = (0, 0, 0)
    max_corner: Vector = (0, 0, 0)


class MotionPlanRequest(Message):
    start_state: RobotState = RobotState()
    goal_constraints: tuple[Constraints, ...] = Field(max_length=MAX_CONSTRAINTS)
    path_constraints: Constraints = Constraints()
    trajectory_constraints: Any = None
    reference_trajectories: Any = None
    max_velocity_scaling_factor: _Share = 0
    max_acceleration_scaling_factor: _Share = 0
    max_cartesian_speed: Number = 0
    cartesian_speed_limited_link: Any = None
    cartesian_speed_end_effector_link: Any = None
    workspace_parameters: Workspace = Workspace()
    pipeline_id: Any = None
    planner_id: str = ""
    group_name: str = ""
    num_planning_attempts: Any = None
    allowed_planning_time: Any = None
    smoothness_level: Any = None


class _PlanningOptions(Message):
    planning_scene_diff: dict[str, Any] = Field(default={})
    plan_only: Any = None
    look_around: Any = None
    look_around_attempts: Any = None
    max_safe_execution_cost: Any = None
    replan: Any = None
    replan_attempts: Any = None
    replan_delay: Any = None


class _Wrapper(Message):
    """The fields of every wrapper: an action's goal, a service's call or event, and a sequence with its items."""

    goal: Any = None
    request: Any = None
    motion_plan_request: Any = None
    items: Any = None
    req: Any = None
    planning_options: _PlanningOptions = _PlanningOptions()
    blend_radius: Any = None
    header: Any = None
    goal_id: Any = None
    info: Any = None
    response: Any = None


_CONTENTS = ("goal", "request", "motion_plan_request", "items", "req")


class RequestFile(NamedTuple):
    """A request, and the change to the scene that its wrapper carries, as plain data. Mostly that is empty."""

    request: MotionPlanRequest
    scene_diff: dict[str, Any]


def read_motion_plan(path: str | PathLike[str]) -> RequestFile:
    """Return the one request in a file. Whatever it asks that cannot be honoured is refused by name."""
    found = [each for document in read_documents(path) for each in _unwrapped(document, {}, str(path))]
    if not found:
        raise InputError(f"{path} holds no motion plan request.")
    if any(each != found[0] for each in found):
        raise InputError(f"{path} holds {len(found)} requests, but a plan answers one. Keep one in each file.")
    data, scene_diff = found[0]
    if isinstance(data, dict) and "world" in data:
        raise InputError(f"{path} is a planning scene, but a motion plan request is needed here.")
    request = parse(MotionPlanRequest, data, path)
    _refuse_unsupported(request, str(path))
    return RequestFile(request, scene_diff)


def is_filled(value: Any) -> bool:
    """Return whether this is more than the empty lists that a printed message has."""
    if isinstance(value, dict):
        return any(is_filled(each) for key, each in value.items() if key != "name")
    return any(map(is_filled, value)) if isinstance(value, list | tuple) else value not in (None, "")


def _unwrapped(data: Any, scene_diff: dict[str, Any], source: str) -> list[tuple[Any, dict[str, Any]]]:
    """Return the requests inside any wrappers, each with its scene diff."""
    if not isinstance(data, dict) or "goal_constraints" in data or data.keys().isdisjoint(_CONTENTS):
        return [(data, scene_diff)]
    wrapper = parse(_Wrapper, data, source)
    scene_diff = wrapper.planning_options.planning_scene_diff or scene_diff
    if isinstance(wrapper.items, list) and len(wrapper.items) > 1:
        raise InputError(f"{source}: 'items' is a sequence of {len(wrapper.items)} requests. Plan one at a time.")
    contents = (getattr(wrapper, key) for key in _CONTENTS)
    inner = [item for each in contents if each is not None for item in (each if isinstance(each, list) else [each])]
    return [found for item in inner for found in _unwrapped(item, scene_diff, source)]


def _refuse_unsupported(request: MotionPlanRequest, source: str) -> None:
    for key in ("trajectory_constraints", "reference_trajectories"):
        if is_filled(getattr(request, key)):
            raise InputError(f"{source}: '{key}' is not supported. Remove it, if the motion may do without.")
    if request.max_cartesian_speed > 0:
        raise InputError(
            f"{source}: 'max_cartesian_speed' of {request.max_cartesian_speed:g} is not supported. Set it to 0, and "
            "slow the robot with 'max_velocity_scaling_factor'."
        )
    if request.planner_id.upper() in CARTESIAN_PLANNERS:
        raise InputError(
            f"{source}: the 'planner_id' {request.planner_id} prescribes the hand's path, which is not supported. "
            "Remove it, and bound the path with 'path_constraints'."
        )
    if not request.goal_constraints:
        raise InputError(f"{source}: 'goal_constraints' is empty. Give at least one goal.")
    for constraints in (*request.goal_constraints, request.path_constraints):
        if is_filled(constraints.visibility_constraints):
            raise InputError(f"{source}: 'visibility_constraints' is not supported. Remove it.")
        for each in constraints.position_constraints:
            if is_filled(each.constraint_region.meshes):
                raise InputError(f"{source}: 'constraint_region.meshes' is not supported. Use its 'primitives'.")
