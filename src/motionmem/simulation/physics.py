"""A plant in MuJoCo, seen through Pinocchio's conventions."""

import logging
from dataclasses import replace

import mujoco
import numpy as np

from motionmem.motion import Array, Scene
from motionmem.simulation.disturbances import Disturbances
from motionmem.simulation.mujoco_model import LOADED, SOLES, build_model
from motionmem.tasks.control import Plant

UNDERSIDE = 0.85  # the least cosine between a sole's normal and that of a contact on its underside
_UNSTABLE = [int(getattr(mujoco.mjtWarning, f"mjWARN_BAD{name}")) for name in ("QPOS", "QVEL", "QACC")]


class Diverged(ArithmeticError):
    """MuJoCo found its state unusable, and has reset it."""


class Physics:
    """A state is (q, v) over the independent joints. A floating base comes first: position and quaternion x, y, z, w,
    then linear and angular velocity in its own frame. A planar one has x, z and pitch, then their rates."""

    def __init__(
        self, plant: Plant, scene: Scene, x0: Array, payload: float = 0.0, disturbances: Disturbances | None = None
    ) -> None:
        """`payload` is a mass, kg, on a floating base or else the last body. It adds to that of the disturbances."""
        self.plant = plant
        self._floating = plant.robot.floating and not plant.planar
        disturbances = disturbances or Disturbances()
        self._disturbances = replace(disturbances, payload=disturbances.payload + payload)
        if mujoco.get_mju_user_warning() is None:  # MuJoCo's own prints, and leaves a file in the working folder
            mujoco.set_mju_user_warning(logging.getLogger(__name__).warning)
        self._scene = scene
        self._load(scene, x0)

    def set_state(self, x: Array) -> None:
        """Put the robot in a state."""
        robot = self.plant.robot
        data = self.data
        n = len(robot.joint_names)
        q, v = x[: len(self._q)], x[len(self._q) :]
        data.qpos[self._q] = q
        data.qvel[self._v] = v
        angles = robot.coupling @ q[len(q) - n :] + robot.offset
        speeds = robot.coupling @ v[len(v) - n :]
        for name, angle, speed in zip(list(robot.model.names)[1 + robot.floating :], angles, speeds, strict=True):
            data.joint(name).qpos = angle
            data.joint(name).qvel = speed
        if self._floating:
            data.qvel[:3] = self._rotation() @ v[:3]

    def state(self) -> Array:
        """Return the robot's state."""
        v = self.data.qvel[self._v]
        if self._floating:
            v[:3] = v[:3] @ self._rotation()
        return np.concatenate([self.data.qpos[self._q], v])

    def move(self, scene: Scene) -> None:
        """Put the obstacles where they are now. If more than their poses has changed, the model is built anew."""
        old = self._scene
        if scene is old:
            return
        alike = (scene.held, scene.allowed, scene.geometries) == (old.held, old.allowed, old.geometries)
        if not alike or not np.array_equal(scene.table[:, :4], old.table[:, :4]):
            self._load(scene, self.state())
        self._scene = scene
        self.data.mocap_pos[:] = scene.table[:, 4:7]
        self.data.mocap_quat[:] = scene.table[:, [10, 7, 8, 9]]

    def torques_for(self, accelerations: Array) -> Array:
        """Return the torques that give an arm's joints these accelerations, leaving out friction and contacts."""
        torques = np.empty(self.model.nv)
        mujoco.mj_mulM(self.model, self.data, torques, self._coupling @ accelerations)
        return (torques + self.data.qfrc_bias) @ self._coupling

    def step(self, u: Array, push: Array | None = None) -> None:
        """Advance one tick. `push` is a force in the world frame, N, on the body that would carry a payload."""
        data = self.data
        if self.plant.actuation is None:
            data.qfrc_applied[self._driven] = u
        else:
            data.qfrc_applied[self._v] = self.plant.actuation @ u
            if self._floating:
                data.qfrc_applied[:3] = self._rotation() @ data.qfrc_applied[:3]
        data.xfrc_applied[self._loaded, :3] = 0.0 if push is None else push
        before = data.time
        mujoco.mj_step(self.model, data)
        if data.time <= before or data.warning.number[_UNSTABLE].any():
            raise Diverged

    def sole_forces(self) -> Array:
        """Return the force on each sole in the last tick, in the world frame, N, shape (soles, 3)."""
        forces = np.zeros((1 + len(self.plant.soles), 3))
        contacts = self.data.contact
        wrench = np.empty(6)
        for number, (first, second) in enumerate(self.model.geom_user[contacts.geom, 0].astype(int).tolist()):
            mujoco.mj_contactForce(self.model, self.data, number, wrench)
            force = wrench[:3] @ contacts.frame[number].reshape(3, 3)
            forces[first] -= force
            forces[second] += force
        return forces[1:]

    def bumps(self) -> set[tuple[int, int]]:
        """Return the pairs of geoms that touched in the last tick, other than at a sole's underside."""
        contacts = self.data.contact
        pairs = contacts.geom
        is_sole = self.model.geom_contype[pairs] == SOLES
        # A contact's normal points from its first geom to its second.
        ups = self.data.geom_xmat[pairs][..., 2::3] * [[-1], [1]]
        beneath = is_sole & ((ups * contacts.frame[:, None, :3]).sum(axis=2) > UNDERSIDE)
        return {(first, second) for first, second in pairs[~beneath.any(axis=1)].tolist()}

    def _load(self, scene: Scene, x: Array) -> None:
        robot = self.plant.robot
        self.model = build_model(self.plant, scene, self._disturbances)
        self.data = mujoco.MjData(self.model)
        joints = [self.model.joint(name) for name in robot.joint_names]
        speeds = range(6 if self._floating else 3 * self.plant.planar)
        positions = [0, 1, 2, 4, 5, 6, 3] if self._floating else speeds
        self._q = np.array([*positions, *(joint.qposadr[0] for joint in joints)])
        self._v = np.array([*speeds, *(joint.dofadr[0] for joint in joints)])
        self._driven = self._v[len(speeds) :]
        self._coupling = np.zeros((self.model.nv, len(joints)))
        moving = list(robot.model.names)[1 + robot.floating :]
        self._coupling[[self.model.joint(name).dofadr[0] for name in moving]] = robot.coupling
        self._loaded = self.model.body(LOADED).id
        self.set_state(x)
        if not self._floating:
            mujoco.mj_forward(self.model, self.data)

    def _rotation(self) -> Array:
        matrix = np.empty(9)
        mujoco.mju_quat2Mat(matrix, self.data.qpos[3:7])
        return matrix.reshape(3, 3)
