"""A whole robot as plain data, and the Pinocchio model that it stands for."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt

from motionmem.motion import Array

Vector = tuple[float, float, float]
Placement = tuple[Vector, Vector, Vector, Vector]  # The rotation's three rows, then the translation.
Inertia = Annotated[tuple[float, ...], Field(min_length=10, max_length=10)]

_FRAME_TYPES = {"link": pin.FrameType.BODY, "joint": pin.FrameType.JOINT, "fixed": pin.FrameType.FIXED_JOINT}


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Body(_Record):
    """A joint of the model, with everything that is welded to it. The first body is the world.

    Attributes:
        placement: In the parent joint's frame.
        inertia: Mass, centre of mass, then xx, xy, yy, xz, yz, zz about that centre, in the joint's frame.
        leader: The independent joint that this one follows, as `multiplier * leader + offset`. None if it is one.
        soft_limits: The narrower range that a safety controller leaves of `lower` to `upper`, if any.
        acceleration: The limit, or None if there is none. Likewise `jerk`.
        friction: Dry friction, Nm or N. It and `damping` are not part of the Pinocchio model.
    """

    name: str
    kind: Literal["fixed", "floating", "revolute", "prismatic"]
    parent: int
    placement: Placement
    inertia: Inertia
    axis: Vector = (0.0, 0.0, 0.0)
    lower: float = 0.0
    upper: float = 0.0
    velocity: float = 0.0
    effort: float = 0.0
    armature: float = 0.0
    home: float = 0.0
    continuous: bool = False
    leader: str | None = None
    multiplier: float = 1.0
    offset: float = 0.0
    soft_limits: tuple[float, float] | None = None
    acceleration: PositiveFloat | None = None
    jerk: PositiveFloat | None = None
    friction: float = 0.0
    damping: float = 0.0


class LockedJoint(_Record):
    """A movable joint that is welded into the model. The fields are Body's; a joint without limits has 0 and 0."""

    kind: Literal["revolute", "prismatic"]
    axis: Vector
    lower: float
    upper: float
    continuous: bool = False
    leader: str | None = None
    multiplier: float = 1.0
    offset: float = 0.0

    def motion(self, distance: float) -> pin.SE3:
        """Return the displacement by `distance` along or about the axis, m or rad."""
        step = distance * np.array(self.axis)
        return pin.SE3(np.eye(3), step) if self.kind == "prismatic" else pin.SE3(pin.exp3(step), np.zeros(3))


class VirtualJoint(_Record):
    """The SRDF's joint between the world, whose frame is called `parent_frame`, and the root link."""

    name: str
    kind: Literal["fixed", "floating", "planar"]
    parent_frame: str


class StoredShape(_Record):
    """A collision element in its link's frame. For a mesh, `size` is its scale and `mesh` its key in `meshes`."""

    link: str
    kind: Literal["box", "cylinder", "sphere", "capsule", "mesh"]
    size: tuple[float, ...]
    placement: Placement
    mesh: str = ""


class StoredMesh(_Record):
    """A mesh's counts of vertices and triangles, and both compressed as `shapes.pack_mesh` does it."""

    vertices: Annotated[PositiveInt, Field(le=6_000_000)]
    triangles: PositiveInt
    data: str


class Frame(_Record):
    """A link or joint of the URDF, placed in the frame of the body `joint`. `parent` indexes the model's frames."""

    name: str
    kind: Literal["link", "joint", "fixed"]
    joint: int
    parent: int
    placement: Placement


class LinkFit(_Record):
    """How well a link's spheres fit it.

    Attributes:
        count: Its spheres.
        overshoot: The furthest that one sticks out of the link, m. Zero for spheres that were given, not fitted.
    """

    count: int
    overshoot: float


class Description(_Record):
    """Everything that a Robot is built from.

    Attributes:
        spheres: Rows of link, joint, centre and radius.
        partners: For each sphere, a hexadecimal bit mask of the later ones that it is paired with.
        shapes: The true collision geometry, or None if the spheres are all that is known.
        link_partners: Like `partners`, for the links in the order of `frames`. None if `shapes` is.
        link_inertias: As `Body.inertia` in the link's own frame, for the links that hang from a movable joint.
        scaling: The default factors on the velocity and acceleration limits.
    """

    name: str
    bodies: tuple[Body, ...]
    frames: tuple[Frame, ...]
    base_pose: tuple[float, float, float, float, float, float, float]
    locked: dict[str, float]
    spheres: tuple[tuple[str, int, Vector, float], ...] = ()
    partners: tuple[str, ...] = ()
    fit: dict[str, LinkFit] = {}
    notes: tuple[str, ...] = ()
    shapes: tuple[StoredShape, ...] | None = None
    meshes: dict[str, StoredMesh] = {}
    link_partners: tuple[str, ...] | None = None
    link_inertias: dict[str, Inertia] = {}
    locked_joints: dict[str, LockedJoint] = {}
    passive: tuple[str, ...] = ()
    groups: dict[str, tuple[str, ...]] = {}
    group: str | None = None
    virtual_joint: VirtualJoint | None = None
    planar_joints: tuple[str, ...] = ()
    scaling: tuple[PositiveFloat, PositiveFloat] = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Spheres:
    """A robot's collision spheres, sorted by joint, then link.

    Attributes:
        joint: The model's joint that carries each, shape (n,). Zero is the world.
        centre: In that joint's frame, m, shape (n, 3).
        radius: In metres, shape (n,).
        link: The link that each covers.
    """

    joint: NDArray[np.int64]
    centre: Array
    radius: Array
    link: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.link)

    @classmethod
    def from_rows(cls, rows: tuple[tuple[str, int, Vector, float], ...]) -> "Spheres":
        """Return the spheres that `Description.spheres` lists."""
        link, joint, centre, radius = zip(*rows, strict=True) if rows else ((), (), (), ())
        return cls(np.array(joint, np.int64), np.array(centre, float).reshape(-1, 3), np.array(radius, float), link)


def pack_pairs(pairs: NDArray[np.int64], count: int) -> tuple[str, ...]:
    """Return pairs (i < j) of `count` items as `Description.partners`, which is far shorter than their list."""
    paired = np.zeros((count, count), dtype=bool)
    paired[pairs[:, 0], pairs[:, 1]] = True
    return tuple(row.tobytes().hex() for row in np.packbits(paired, axis=1))


def unpack_pairs(partners: tuple[str, ...]) -> NDArray[np.int64]:
    """Return the pairs that `pack_pairs` packed, shape (m, 2)."""
    count = len(partners)
    packed = np.frombuffer(bytes.fromhex("".join(partners)), np.uint8).reshape(count, (count + 7) // 8)
    return np.ascontiguousarray(np.argwhere(np.unpackbits(packed, axis=1)[:, :count]))


def pack_placement(placement: pin.SE3) -> Placement:
    """Return an SE3 as plain numbers."""
    x, y, z = (tuple(row) for row in placement.rotation.tolist())
    return x, y, z, tuple(placement.translation.tolist())


def unpack_placement(placement: Placement) -> pin.SE3:
    """Return the SE3 that `pack_placement` packed."""
    return pin.SE3(np.array(placement[:3]), np.array(placement[3]))


def make_inertia(mass: float, centre: Array, tensor: Array) -> pin.Inertia:
    """Return an inertia from its mass, centre of mass, and tensor about that centre."""
    # Pinocchio's constructor refuses a tensor with a negative moment, which real URDFs have and its reader accepts.
    inertia = pin.Inertia.Zero()
    inertia.mass = float(mass)
    inertia.lever = centre
    inertia.inertia = tensor
    return inertia


def pack_inertia(inertia: pin.Inertia) -> tuple[float, ...]:
    """Return an inertia as `Body.inertia`."""
    return (inertia.mass, *inertia.lever.tolist(), *inertia.inertia[np.tril_indices(3)].tolist())


def build_model(description: Description) -> pin.Model:
    """Return the Pinocchio model. A floating root has infinite limits."""
    model = pin.Model()
    model.name = description.name
    armature: list[float] = []
    for index, body in enumerate(description.bodies):
        if index:
            joint = _joint_model(body)
            floating = body.kind == "floating"
            lower, upper = body.soft_limits or (body.lower, body.upper)
            limits = (np.inf, np.inf, -np.inf, np.inf) if floating else (body.effort, body.velocity, lower, upper)
            sizes = (joint.nv, joint.nv, joint.nq, joint.nq)
            model.addJoint(
                body.parent, joint, unpack_placement(body.placement), body.name, *map(np.full, sizes, limits)
            )
            armature += [body.armature] * joint.nv
        mass, x, y, z, xx, xy, yy, xz, yz, zz = body.inertia
        tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        model.inertias[index] = make_inertia(mass, np.array([x, y, z]), tensor)
    model.armature = np.array(armature, dtype=np.float64)
    for frame in description.frames:
        placement = unpack_placement(frame.placement)
        model.addFrame(pin.Frame(frame.name, frame.joint, frame.parent, placement, _FRAME_TYPES[frame.kind]), False)
    return model


def _joint_model(body: Body) -> pin.JointModel:
    if body.kind == "floating":
        return pin.JointModelFreeFlyer()
    revolute = body.kind == "revolute"
    # Joints along a coordinate axis have faster dynamics.
    if letter := {(1.0, 0.0, 0.0): "X", (0.0, 1.0, 0.0): "Y", (0.0, 0.0, 1.0): "Z"}.get(body.axis):
        return getattr(pin, f"JointModel{'R' if revolute else 'P'}{letter}")()
    return (pin.JointModelRevoluteUnaligned if revolute else pin.JointModelPrismaticUnaligned)(np.array(body.axis))


def coordinates(description: Description) -> list[Body]:
    """Return the one-degree-of-freedom joints, in the order of the model's coordinates."""
    return [body for body in description.bodies if body.kind in ("revolute", "prismatic")]


def independent(description: Description) -> list[Body]:
    """Return the one-degree-of-freedom joints that follow no other."""
    return [body for body in coordinates(description) if body.leader is None]


def coupling(description: Description) -> tuple[Array, Array]:
    """Return the matrix and offset that give the model's joint positions from the independent ones."""
    columns = {body.name: column for column, body in enumerate(independent(description))}
    bodies = coordinates(description)
    matrix = np.zeros((len(bodies), len(columns)))
    for row, body in enumerate(bodies):
        matrix[row, columns[body.leader or body.name]] = body.multiplier
    return matrix, np.array([body.offset for body in bodies], dtype=np.float64)


def postures(description: Description, count: int) -> Array:
    """Return configurations of the model, shape (count, nq): home, then seeded random ones within the limits."""
    joints = independent(description)
    lower = [body.lower for body in joints]
    upper = [body.upper for body in joints]
    qs = np.random.default_rng(0).uniform(lower, upper, (count, len(joints)))
    qs[0] = [body.home for body in joints]
    matrix, offset = coupling(description)
    root = description.base_pose if any(body.kind == "floating" for body in description.bodies) else ()
    return np.hstack([np.tile(root, (count, 1)), qs @ matrix.T + offset])
