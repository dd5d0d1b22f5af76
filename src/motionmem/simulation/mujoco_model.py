"""Building MuJoCo's model of a plant in a scene."""

from collections import defaultdict
from itertools import product
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Obstacle, Scene
from motionmem.motion.scene import ANYTHING
from motionmem.simulation.disturbances import Disturbances
from motionmem.tasks.control import Plant
from motionmem.world.robots.held import link_placement
from motionmem.world.scenes.payload import with_payload
from motionmem.world.scenes.pieces import convex_pieces

SPHERES, SOLES, FIRST_LEG = 1, 2, 4  # contact types: the robot's links, its soles, and the leg that meets the others
HIP_JOINTS = 2  # at the top of a leg, whose links may overlap the other leg's
CONTACT_TIME = 0.005  # s; MuJoCo's default lets a humanoid rock on its soles
STICKING = 0.999  # the impedance of dry friction; under MuJoCo's default a joint at rest creeps
LOADED = "loaded"  # the body that carries the payload and takes the push

_GEOMS = {
    "box": mujoco.mjtGeom.mjGEOM_BOX,
    "cylinder": mujoco.mjtGeom.mjGEOM_CYLINDER,
    "sphere": mujoco.mjtGeom.mjGEOM_SPHERE,
    "capsule": mujoco.mjtGeom.mjGEOM_CAPSULE,
}
_JOINTS = {"revolute": mujoco.mjtJoint.mjJNT_HINGE, "prismatic": mujoco.mjtJoint.mjJNT_SLIDE}


def build_model(plant: Plant, scene: Scene, disturbances: Disturbances) -> mujoco.MjModel:
    """Return the model. Its mocap bodies are the scene's obstacles, in order.

    A geom's user value is the number of its sole, counted from 1, or else 0.
    """
    builder = _Builder(plant)
    builder.add_robot(with_payload(plant.robot, scene).model, disturbances)
    if plant.solid and (scene.obstacles or plant.feet):
        builder.add_links(scene)
    builder.add_ground()
    builder.add_obstacles(scene)
    return builder.spec.compile()


class _Builder:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.spec = spec = mujoco.MjSpec()
        spec.compiler.degree = False
        spec.compiler.balanceinertia = True
        spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
        spec.compiler.boundmass = spec.compiler.boundinertia = 1e-9
        spec.option.timestep = plant.tick
        spec.option.gravity = plant.robot.model.gravity.linear
        spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
        spec.option.impratio = 10  # so that soles do not creep
        spec.default.geom.friction[0] = plant.friction
        spec.default.geom.solref[0] = self._contact_time = max(CONTACT_TIME, 2 * plant.tick)
        self._bodies = [spec.worldbody]  # by the model's joint
        self._parts: dict[str, mujoco.MjsBody] = {}  # by the name of a link or held object
        self._meshes = 0

    def add_robot(self, model: pin.Model, disturbances: Disturbances) -> None:
        robot = self.plant.robot
        terms = np.transpose(disturbances.joint_terms(robot))
        loaded = 1 if robot.floating else model.njoints - 1
        for j in range(1, model.njoints):
            inertia = model.inertias[j]
            if j == loaded and disturbances.payload:
                centre = inertia.lever if disturbances.payload_centre is None else disturbances.payload_centre
                inertia = inertia + pin.Inertia(disturbances.payload, np.array(centre, float), np.zeros((3, 3)))
            parent = self._bodies[model.parents[j]]
            body = parent.add_body(name=LOADED if j == loaded else "", **_pose(model.jointPlacements[j]))
            moments, axes = np.linalg.eigh(inertia.inertia)
            body.explicitinertial = True
            body.mass = inertia.mass
            body.ipos = inertia.lever
            body.inertia = np.maximum(moments, 0)
            body.iquat = _pose(pin.SE3(axes * np.sign(np.linalg.det(axes)), np.zeros(3)))["quat"]
            self._bodies.append(body)
            if robot.joint_kinds[j] != "floating":
                self._add_joint(body, j, terms)
            elif self.plant.planar:
                for kind, axis in ("prismatic", [1, 0, 0]), ("prismatic", [0, 0, 1]), ("revolute", [0, 1, 0]):
                    body.add_joint(type=_JOINTS[kind], axis=axis)
            else:
                body.add_freejoint()

    def add_links(self, scene: Scene) -> None:
        """Add what touches obstacles: an arm's own shapes, or a floating robot's spheres, and the held objects."""
        robot = self.plant.robot
        by_spheres = robot.floating and not self.plant.feet
        feet = []
        for name, foot in self.plant.feet:
            frame = robot.model.frames[robot.model.getFrameId(name)]
            self._add_pieces(self._part(name, frame.parentJoint), foot, frame.placement * _placement(foot), SPHERES, 0)
            feet.append(frame.parentJoint)
        if by_spheres:
            spheres = robot.spheres
            for link, joint, centre, radius in zip(
                spheres.link, spheres.joint, spheres.centre, spheres.radius, strict=True
            ):
                self._part(link, joint).add_geom(size=[radius, 0, 0], pos=centre, contype=SPHERES, conaffinity=0)
        for shape in () if by_spheres else robot.shapes:
            if shape.joint and shape.joint not in feet:
                form = self._hull(shape.vertices) if shape.kind == "mesh" else _primitive(shape.kind, shape.size)
                part = self._part(shape.link, shape.joint)
                part.add_geom(**form, **_pose(shape.placement), contype=SPHERES, conaffinity=0)
        if feet:
            self._let_legs_meet(feet)
        for held in scene.held:
            joint, placement = link_placement(robot, held.link, f"The held object '{held.name}'")
            for obstacle in held.shapes if joint else ():
                self._add_pieces(self._part(held.name, joint), obstacle, placement * _placement(obstacle), SPHERES, 0)

    def add_ground(self) -> None:
        plant = self.plant
        model = plant.robot.model
        world = self._bodies[0]
        self.spec.nuser_geom = 1
        for number, (name, sole) in enumerate(plant.soles, 1):
            frame = model.frames[model.getFrameId(name)]
            body = self._bodies[frame.parentJoint]
            before = len(body.geoms)
            self._add_pieces(body, sole, frame.placement * _placement(sole), SOLES, 0)
            for geom in body.geoms[before:]:
                geom.userdata = [number]
        if plant.floor is not None:
            plane = mujoco.mjtGeom.mjGEOM_PLANE
            world.add_geom(type=plane, size=[0, 0, 1], pos=[0, 0, plant.floor], contype=0, conaffinity=SOLES)
        for shape in plant.ground:
            self._add_pieces(world, shape, _placement(shape), 0, SOLES)

    def add_obstacles(self, scene: Scene) -> None:
        named = defaultdict(list)
        for index, obstacle in enumerate(scene):
            body = self._bodies[0].add_body(name=f"obstacle {index}", mocap=True, **_pose(_placement(obstacle)))
            self._add_pieces(body, obstacle, pin.SE3.Identity(), 0, SPHERES | SOLES)
            named[obstacle.name].append(body.name)
            named[ANYTHING].append(body.name)
        excluded: set[tuple[str, str]] = set()
        for pair in scene.allowed:
            for part, other in pair, pair[::-1]:
                parts = [body.name for name, body in self._parts.items() if part in (name, ANYTHING)]
                excluded.update(product(parts, named[other]))
        for first, second in sorted(excluded):
            self.spec.add_exclude(bodyname1=first, bodyname2=second)

    def _let_legs_meet(self, feet: list[int]) -> None:
        """Make the first foot's leg collide with the others. `feet` are the model's joints."""
        chains = [set(self.plant.robot.model.supports[foot]) for foot in feet]
        for number, chain in enumerate(chains):
            for joint in sorted(chain - set.intersection(*chains))[HIP_JOINTS:]:
                parts = [body for body in self._bodies[joint].bodies if body.name.startswith("part ")]
                for geom in (geom for part in parts for geom in part.geoms):
                    geom.contype, geom.conaffinity = (SPHERES, FIRST_LEG) if number else (SPHERES | FIRST_LEG, 0)

    def _add_joint(self, body: mujoco.MjsBody, j: int, terms: Array) -> None:
        """A row of `terms` is an independent joint's dry friction, damping and extra armature."""
        robot = self.plant.robot
        name = robot.model.names[j]
        row = robot.model.idx_vs[j] - 6 * robot.floating
        leader = int(np.abs(robot.coupling[row]).argmax())
        follows = name != robot.joint_names[leader]
        friction, damping, armature = (0.0, 0.0, 0.0) if follows else terms[leader]
        armature += robot.model.armature[robot.model.idx_vs[j]]
        kind = _JOINTS[robot.joint_kinds[j]]
        joint = body.add_joint(name=name, type=kind, axis=robot.axes[j], armature=armature, damping=damping)
        joint.frictionloss = friction
        joint.solref_friction[0] = 2 * self.plant.tick
        joint.solimp_friction[:2] = STICKING
        if follows:
            mimic = self.spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=name, name2=robot.joint_names[leader])
            mimic.data[:5] = robot.offset[row], robot.coupling[row, leader], 0, 0, 0
            mimic.solref[0] = self._contact_time
        elif not robot.continuous[leader] and robot.hard_lower[leader] < robot.hard_upper[leader]:
            joint.range = robot.hard_lower[leader], robot.hard_upper[leader]

    def _part(self, name: str, joint: int) -> mujoco.MjsBody:
        """Return a body of its own for a link or held object, since MuJoCo allows contacts body by body."""
        if name not in self._parts:
            self._parts[name] = self._bodies[joint].add_body(name=f"part {len(self._parts)}")
        return self._parts[name]

    def _add_pieces(
        self, body: mujoco.MjsBody, obstacle: Obstacle, at: pin.SE3, contype: int, conaffinity: int
    ) -> None:
        for piece in convex_pieces(obstacle):
            form = self._hull(piece.geometry.points) if piece.geometry else _primitive(piece.shape, piece.size)
            body.add_geom(**form, **_pose(at * _placement(piece)), contype=contype, conaffinity=conaffinity)

    def _hull(self, vertices: Array) -> dict[str, Any]:
        """Return a geom's keywords for the convex hull of some vertices, shape (k, 3)."""
        self._meshes += 1
        centred = vertices - vertices.mean(axis=0)
        spreads, axes = np.linalg.eigh(centred.T @ centred / len(vertices))
        for axis in axes.T[spreads < 1e-10]:  # MuJoCo refuses a flat shape
            vertices = np.vstack([vertices - 1e-4 * axis, vertices + 1e-4 * axis])
        mesh = self.spec.add_mesh(name=f"mesh {self._meshes}", uservert=vertices.ravel())
        mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
        return {"type": mujoco.mjtGeom.mjGEOM_MESH, "meshname": mesh.name}


def _placement(shape: Obstacle) -> pin.SE3:
    return pin.XYZQUATToSE3(np.array(shape.pose))


def _pose(placement: pin.SE3) -> dict[str, Any]:
    pose = pin.SE3ToXYZQUAT(placement)
    return {"pos": pose[:3], "quat": pose[[6, 3, 4, 5]]}


def _primitive(shape: str, size: tuple[float, ...]) -> dict[str, Any]:
    halves = np.array([*size, 0, 0][:3]) / ([2, 2, 2] if shape == "box" else [1, 2, 1])
    halves[: len(size)] = np.maximum(halves[: len(size)], 1e-6)  # MuJoCo refuses a flat shape
    return {"type": _GEOMS[shape], "size": halves}
