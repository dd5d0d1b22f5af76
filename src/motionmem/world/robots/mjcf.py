"""Reads MJCF, through MuJoCo's own compiler, into the records of a URDF and an SRDF."""

import itertools
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.world.robots.conversion import convert
from motionmem.world.robots.description import make_inertia
from motionmem.world.robots.joints import listed
from motionmem.world.robots.srdf import Srdf, State
from motionmem.world.robots.surfaces import primitive
from motionmem.world.robots.tree import Joint, Link, Mimic, Shape, Urdf, make_urdf
from motionmem.world.robots.urdf import MAX_LINKS

_FREE, _BALL, _SLIDE, _HINGE = range(4)  # mjtJoint


@dataclass(frozen=True)
class Mjcf:
    """An MJCF model. `constrained` holds the joints on a closed loop, or bound in another way that a tree cannot be."""

    urdf: Urdf
    srdf: Srdf
    constrained: frozenset[str]


def read_mjcf(path: Path, floating: bool, notes: list[str]) -> Mjcf:
    """Return a file's model. With `floating`, the root is its body with a free joint. Assumptions go to `notes`."""
    with tempfile.TemporaryDirectory() as folder:
        compiled = str(Path(folder, "model.mjb"))
        convert(path, "mjcf", out=compiled)
        model = mujoco.MjModel.from_binary_path(compiled)
    if model.nbody + model.njnt + model.nsite > MAX_LINKS:
        raise InputError(f"{path} has more than {MAX_LINKS} bodies, joints and sites, which is the limit.")
    return _Reader(model, path, floating).read(notes)


class _Reader:
    """Turns a compiled model into links and joints. Bodies and joints without a name get one from their number."""

    def __init__(self, model: mujoco.MjModel, path: Path, floating: bool) -> None:
        self.model = model
        self.path = path
        self.body_names = _named([model.body(index).name for index in range(model.nbody)], "body")
        self.joint_names = _named([model.joint(index).name for index in range(model.njnt)], "joint")
        self.root = self._root(floating)
        roots = model.body_rootid
        self.bodies = np.flatnonzero(roots == self.root if self.root else model.body_mocapid[roots] < 0).tolist()
        self.joints = [
            j for j in range(model.njnt) if model.jnt_bodyid[j] in self.bodies and model.jnt_type[j] != _FREE
        ]
        self.reference = model.qpos0[model.jnt_qposadr]
        self.mimics, self.constrained = self._equalities()

    def read(self, notes: list[str]) -> Mjcf:
        model = self.model
        links = [self._link(body) for body in self.bodies]
        joints = []
        for body in self.bodies[1:]:
            chain = self._chain(body)
            joints += chain
            links += [Link(joint.child, pin.Inertia.Zero(), ()) for joint in chain[:-1]]
        taken = {link.name for link in links}
        for site in map(model.site, range(model.nsite)):
            if site.name and site.name not in taken and site.bodyid[0] in self.bodies:
                links.append(Link(site.name, pin.Inertia.Zero(), ()))
                joints.append(_fixed(self.body_names[site.bodyid[0]], site.name, _placement(site.pos, site.quat)))
        name = model.names.partition(b"\0")[0].decode(errors="replace")
        urdf = make_urdf(self.path, self.path.stem if name == "MuJoCo Model" else name, links, joints)
        armature = {self.joint_names[j]: float(model.dof_armature[model.jnt_dofadr[j]]) for j in self.joints}
        passive = frozenset(self.joint_names[j] for j in (*self._undriven(), *self.constrained))
        notes += self._notes()
        srdf = Srdf(self._disabled(), self._states(), armature, passive=passive)
        return Mjcf(urdf, srdf, frozenset(self.joint_names[j] for j in self.constrained))

    def _root(self, floating: bool) -> int:
        """Return the body at the root of the robot: the world, or the first with a free joint."""
        model = self.model
        for joint in np.flatnonzero(model.jnt_type == _BALL):
            raise InputError(f"{self.path}: '{self.joint_names[joint]}' is a ball joint. Write it as three hinges.")
        free = model.jnt_bodyid[model.jnt_type == _FREE].tolist()
        for body in free[floating:]:
            raise InputError(
                f"{self.path}: the body '{self.body_names[body]}' has a free joint. If it is the robot's base, put "
                "'floating: true' under 'robot' in the task file. If it is a loose object, move it to the scene."
            )
        return free[0] if free else 0

    def _link(self, body: int) -> Link:
        model = self.model
        inertia = make_inertia(model.body_mass[body], np.zeros(3), np.diag(model.body_inertia[body]))
        inertia = _placement(model.body_ipos[body], model.body_iquat[body]).act(inertia)
        return Link(self.body_names[body], inertia, tuple(map(self._shape, self._colliding(body))))

    def _colliding(self, body: int) -> list[int]:
        """Return the body's geoms that take part in contacts."""
        model = self.model
        collides = (model.geom_contype | model.geom_conaffinity) != 0
        collides[[*model.pair_geom1, *model.pair_geom2]] = True
        return np.flatnonzero(collides & (model.geom_bodyid == body)).tolist()

    def _shape(self, geom: int) -> Shape:
        model = self.model
        kind = mujoco.mjtGeom(model.geom_type[geom]).name.removeprefix("mjGEOM_").lower()
        size = model.geom_size[geom].copy()
        origin = _placement(model.geom_pos[geom], model.geom_quat[geom])
        if kind == "mesh":
            mesh = model.geom_dataid[geom]
            vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]].astype(np.float64)
            # In MJCF, a mesh collides as its convex hull.
            return Shape(
                kind, np.ones(3), origin, triangles=vertices[ConvexHull(vertices, qhull_options="QJ").simplices]
            )
        if kind == "ellipsoid":
            ball = primitive(Shape("sphere", np.ones(1), origin)).astype(np.float32).astype(np.float64)
            return Shape("mesh", size, origin, triangles=ball)
        sizes = {"box": 2 * size, "sphere": size[:1]}
        return Shape(kind, sizes.get(kind, size[:2] * (1, 2)), origin)

    def _chain(self, body: int) -> list[Joint]:
        """Return the joints from a body's parent to it. Each has a link of its own, as a URDF's must."""
        model = self.model
        parent = self.body_names[model.body_parentid[body]]
        origin = _placement(model.body_pos[body], model.body_quat[body])
        chain = []
        own = np.flatnonzero(model.jnt_bodyid == body).tolist()
        for index in own:
            name = self.joint_names[index]
            anchor = pin.SE3(np.eye(3), model.jnt_pos[index])
            is_last = index == own[-1] and not model.jnt_pos[index].any()
            kind = "prismatic" if model.jnt_type[index] == _SLIDE else "revolute"
            lower, upper = model.jnt_range[index].tolist() if model.jnt_limited[index] else (0.0, 0.0)
            joint = Joint(
                name=name,
                kind="continuous" if kind == "revolute" and not model.jnt_limited[index] else kind,
                parent=parent,
                child=self.body_names[body] if is_last else f"{name}/anchor",
                origin=origin * anchor,
                axis=model.jnt_axis[index].copy(),
                lower=lower,
                upper=upper,
                velocity=0.0,
                effort=self._effort(index),
                mimic=self.mimics.get(index),
                friction=float(model.dof_frictionloss[model.jnt_dofadr[index]]),
                damping=float(model.dof_damping[model.jnt_dofadr[index]]),
            )
            # The file shows the body as it stands with the joint at its reference position.
            chain.append(replace(joint, origin=joint.origin * joint.motion(-self.reference[index])))
            parent = joint.child
            origin = anchor.inverse()
        return chain if parent == self.body_names[body] else [*chain, _fixed(parent, self.body_names[body], origin)]

    def _actuators(self, joint: int) -> list[int]:
        on_joints = np.isin(self.model.actuator_trntype, (0, 1))  # mjTRN_JOINT and mjTRN_JOINTINPARENT
        return np.flatnonzero(on_joints & (self.model.actuator_trnid[:, 0] == joint)).tolist()

    def _effort(self, joint: int) -> float:
        """Return the force that a joint's actuators can give in both directions, or infinity if nothing bounds it."""
        model = self.model
        total = 0.0
        for actuator in map(model.actuator, self._actuators(joint)):
            force = np.abs(actuator.forcerange).min() if actuator.forcelimited[0] else np.inf
            is_motor = not (actuator.gaintype[0] or actuator.biastype[0] or actuator.dyntype[0])
            if is_motor and actuator.ctrllimited[0]:
                force = min(force, np.abs(actuator.gainprm[0] * actuator.ctrlrange).min())
            total += force * abs(actuator.gear[0]) if actuator.gear[0] else 0.0
        own = np.abs(model.jnt_actfrcrange[joint]).min() if model.jnt_actfrclimited[joint] else np.inf
        return float(min(total or np.inf, own))

    def _undriven(self) -> list[int]:
        """Return the joints that no actuator drives, if the model has actuators and each acts on known joints."""
        model = self.model
        driven = {joint for joint in self.joints if self._actuators(joint)}
        for kind, target in zip(model.actuator_trntype, model.actuator_trnid[:, 0], strict=True):
            if kind == int(mujoco.mjtTrn.mjTRN_TENDON) and (joints := self._tendon_joints(target)):
                driven.update(joints)
            elif kind > 1:
                return []
        leaders = {self.mimics[joint].leader for joint in driven & self.mimics.keys()}
        return [j for j in self.joints if driven and j not in driven and self.joint_names[j] not in leaders]

    def _tendon_joints(self, tendon: int) -> list[int]:
        """Return the joints of a fixed tendon. A spatial one has none."""
        model = self.model
        wraps = slice(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
        return model.wrap_objid[wraps][model.wrap_type[wraps] == int(mujoco.mjtWrap.mjWRAP_JOINT)].tolist()

    def _equalities(self) -> tuple[dict[int, Mimic], set[int]]:
        """Return the joints that follow another linearly, and those that any other equality constraint binds."""
        model = self.model
        mimics = {}
        constrained = set()
        for index in np.flatnonzero(model.eq_active0):
            kind = mujoco.mjtEq(model.eq_type[index]).name.removeprefix("mjEQ_").lower()
            ends = [int(end) for end in (model.eq_obj1id[index], model.eq_obj2id[index]) if end >= 0]
            offset, multiplier, *higher = model.eq_data[index, :5].tolist()
            if kind == "joint" and len(ends) == 2 and not any(higher) and ends[0] not in mimics:
                offset += self.reference[ends[0]] - multiplier * self.reference[ends[1]]
                mimics[ends[0]] = Mimic(self.joint_names[ends[1]], multiplier, float(offset))
            elif kind == "joint":
                constrained.update(ends)
            elif kind in ("connect", "weld"):
                on_sites = model.eq_objtype[index] == int(mujoco.mjtObj.mjOBJ_SITE)
                first, second = model.site_bodyid[ends] if on_sites else ends
                # A weld to a mocap body only serves to drag the robot about in the simulator.
                if first in self.bodies and second in self.bodies:
                    constrained.update(self._above(first) ^ self._above(second))
            elif kind == "tendon" and all(map(self._tendon_joints, ends)):
                constrained.update(*map(self._tendon_joints, ends))
            else:
                raise InputError(f"{self.path}: its <{kind}> equality constraint is not supported. Remove it.")
        return mimics, constrained

    def _above(self, body: int) -> set[int]:
        """Return the joints between the world and a body."""
        joints = set()
        while body:
            joints.update(np.flatnonzero(self.model.jnt_bodyid == body).tolist())
            body = self.model.body_parentid[body]
        return joints

    def _disabled(self) -> frozenset[frozenset[str]]:
        """Return the body pairs that the file excludes, and those of a parent and its child, as MuJoCo does."""
        model = self.model
        pairs = [divmod(int(signature), 2**16) for signature in model.exclude_signature]
        welded = model.body_weldid
        parents = welded[model.body_parentid[welded]]
        pairs += [(a, b) for a, b in itertools.product(self.bodies[1:], self.bodies) if parents[a] == welded[b] != 0]
        # MuJoCo makes an exception of a base that is welded to the world, which files then undo with <exclude>.
        pairs += [(body, model.body_parentid[body]) for body in self.bodies if model.body_parentid[body]]
        return frozenset(frozenset((self.body_names[a], self.body_names[b])) for a, b in pairs)

    def _states(self) -> dict[str, State]:
        """Return the keyframes, or else the reference posture if it says anything."""
        model = self.model
        keys = {model.key(index).name or f"key{index}": model.key_qpos[index] for index in range(model.nkey)}
        if not keys and model.qpos0.any():
            keys = {"qpos0": model.qpos0}
        states = {}
        for name, qpos in keys.items():
            base = qpos[model.jnt_qposadr[model.body_jntadr[self.root]] :][[0, 1, 2, 4, 5, 6, 3]] if self.root else None
            joints = {self.joint_names[j]: float(qpos[model.jnt_qposadr[j]]) for j in self.joints}
            states[name] = State(joints, None if base is None else tuple(base.tolist()))
        return states

    def _notes(self) -> list[str]:
        """Return a sentence for each thing in the file that would matter, and that the robot leaves out."""
        model = self.model
        outside = (body for body in range(model.nbody) if body not in self.bodies and self._colliding(body))
        acting = (model.tendon_limited != 0) | (model.tendon_stiffness != 0)
        found = {
            "bodies that are no part of the robot": [self.body_names[body] for body in outside],
            "joints' springs": [self.joint_names[joint] for joint in self.joints if model.jnt_stiffness[joint]],
            "tendons' limits and springs": [model.tendon(t).name or f"tendon{t}" for t in np.flatnonzero(acting)],
            "flexible bodies": [f"flex{index}" for index in range(model.nflex)],
        }
        notes = [
            f"These {what} in the MJCF are not modelled: {listed(names)}." for what, names in found.items() if names
        ]
        if not np.allclose(model.opt.gravity, (0, 0, -9.81), atol=0.02):
            notes.append(
                "The MJCF's gravity is not used: it is 9.81 m/s^2 down the z axis. Turn the robot with 'base'."
            )
        return notes


def _named(names: list[str], word: str) -> list[str]:
    """Return the names, with a new one made of `word` and its number in place of each that is empty."""
    while any(f"{word}{index}" in names for index, name in enumerate(names) if not name):
        word += "_"
    return [name or f"{word}{index}" for index, name in enumerate(names)]


def _placement(position: Array, quaternion: Array) -> pin.SE3:
    """Return the pose of a position and MuJoCo's w, x, y, z quaternion."""
    return pin.XYZQUATToSE3(np.concatenate([position, quaternion[[1, 2, 3, 0]]]))


def _fixed(parent: str, child: str, origin: pin.SE3) -> Joint:
    return Joint(f"{child}/weld", "fixed", parent, child, origin, np.zeros(3), 0, 0, 0, 0, None)
