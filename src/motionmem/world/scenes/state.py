"""Where a scene's robot_state puts the robot and its links."""

import math

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError
from motionmem.motion.scene import SceneState
from motionmem.world.robots.held import link_placement
from motionmem.world.robots.robot import Robot
from motionmem.world.ros import RobotState


def read_state(message: RobotState, robot: Robot | None, source: str) -> SceneState:
    """Return the joints' positions and velocities, and the base's pose, that a message gives."""
    joints, bases = message.joint_state, message.multi_dof_joint_state
    for key, values in (("position", joints.position), ("velocity", joints.velocity)):
        if values and len(values) != len(joints.name):
            raise InputError(
                f"{source}: 'robot_state.joint_state' has {len(joints.name)} names, but {len(values)} of '{key}'."
            )
    positions = dict(zip(joints.name, joints.position, strict=False))
    velocities = {name: value for name, value in zip(joints.name, joints.velocity, strict=False) if value}
    base_pose = None
    for index, transform in enumerate(bases.transforms):
        name = "".join(bases.joint_names[index : index + 1])
        placement = transform.placement
        if robot is not None and name in robot.planar_joints:
            x, y, _ = placement.translation.tolist()
            theta = math.atan2(placement.rotation[1, 0], placement.rotation[0, 0])
            positions |= {f"{name}/x": x, f"{name}/y": y, f"{name}/theta": theta}
        elif base_pose is None:
            base_pose = tuple(pin.SE3ToXYZQUAT(placement).tolist())
        elif not placement.isIdentity(1e-9):
            raise InputError(
                f"{source}: 'robot_state.multi_dof_joint_state' moves '{name}' as well as the base, which is not "
                "supported. Put that offset in the URDF as a fixed joint."
            )
    return SceneState(positions, velocities, base_pose)


def posed(robot: Robot, state: SceneState) -> Robot:
    """Return the robot with its base and locked joints where the state puts them, within the joints' limits."""
    locked = {
        name: float(np.clip(position, *robot.locked_limits[name]))
        for name, position in state.positions.items()
        if name in robot.locked and name not in robot.mimics
    }
    robot = robot.with_locked(locked)
    return robot if state.base_pose is None else robot.with_base(state.base_pose)


def relative_placement(robot: Robot, state: SceneState, link: str, origin: str | None, where: str) -> pin.SE3:
    """Return a link's placement in the frame of the link `origin`, or in the world if that is None.

    The state must give every moving joint between the two. Errors begin with `where`.
    """
    if robot.floating and origin is None:
        raise InputError(f"{where} needs the pose of '{link}', which moves with the robot's floating base.")
    if link == robot.links[0] and origin is None:
        return pin.XYZQUATToSE3(np.array(state.base_pose or robot.base_pose))
    robot = posed(robot, state)
    model = robot.model
    joint, placement = link_placement(robot, link, where)
    origin_joint, origin_placement = (0, pin.SE3.Identity()) if origin is None else link_placement(robot, origin, where)
    for between in sorted(set(model.supports[joint]) ^ set(model.supports[origin_joint])):
        name = model.names[between]
        leader = robot.mimics[name][0] if name in robot.mimics else name
        if between and leader not in state.positions:
            raise InputError(
                f"{where} needs the pose of the frame '{link}'{f' from {origin!r}' if origin else ''}, which moves "
                f"with '{leader}'. Give that joint's position in 'robot_state', or use another frame."
            )
    q = [state.positions.get(name, home) for name, home in zip(robot.joint_names, robot.home, strict=True)]
    data = model.createData()
    root = robot.base_pose if robot.floating else ()
    pin.forwardKinematics(model, data, np.concatenate([root, robot.coupling @ q + robot.offset]))
    return (data.oMi[origin_joint] * origin_placement).actInv(data.oMi[joint] * placement)
