"""A request for one motion."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion.arrays import Array, finite_vector
from motionmem.motion.constraints import Constraint, constraint_from_json, constraint_to_json, unit_quaternion
from motionmem.motion.scene import Obstacle, Scene

Constraints = Constraint | Iterable[Constraint]

MAX_CONSTRAINTS = 1000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Query:
    """One motion to find. The first three attributes are for any task, and the others for an arm.

    Attributes:
        x0: The start state, shape (nx,).
        goal: A vector whose meaning the task gives. Constraints may be passed in its place, and become the only
            item of `goals`.
        scene: The obstacles, in place of the task's own. None keeps the task's.
        goals: Goals to choose from, each a set of constraints that hold together. If there are any, `goal` is unused.
        path: Constraints that hold all the way.
        group: The SRDF planning group whose joints may move. Empty for all the joints.
        locked: Where joints stand that the task has locked, such as a gripper's, as (name, rad or m) pairs.
        base: The root link's position and x, y, z, w quaternion in the world. None keeps the scene's or the task's.
        velocity_scaling: The share of the speed limits to use, above 0 and up to 1. None is the robot's default.
        acceleration_scaling: Likewise for the acceleration limits.
        plain: Whether the query has only the first three.
    """

    x0: Array
    goal: Array
    scene: Scene | None
    goals: tuple[tuple[Constraint, ...], ...] = ()
    path: tuple[Constraint, ...] = ()
    group: str = ""
    locked: tuple[tuple[str, float], ...] = ()
    base: tuple[float, ...] | None = None
    velocity_scaling: float | None = None
    acceleration_scaling: float | None = None

    def __init__(
        self,
        x0: ArrayLike,
        goal: ArrayLike | Constraints = (),
        scene: Iterable[Obstacle] | None = None,
        *,
        goals: Iterable[Constraints] = (),
        path: Constraints = (),
        group: str = "",
        locked: Mapping[str, float] | Iterable[tuple[str, float]] = (),
        base: ArrayLike | None = None,
        velocity_scaling: float | None = None,
        acceleration_scaling: float | None = None,
    ) -> None:
        if not isinstance(goal, np.ndarray) and _holds_constraints(goal):
            if goals:
                raise InputError("Give constraints as `goal`, or several sets of them as `goals`, but not both.")
            goal, goals = (), [goal]
        values = vars(self)
        values.update(
            x0=finite_vector(x0, "The start x0"),
            goal=finite_vector(goal, "The goal"),
            scene=scene if scene is None or isinstance(scene, Scene) else Scene(scene),
        )
        # Only what is given is set, which keeps a plain query small and quick to make.
        if goals and (choices := _goals(goals)):
            values["goals"] = choices
        if path and (along := _constraints(path, "path")):
            values["path"] = along
        if group:
            values["group"] = str(group)
        if locked:
            values["locked"] = _positions(locked)
        if base is not None:
            pose = finite_vector(base, "The base (x, y, z, then a quaternion)", 7)
            values["base"] = (*pose[:3].tolist(), *unit_quaternion(pose[3:], "The base's orientation"))
        if velocity_scaling is not None:
            values["velocity_scaling"] = _share(velocity_scaling, "velocity_scaling")
        if acceleration_scaling is not None:
            values["acceleration_scaling"] = _share(acceleration_scaling, "acceleration_scaling")

    @property
    def plain(self) -> bool:
        return vars(self).keys().isdisjoint(_EXTRAS)

    def replace(self, **changes: Any) -> "Query":
        """Return a copy with some of the constructor's arguments changed. A new `goal` also replaces `goals`."""
        given = {"x0": self.x0, "goal": self.goal, "scene": self.scene, **self._extras()}
        if "goal" in changes:
            given.pop("goals", None)
        return Query(**(given | changes))

    def extras(self) -> dict[str, Any]:
        """Return all but the start, the goal vector and the scene, as data for JSON. It is empty for a plain query."""
        data = self._extras()
        if self.goals:
            data["goals"] = [[constraint_to_json(each) for each in goal] for goal in self.goals]
        if self.path:
            data["path"] = [constraint_to_json(each) for each in self.path]
        return data

    @classmethod
    def from_extras(cls, x0: ArrayLike, goal: ArrayLike, scene: Scene | None, extras: Mapping[str, Any]) -> "Query":
        """Return the query that gave these `extras`."""
        given = dict(extras)
        given["goals"] = [[constraint_from_json(each) for each in one] for one in extras.get("goals", ())]
        given["path"] = [constraint_from_json(each) for each in extras.get("path", ())]
        return cls(x0, goal, scene, **given)

    def _extras(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in _EXTRAS}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Query)
            and np.array_equal(self.x0, other.x0)
            and np.array_equal(self.goal, other.goal)
            and self.scene == other.scene
            and self._extras() == other._extras()
        )

    def __hash__(self) -> int:
        return hash((*self.x0.tolist(), *self.goal.tolist(), *self.goals))

    def __repr__(self) -> str:
        given = {"x0": self.x0, "goal": self.goal, "scene": self.scene, **self._extras()}
        return f"Query({', '.join(f'{name}={value!r}' for name, value in given.items())})"


_EXTRAS = frozenset(field.name for field in fields(Query)[3:])


def _holds_constraints(goal: object) -> bool:
    first = goal[0] if isinstance(goal, list | tuple) and goal else goal
    return isinstance(first, Constraint)


def _constraints(given: Constraints, name: str) -> tuple[Constraint, ...]:
    items = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(item, Constraint) for item in items):
        raise InputError(f"A {name} is made of JointConstraint, PositionConstraint and OrientationConstraint objects.")
    if len(items) > MAX_CONSTRAINTS:
        raise InputError(f"The {name} has {len(items)} constraints, and the limit is {MAX_CONSTRAINTS}.")
    return items


def _goals(given: Iterable[Constraints]) -> tuple[tuple[Constraint, ...], ...]:
    if not isinstance(given, Iterable):
        raise InputError("`goals` is a list of goals to choose from. Pass a single one as `goal`.")
    goals = tuple(_constraints(goal, "goal") for goal in given)
    if not all(goals):
        raise InputError("One of the goals has no constraints. Give it one, or remove it.")
    if (count := sum(map(len, goals))) > MAX_CONSTRAINTS:
        raise InputError(f"The goals have {count} constraints, and the limit is {MAX_CONSTRAINTS}.")
    return goals


def _positions(given: Mapping[str, float] | Iterable[tuple[str, float]]) -> tuple[tuple[str, float], ...]:
    try:
        named = dict(given)
    except (TypeError, ValueError):
        raise InputError("`locked` gives positions by name, as in {'finger_joint': 0.02}.") from None
    values = finite_vector(list(named.values()), "locked")
    return tuple(sorted(zip(map(str, named), values.tolist(), strict=True)))


def _share(value: float, name: str) -> float:
    share = float(finite_vector(value, name, 1)[0])
    if not 0 < share <= 1:
        raise InputError(f"{name} is {share:g}, but must be above 0 and at most 1.")
    return share
