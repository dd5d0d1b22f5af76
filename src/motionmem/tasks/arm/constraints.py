"""A query's constraints on one arm: whether they hold, and the narrower bounds that the solver aims for."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Obstacle
from motionmem.motion.constraints import (
    TOLERANCE,
    Constraint,
    JointConstraint,
    OrientationConstraint,
    PositionConstraint,
)
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.problem import Weights
from motionmem.world.notes import note
from motionmem.world.robots.collider import make_kinematics
from motionmem.world.robots.locked import HAIR
from motionmem.world.robots.robot import Robot

LEAST_TOLERANCE = 1e-5  # m or rad; a tighter one counts as this
FREE_ANGLE = 3.14  # rad; people write a half turn as this
CENTRED = 0.1  # m or rad; a goal with no more tolerance than this is aimed at in its centre
THIN = 0.03  # m; the solver sees a thinner sphere or cylinder as the box inside it, which has no curvature
PATH_FORCE = 60.0  # the slope of a knot's penalty at a path constraint's true bound, per m or rad
TILT_WEIGHT = 30.0  # of each knot

# As native/rigid/constraints.hpp numbers them.
_JOINT, _CONTINUOUS, _BOX, _SPHERE, _CYLINDER, _EULER, _ROTATION_VECTOR = range(7)
_COLUMNS = 30
_IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


class _Term(NamedTuple):
    """One way to meet a constraint. Each of three quantities lies at most `below` under zero and `above` over it."""

    number: int
    kind: int
    joint: int
    link: Sequence[float]
    target: Sequence[float]
    below: Array
    above: Array
    axes: Sequence[float] = _IDENTITY[3:]


# From a term and each quantity's room to either side: how far inside the bounds the penalties begin, and their weights.
_Inset = Callable[[_Term, Array], tuple[Array, Array | float]]


class ConstraintSet:
    """Constraints that hold together. Unknown names raise InputError."""

    def __init__(self, arm: Arm, constraints: Sequence[Constraint]) -> None:
        self.arm = arm
        self.constraints = constraints
        self._kinematics = make_kinematics(arm.robot)
        self._terms: list[_Term] = []
        for number, each in enumerate(constraints):
            if isinstance(each, JointConstraint):
                self._terms.append(_joint_term(number, each, arm))
                continue
            joint, placement = link_frame(arm.robot, each.link)
            if isinstance(each, PositionConstraint):
                point = (*placement.act(np.array(each.offset)), *_IDENTITY[3:])
                self._terms += [_position_term(number, joint, point, shape) for shape in each.region]
            else:
                self._terms.append(_orientation_term(number, joint, placement, each))
        self._exact = self.native(_table(self._terms, lambda term, room: (np.zeros(3), 0.0)))

    def excess(self, q: Array) -> float:
        """Return the most by which a configuration lies outside a tolerance, m or rad."""
        return self._exact.worst(q[None], np.inf)[0]

    def fault(self, qs: Array, step: float = np.inf) -> str | None:
        """Return which constraint the rows, shape (m, n), break most. The way between is checked every `step` rad."""
        excess, _, number = self._exact.worst(qs, step)
        if not excess:
            return None
        broken = self.constraints[number]
        if isinstance(broken, JointConstraint):
            unit = "m" if _slides(self.arm, broken.joint) else "rad"
            return f"{broken.joint} is {excess:.3g} {unit} outside its tolerance about {broken.position:.5g}"
        if isinstance(broken, PositionConstraint):
            return f"{broken.link} is {excess:.3g} m outside its position constraint"
        return f"{broken.link} is {excess:.3g} rad outside its orientation constraint"

    @cached_property
    def joint_positions(self) -> dict[int, float]:
        """The position asked of each joint that is named, by its index."""
        return {term.joint: term.target[0] for term in self._terms if term.kind <= _CONTINUOUS}

    def as_path(self) -> Array:
        """Return the solver's table for keeping the constraints along a path."""

        def inset(term: _Term, room: Array) -> tuple[Array, Array]:
            margin = np.minimum(room / 2, 0.01 if _BOX <= term.kind <= _CYLINDER else 0.03)
            return margin, PATH_FORCE / margin

        return _table([_for_solver(term, False) for term in self._terms], inset)

    def as_tilt_preference(self) -> Array:
        """Return a table of gentle penalties on tilting by more than the larger tolerance, where z is a free axis.

        Two Euler angles at their tolerances make a tilt 1.4 times as large. That is valid, but rarely what was meant.
        Two squares, an eighth of a turn apart, stand for the circle.
        """
        terms: list[_Term] = []
        for term in self._terms:
            if term.kind == _EULER and np.isinf(term.above[2]) and (tilt := term.above[:2].max()) < np.inf:
                half = _bounds(0.88 * tilt, 0.88 * tilt)
                for angle in (0, np.pi / 4):
                    target = pin.XYZQUATToSE3(np.array(term.target)) * pin.exp6(np.array([0, 0, 0, 0, 0, angle]))
                    terms.append(
                        term._replace(number=len(terms), target=pin.SE3ToXYZQUAT(target), below=half, above=half)
                    )
        return _table(terms, lambda term, room: (np.zeros(3), TILT_WEIGHT))

    def as_goal(self, weights: Weights, centred: bool) -> Array:
        """Return the solver's table for ending well within the constraints if `centred`, or else just within."""

        def inset(term: _Term, room: Array) -> tuple[Array, Array]:
            usual = weights.goal if term.kind < _BOX else weights.hand if term.kind < _EULER else weights.rotation
            if centred:
                margin = np.where(room <= CENTRED, room, np.minimum(room, 1.0) / 4)
            else:
                margin = np.minimum(TOLERANCE, room / 8)
            # The penalty is as steep at the true bound as a plain goal's is at its tolerance.
            return margin, usual * np.maximum(1, TOLERANCE / margin)

        return _table([_for_solver(term, centred) for term in self._terms], inset, centred)

    def native(self, *tables: Array) -> _native.Constraints:
        """Return the constraints of all the tables together."""
        table = np.vstack(tables)
        table[:, 0] += np.repeat(np.cumsum([0, *map(len, tables[:-1])]), list(map(len, tables)))
        return _native.Constraints(self._kinematics, table)


def as_constraints(goal: Array, robot: Robot, frame: str | None) -> list[Constraint]:
    """Return a goal vector as constraints: on every joint if `frame` is None, or else on that frame."""
    if frame is None:
        return [JointConstraint(name, position) for name, position in zip(robot.joint_names, goal, strict=True)]
    position = PositionConstraint(frame, goal[:3])
    if len(goal) == 3:
        return [position]
    # This cube of rotation vectors lies inside the ball that a plain goal allows.
    return [position, OrientationConstraint(frame, goal[3:], TOLERANCE / np.sqrt(3), axes=_IDENTITY[3:])]


def _table(terms: Sequence[_Term], inset: _Inset, centred: bool = False) -> Array:
    rows = []
    for term in terms:
        margin, weights = inset(term, np.minimum((term.below + term.above) / 2, 1e6))
        lower = margin - term.below
        upper = term.above - margin
        if centred and term.kind <= _CONTINUOUS and max(term.below[0], term.above[0]) <= CENTRED:
            # A joint's tolerances may differ, and its position is then not their middle.
            lower[0] = upper[0] = 0
            weights = inset(term, np.minimum(np.minimum(term.below, term.above), 1e6))[1]
        if term.kind in (_SPHERE, _CYLINDER):
            lower[0] = -np.inf
        head = (term.number, term.kind, term.joint, *term.link, *term.target, *term.axes)
        rows.append((*head, *lower, *upper, *np.broadcast_to(weights, 3)))
    return np.array(rows, dtype=np.float64).reshape(-1, _COLUMNS)


def _for_solver(term: _Term, centred: bool) -> _Term:
    """Return a term that implies this one, and on which Newton's method does better."""
    small = term.above <= (CENTRED if centred else THIN)
    if term.kind == _SPHERE and small[0]:
        half = np.full(3, term.above[0] / np.sqrt(3))
        return term._replace(kind=_BOX, below=half, above=half)
    if term.kind == _CYLINDER and small[0]:
        half = np.array([*[term.above[0] / np.sqrt(2)] * 2, term.above[2]])
        return term._replace(kind=_BOX, below=half, above=half)
    if term.kind == _EULER and centred and small.all():
        # Near zero the two agree, and far away a rotation vector has no singularity.
        return term._replace(kind=_ROTATION_VECTOR, axes=term.target[3:])
    return term


def _bounds(*values: float) -> Array:
    return np.maximum([*values, np.inf, np.inf][:3], LEAST_TOLERANCE)


def link_frame(robot: Robot, name: str) -> tuple[int, pin.SE3]:
    """Return the joint that carries a link, or else another frame, and the frame's placement there."""
    model = robot.model
    for kind in (pin.FrameType.BODY, pin.FrameType.JOINT, pin.FrameType.FIXED_JOINT):
        if model.existFrame(name, kind):
            frame = model.frames[model.getFrameId(name, kind)]
            return frame.parentJoint, frame.placement.copy()
    raise InputError(f"A constraint names '{name}', which is no link of {robot.name}. {suggest(name, robot.links)}")


def _slides(arm: Arm, name: str) -> bool:
    return bool(arm.robot.joint_kinds[arm.robot.model.getJointId(name)] == "prismatic")


def _joint_term(number: int, constraint: JointConstraint, arm: Arm) -> _Term:
    robot = arm.robot
    name = constraint.joint
    leader, multiplier, offset = robot.mimics.get(name, (name, 1.0, 0.0))
    if name in robot.locked:
        raise InputError(f"A constraint names '{name}', which the task has locked. Say where it stands with `locked`.")
    if leader not in robot.joint_names or not multiplier:
        raise InputError(f"{robot.name} has no free joint '{name}'. {suggest(name, robot.joint_names)}")
    joint = robot.joint_names.index(leader)
    position = (constraint.position - offset) / multiplier
    below, above = np.array(constraint.tolerance[:: 1 if multiplier > 0 else -1]) / abs(multiplier)

    inside = float(np.clip(position, arm.lower[joint], arm.upper[joint]))
    if position - below <= inside <= position + above:
        below = below + inside - position
        above = above + position - inside
        position = inside
    elif abs(position - inside) <= HAIR:
        note(f"A constraint puts {leader} a hair outside its {robot.limit_words(joint)}, so the limit is used.")
        position = inside
    kind = _CONTINUOUS if robot.continuous[joint] else _JOINT
    return _Term(number, kind, joint, _IDENTITY, (position, *_IDENTITY[1:]), _bounds(below), _bounds(above))


def _position_term(number: int, joint: int, point: Sequence[float], shape: Obstacle) -> _Term:
    if shape.shape == "box":
        kind = _BOX
        half = _bounds(*np.divide(shape.size, 2))
    elif shape.shape == "sphere":
        kind = _SPHERE
        half = _bounds(shape.size[0])
    else:
        kind = _CYLINDER
        half = _bounds(shape.size[0], np.inf, shape.size[1] / 2)
    return _Term(number, kind, joint, point, (*shape.position, *shape.orientation), half, half)


def _orientation_term(number: int, joint: int, placement: pin.SE3, constraint: OrientationConstraint) -> _Term:
    # The middle one of three Euler angles is never more than a quarter turn.
    free = FREE_ANGLE * np.array([1, 0.5 if constraint.axes is None else 1, 1])
    half = _bounds(*np.where(constraint.tolerance >= free, np.inf, constraint.tolerance))
    term = _Term(number, _EULER, joint, pin.SE3ToXYZQUAT(placement), (0, 0, 0, *constraint.orientation), half, half)
    return term if constraint.axes is None else term._replace(kind=_ROTATION_VECTOR, axes=constraint.axes)
