"""A plant in MuJoCo, seen through Pinocchio's conventions."""

import logging
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Obstacle, Scene
from motionmem.tasks.control import Plant

SPHERES, SOLES = 1, 2  # contact types
CONTACT_TIME = 0.005  # s; MuJoCo's default lets a humanoid rock on its soles
_GEOMS = {
    "box": mujoco.mjtGeom.mjGEOM_BOX,
    "cylinder": mujoco.mjtGeom.mjGEOM_CYLINDER,
    "sphere": mujoco.mjtGeom.mjGEOM_SPHERE,
    "capsule": mujoco.mjtGeom.mjGEOM_CAPSULE,
}
_JOINTS = {"revolute": mujoco.mjtJoint.mjJNT_HINGE, "prismatic": mujoco.mjtJoint.mjJNT_SLIDE}
_UNSTABLE = [int(getattr(mujoco.mjtWarning, f"mjWARN_BAD{name}")) for name in ("QPOS", "QVEL", "QACC")]


class Diverged(ArithmeticError):
    """MuJoCo found its state unusable, and has reset it."""


class Physics:
    """A state is (q, v) over the independent joints. A floating base comes first: position and quaternion x, y, z, w,
    then linear and angular velocity in its own frame."""

    def __init__(self, plant: Plant, scene: Scene, x0: Array, payload: float = 0.0) -> None:
        """`payload` is a mass, kg, at the centre of mass of a floating base or else of the last body."""
        self.plant, robot = plant, plant.robot
        self._floating = robot.floating
        if mujoco.get_mju_user_warning() is None:  # MuJoCo's own prints, and leaves a file in the working folder
            mujoco.set_mju_user_warning(logging.getLogger(__name__).warning)
        self.model = _build(plant, scene, payload)
        self.data = mujoco.MjData(self.model)
        joints = [self.model.joint(name) for name in robot.joint_names]
        self._q = np.array([*[0, 1, 2, 4, 5, 6, 3] * self._floating, *(joint.qposadr[0] for joint in joints)])
        self._v = np.array([*[*range(6)] * self._floating, *(joint.dofadr[0] for joint in joints)])
        self._driven = self._v[6 * self._floating :]
        self._scene = scene
        self.set_state(x0)

    def set_state(self, x: Array) -> None:
        robot, data, n = self.plant.robot, self.data, len(self.plant.robot.joint_names)
        q, v = x[: len(self._q)], x[len(self._q) :]
        data.qpos[self._q], data.qvel[self._v] = q, v
        angles, speeds = robot.coupling @ q[len(q) - n :] + robot.offset, robot.coupling @ v[len(v) - n :]
        for name, angle, speed in zip(list(robot.model.names)[1 + self._floating :], angles, speeds, strict=True):
            data.joint(name).qpos, data.joint(name).qvel = angle, speed
        if self._floating:
            data.qvel[:3] = self._rotation() @ v[:3]

    def state(self) -> Array:
        v = self.data.qvel[self._v]
        if self._floating:
            v[:3] = v[:3] @ self._rotation()
        return np.concatenate([self.data.qpos[self._q], v])

    def move(self, scene: Scene) -> None:
        """Put the obstacles where they are now."""
        if scene is not self._scene:
            self._scene = scene
            self.data.mocap_pos[:], self.data.mocap_quat[:] = scene.table[:, 4:7], scene.table[:, [10, 7, 8, 9]]

    def step(self, u: Array, push: Array | None = None) -> None:
        """Advance one tick. `push` is a force in the world frame, N, on the body that would carry a payload."""
        data = self.data
        if self.plant.actuation is None:
            data.qfrc_applied[self._driven] = u
        else:
            data.qfrc_applied[self._v] = self.plant.actuation @ u
            if self._floating:
                data.qfrc_applied[:3] = self._rotation() @ data.qfrc_applied[:3]
        data.xfrc_applied[self.model.body("loaded").id, :3] = 0.0 if push is None else push
        before = data.time
        mujoco.mj_step(self.model, data)
        if data.time <= before or data.warning.number[_UNSTABLE].any():
            raise Diverged

    def _rotation(self) -> Array:
        matrix = np.empty(9)
        mujoco.mju_quat2Mat(matrix, self.data.qpos[3:7])
        return matrix.reshape(3, 3)


def _build(plant: Plant, scene: Scene, payload: float) -> mujoco.MjModel:
    robot, model, spec = plant.robot, plant.robot.model, mujoco.MjSpec()
    spec.compiler.degree, spec.compiler.balanceinertia = False, True
    spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
    spec.compiler.boundmass = spec.compiler.boundinertia = 1e-9
    spec.option.timestep, spec.option.gravity = plant.tick, model.gravity.linear
    spec.option.cone, spec.option.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 10  # so that soles do not creep
    spec.default.geom.friction[0] = plant.friction
    spec.default.geom.solref[0] = max(CONTACT_TIME, 2 * plant.tick)

    bodies, loaded = [spec.worldbody], 1 if robot.floating else model.njoints - 1
    for j in range(1, model.njoints):
        inertia = model.inertias[j]
        body = bodies[model.parents[j]].add_body(
            name="loaded" if j == loaded else "", **_pose(model.jointPlacements[j])
        )
        moments, axes = np.linalg.eigh(inertia.inertia)
        body.explicitinertial, body.mass = True, inertia.mass + payload * (j == loaded)
        body.ipos, body.inertia = inertia.lever, np.maximum(moments, 0)
        body.iquat = _pose(pin.SE3(axes * np.sign(np.linalg.det(axes)), np.zeros(3)))["quat"]
        bodies.append(body)
        _add_joint(spec, body, plant, j)

    if plant.solid and scene:
        for joint, centre, radius in zip(robot.spheres.joint, robot.spheres.centre, robot.spheres.radius, strict=True):
            if joint:
                bodies[joint].add_geom(size=[radius, 0, 0], pos=centre, contype=SPHERES, conaffinity=0)
    for name, sole in plant.soles:
        frame = model.frames[model.getFrameId(name)]
        bodies[frame.parentJoint].add_geom(
            **_shape(sole), **_pose(frame.placement * _placement(sole)), contype=SOLES, conaffinity=0
        )
    if plant.floor is not None:
        plane = mujoco.mjtGeom.mjGEOM_PLANE
        bodies[0].add_geom(type=plane, size=[0, 0, 1], pos=[0, 0, plant.floor], contype=0, conaffinity=SOLES)
    for shape in plant.ground:
        bodies[0].add_geom(**_shape(shape), **_pose(_placement(shape)), contype=0, conaffinity=SOLES)
    for obstacle in scene:
        body = bodies[0].add_body(mocap=True, **_pose(_placement(obstacle)))
        body.add_geom(**_shape(obstacle), contype=0, conaffinity=SPHERES | SOLES)
    return spec.compile()


def _add_joint(spec: mujoco.MjSpec, body: mujoco.MjsBody, plant: Plant, j: int) -> None:
    robot, model = plant.robot, plant.robot.model
    if robot.joint_kinds[j] == "floating":
        body.add_freejoint()
        return
    name, row = model.names[j], model.idx_vs[j] - 6 * robot.floating
    armature = model.armature[model.idx_vs[j]]
    joint = body.add_joint(name=name, type=_JOINTS[robot.joint_kinds[j]], axis=robot.axes[j], armature=armature)
    leader = int(np.abs(robot.coupling[row]).argmax())
    if name != robot.joint_names[leader]:
        mimic = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=name, name2=robot.joint_names[leader])
        mimic.data[:5] = robot.offset[row], robot.coupling[row, leader], 0, 0, 0
        mimic.solref[0] = max(CONTACT_TIME, 2 * plant.tick)
    elif not robot.continuous[leader] and robot.lower[leader] < robot.upper[leader]:
        joint.range = robot.lower[leader], robot.upper[leader]


def _placement(shape: Obstacle) -> pin.SE3:
    return pin.XYZQUATToSE3(np.array([*shape.position, *shape.orientation]))


def _pose(placement: pin.SE3) -> dict[str, Any]:
    pose = pin.SE3ToXYZQUAT(placement)
    return {"pos": pose[:3], "quat": pose[[6, 3, 4, 5]]}


def _shape(shape: Obstacle) -> dict[str, Any]:
    size = np.array([*shape.size, 0, 0][:3]) / ([2, 2, 2] if shape.shape == "box" else [1, 2, 1])
    size[: len(shape.size)] = np.maximum(size[: len(shape.size)], 1e-6)  # MuJoCo refuses a flat shape
    return {"type": _GEOMS[shape.shape], "size": size}
