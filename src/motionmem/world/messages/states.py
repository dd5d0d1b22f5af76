"""The start of a request: its robot state, completed from the scene's."""

from collections.abc import Mapping, Sequence

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.motion.scene import SceneState
from motionmem.world.notes import note
from motionmem.world.robots.joints import listed
from motionmem.world.robots.robot import Robot
from motionmem.world.ros import RobotState
from motionmem.world.scenes.state import read_state

AT_REST = 1e-3  # m/s or rad/s


def by_name(names: Sequence[str], values: Sequence[float], where: str) -> dict[str, float]:
    """Return a message's two lists as one mapping. Errors begin with `where`."""
    if len(names) != len(values):
        raise InputError(f"{where} has {len(values)} values for {len(names)} names. Give one for each.")
    found: dict[str, float] = {}
    for name, value in zip(names, values, strict=True):
        if found.setdefault(name, value) != value:
            raise InputError(f"{where} gives '{name}' twice, with different values. Remove one.")
    return found


def read_start(message: RobotState, robot: Robot, source: str) -> SceneState:
    """Return the joints and the base's pose that a start state gives."""
    joints = message.joint_state
    where = f"{source}: 'start_state"
    by_name(joints.name, joints.position, f"{where}.joint_state.position'")
    if joints.velocity:
        by_name(joints.name, joints.velocity, f"{where}.joint_state.velocity'")
    if _any_speed(message.multi_dof_joint_state.twist):
        raise InputError(f"{where}.multi_dof_joint_state.twist' is not zero, but a base must start at rest.")
    return read_state(message, robot, source)


def start_vector(given: SceneState, scene: SceneState, robot: Robot, source: str) -> Array:
    """Return the positions, then the velocities, shape (2 n,). A joint that the request omits is as in the scene."""
    names = robot.joint_names
    positions = _with_leaders(given.positions, robot)
    inherited = [name for name in names if name not in positions]
    positions = {**_with_leaders(scene.positions, robot), **positions}
    strays = [name for name in given.positions if not is_movable(robot, name)]
    if missing := [name for name in names if name not in positions]:
        if not given.positions and not scene.positions:
            raise InputError(
                f"{source}: 'start_state.joint_state' is empty, and the scene has no 'robot_state'. Give the start in "
                "either, as the lists 'name' and 'position'."
            )
        hint = f" It names {listed(strays)}, which the robot does not move." if strays else ""
        raise InputError(
            f"{source}: 'start_state' has no position for {listed(missing)}. "
            f"Add each, or lock it in the task file.{hint}"
        )
    note_strays(robot, strays)
    if inherited and given.positions:
        note(f"A request gives no start for {listed(inherited)}, so the scene's 'robot_state' does.")
    velocities = [(scene if name in inherited else given).velocities.get(name, 0.0) for name in names]
    return np.array([*(positions[name] for name in names), *velocities])


def is_movable(robot: Robot, name: str) -> bool:
    """Return whether the URDF has a joint of this name that is not fixed."""
    return name in robot.joint_names or name in robot.locked or name in robot.mimics


def note_strays(robot: Robot, names: Sequence[str]) -> None:
    """Note that a request's values for these joints, which are not movable, go unused."""
    if fixed := [name for name in names if name in robot.fixed_joints]:
        note(f"A request names {listed(fixed)}, which the URDF fixes. Those values are not used.")
    if lacking := [name for name in names if name not in robot.fixed_joints]:
        note(f"A request names {listed(lacking)}, which the URDF lacks. Those values are not used.")


def _with_leaders(positions: Mapping[str, float], robot: Robot) -> dict[str, float]:
    """Return the positions, with that of each joint of which only a follower is named."""
    followers = ((positions[name], *how) for name, how in robot.mimics.items() if name in positions)
    return {**{leader: (at - offset) / by for at, leader, by, offset in followers if by}, **positions}


def _any_speed(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_any_speed, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) and abs(value) > AT_REST
