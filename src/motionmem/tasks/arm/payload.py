"""An arm in MPC as it is now: with what it carries, and with its base and locked joints where the scene says."""

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Scene
from motionmem.motion.obstacle import HeldObject
from motionmem.motion.scene import SceneState
from motionmem.ocp.joint_space import Payload
from motionmem.tasks.arm.arm import Arm
from motionmem.world.robots.locked import locked_positions, relocked
from motionmem.world.robots.robot import Robot
from motionmem.world.scenes.payload import with_payload

UNMOVED = 1e-3  # rad or m. A measured gripper jitters by less, and every change of the robot rebuilds the horizon.


def placed_robot(own: Robot, present: Robot, state: SceneState) -> Robot:
    """Return `own` with its locked joints and base where a state puts them, or `present` if they are there in it."""
    named = {name: position for name, position in state.positions.items() if name in own.locked}
    positions = locked_positions(own, named)
    leaders = own.locked.keys() - own.mimics.keys()
    moves = [positions.get(name, own.locked[name]) - present.locked[name] for name in leaders]
    base = own.base_pose if state.base_pose is None else np.array(state.base_pose)
    shift = pin.log6(pin.XYZQUATToSE3(base).actInv(pin.XYZQUATToSE3(present.base_pose))).vector
    if np.abs([*moves, *shift]).max() <= UNMOVED:
        return present
    return relocked(own, positions).with_base(base)


def hand_frame(arm: Arm, name: str | None = None) -> tuple[int, pin.SE3]:
    """Return a frame's joint and its placement on it. By default the goal's frame, or else the outermost joint's."""
    model = arm.robot.model
    name = arm.frame if name is None else name
    if name is None:
        return max(range(model.njoints), key=lambda joint: len(model.supports[joint])), pin.SE3.Identity()
    frames = {each.name: each for each in model.frames}
    if name not in frames:
        raise InputError(f"{arm.robot.name} has no frame '{name}'. {suggest(name, frames)}")
    return frames[name].parentJoint, frames[name].placement


def loaded_model(arm: Arm, payload: Payload, held: tuple[HeldObject, ...]) -> pin.Model:
    """Return a copy of the arm's model that carries the payload and the held objects' masses."""
    joint, placement = hand_frame(arm, payload.frame)
    model = with_payload(arm.robot, Scene(held=held)).model.copy()
    if payload.mass:
        inertia = pin.Inertia(payload.mass, np.array(payload.centre), np.array(payload.inertia))
        model.inertias[joint] = model.inertias[joint] + placement.act(inertia)
    return model
