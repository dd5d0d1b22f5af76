"""An arm's model with what it carries."""

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Scene
from motionmem.motion.obstacle import HeldObject
from motionmem.ocp.joint_space import Payload
from motionmem.tasks.arm.arm import Arm
from motionmem.world.scenes.payload import with_payload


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
