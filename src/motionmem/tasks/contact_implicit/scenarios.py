"""Pushes, walks, falls and rises in the simulator, on the robot's own contact points."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from motionmem.motion import Array, Obstacle, Query
from motionmem.tasks.contact_implicit.mechanism import AIRBORNE, X, Z, in_space
from motionmem.tasks.contact_implicit.pictures import force_arrows
from motionmem.tasks.contact_implicit.queries import Queries
from motionmem.tasks.contact_implicit.settings import Walk
from motionmem.tasks.contact_implicit.validity import GOAL_TOLERANCE, REST, is_upright
from motionmem.tasks.control import Measures, Plant, Scenario

RADIUS = 2e-4  # m, of the ball at each contact point: about as deep as MuJoCo lets a loaded one sink
STILL = 0.3  # s for which the robot must rest
GRACE = 2.0  # s beyond a motion's duration, by when it must
FALLEN = 0.6  # of the root's height at the start


class _OnFloor(Scenario):
    """The robot on a level floor, with one kind of query."""

    kind: str
    feels = True

    def __init__(self, queries: Queries, rng: np.random.Generator) -> None:
        self._queries = queries
        self._rng = rng
        self._mechanism = mechanism = queries.mechanism
        self._objective = queries.objectives[self.kind]
        balls = [
            (point.link, Obstacle("sphere", RADIUS, in_space(complex(*point.at))))
            for point in queries.spec.contacts.values()
        ]
        robot = replace(mechanism.robot, effort=self._objective.effort)
        self.plant = Plant(robot, soles=balls, floor=0.0, friction=mechanism.friction, planar=True)
        self._forces = np.zeros((len(balls), 3))
        self._query = queries.draw(rng, self.kind)
        self.x0 = self._query.x0[: 2 * mechanism.n]

    def goal(self, time: float, x: Array) -> Array:
        return self._query.goal

    def controller_state(self, x: Array, u: Array | None) -> Array:
        return np.concatenate([x, self._mechanism.holding_torques(x[: self._mechanism.n]) if u is None else u])

    def feel(self, forces: Array) -> None:
        self._forces = forces

    def arrows(self, x: Array) -> Array:
        return force_arrows(self._mechanism, x, self._forces[:, ::2])

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """The root, and where it should end."""
        along = goal[1] if isinstance(self._objective.settings, Walk) else x[X]
        return np.array([x[X], 0, x[Z]]), np.array([along, 0, self._objective.end[Z]])

    def goal_for(self, target: Array, goal: Array) -> Array | None:
        return None

    def _is_still(self, x: Array) -> bool:
        return bool(np.abs(x[self._mechanism.n :]).max() < REST)


class _Series(_OnFloor):
    """One goal after another, each given once the robot has come to rest from the last.

    A goal is reached if the robot stands upright and still in time. If not, it is stood up again for the next.
    """

    seconds = 30.0

    def __init__(self, queries: Queries, rng: np.random.Generator) -> None:
        super().__init__(queries, rng)
        self._outcomes: list[bool] = []
        self._given = self._moved = 0.0
        self._pending = True
        self._fell = False
        self._x = self.x0
        self._soles = [queries.feet[sole] for sole in self._objective.soles]
        self._airborne = np.zeros(len(self._soles), dtype=bool)
        self._steps = 0

    @abstractmethod
    def _next(self, x: Array, drawn: Query) -> Array:
        """Set the next query, given the state at rest and a random query, and return the state from which it starts."""

    def jump(self, time: float, x: Array) -> Array | None:
        if not self._is_still(x):
            self._moved = time
        if self._pending:
            fallen = x[Z] < FALLEN * self._query.x0[Z]
            reached = time - self._moved > STILL and self._is_there(x)
            if not (reached or fallen or time - self._given > self._objective.settings.seconds + GRACE):
                return None
            self._outcomes.append(reached)
            self._fell |= bool(fallen)
            self._pending = False
            if not reached:
                return self._stood_up(x)
        if time - self._moved <= STILL:
            return None
        self._pending = True
        self._given = self._moved = time
        return self._next(x, self._queries.draw(self._rng, self.kind))

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self._x = x
        heights = self._mechanism.heights(x)
        lowest = np.array([heights[sole].min() for sole in self._soles])
        landed = self._airborne & (lowest < RADIUS)
        self._steps += int(landed.sum())
        self._airborne = (self._airborne | (lowest > AIRBORNE)) & ~landed

    def measures(self) -> Measures:
        extra = {"goals": len(self._outcomes), "goals_reached": sum(self._outcomes)}
        return Measures(fell=self._fell, steps=self._steps, distance=float(self._x[X] - self.x0[X]), extra=extra)

    def _is_there(self, x: Array) -> bool:
        return is_upright(self._objective, x)

    def _stood_up(self, x: Array) -> Array:
        standing = self._queries.stand()[: len(x)]
        standing[X] = x[X]
        self._query = Query(self._query.x0, self._queries.goal(self.kind, x[X]))
        self._airborne[:] = False
        return standing


class Pushes(_Series):
    """Each push gives the root a speed and a spin at once, as in the task's queries."""

    kind = "push"

    def _next(self, x: Array, drawn: Query) -> Array:
        n = self._mechanism.n
        return np.concatenate([x[:n], x[n:] + drawn.x0[n : 2 * n]])


class Walks(_Series):
    """Each goal lies a random distance from where the robot stands."""

    kind = "walk"

    def _next(self, x: Array, drawn: Query) -> Array:
        self._query = Query(drawn.x0, self._queries.goal(self.kind, x[X] + drawn.goal[1] - drawn.x0[X]))
        return x

    def _is_there(self, x: Array) -> bool:
        return super()._is_there(x) and bool(abs(x[X] - self._query.goal[1]) < GOAL_TOLERANCE)


class Rises(_Series):
    """The robot is put on the floor, and must stand up."""

    kind = "rise"
    seconds = 12.0

    def _next(self, x: Array, drawn: Query) -> Array:
        return drawn.x0[: len(x)]


class HardPush(_OnFloor):
    """One push that is too hard to catch. The same fall is run again with the motors off, to compare the forces."""

    kind = "fall"

    def __init__(self, queries: Queries, rng: np.random.Generator, powered: "HardPush | None" = None) -> None:
        super().__init__(queries, rng)
        self.seconds = self._objective.settings.seconds + GRACE
        self._peaks = np.zeros(len(self._mechanism.names))
        self._twin = self.limp = None if powered else HardPush(queries, rng, self)
        self.x0 = self._x = powered.x0 if powered else self.x0

    def feel(self, forces: Array) -> None:
        super().feel(forces)
        self._peaks = np.maximum(self._peaks, np.linalg.norm(forces, axis=1))

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self._x = x

    def measures(self) -> Measures:
        extra: dict[str, float | bool | None] = {"stopped": self._is_still(self._x)}
        for name, points in ("head_force", self._mechanism.spared), ("peak_force", slice(None)):
            own = float(self._peaks[points].max(initial=0))
            limp = float(self._twin._peaks[points].max(initial=0)) if self._twin else 0.0
            extra |= {name: own, f"limp_{name}": limp, f"{name}_ratio": own / limp if limp else None}
        fell = bool(np.delete(self._peaks, self._queries.feet).any())
        return Measures(fell=fell, distance=float(self._x[X] - self.x0[X]), extra=extra)


SCENARIOS = {scenario.kind: scenario for scenario in (Pushes, Walks, HardPush, Rises)}
