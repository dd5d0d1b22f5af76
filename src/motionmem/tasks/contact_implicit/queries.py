"""The queries of a planar robot: drawing them, and refusing those that no motion can answer."""

import numpy as np

from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Query
from motionmem.tasks.contact_implicit import postures
from motionmem.tasks.contact_implicit.mechanism import BASE, PITCH, Mechanism, X
from motionmem.tasks.contact_implicit.problem import Objective
from motionmem.tasks.contact_implicit.settings import KINDS, Fall, Motion, PlanarSpec, Push, Rise, Walk
from motionmem.tasks.contact_implicit.symmetry import find_mirror

DEEPEST_START = 0.005  # m under the floor, as a simulator's soft contacts leave it
PAST_LIMITS = 0.01  # rad or m, likewise at a joint's stop
MOST_DRAWS = 100
FASTEST_WALK = 3.0  # in units of the root of gravity times the robot's size


class Queries:
    """A robot with its postures, and the objective of each kind of query.

    A goal is a kind's place in KINDS, then the x at which a walk's root is to end, m. Other kinds ignore that x.

    Attributes:
        standing: The configuration in which it stands, shape (n,).
        feet: The points on which it stands.
    """

    def __init__(self, mechanism: Mechanism, spec: PlanarSpec) -> None:
        self.mechanism = mechanism
        self.spec = spec
        self.standing, self.feet = postures.resting(mechanism, spec.standing, "standing")
        self._check_balance()
        self._low = postures.resting(mechanism, spec.rise.start, "rise.start") if spec.rise else None
        self.objectives = {kind: self._objective(kind, motion) for kind, motion in spec.motions.items()}
        if spec.stagger and len(set(mechanism.carriers[self.feet])) < 2:
            raise InputError("'stagger' sets two feet apart, but the robot stands on one. Remove it.")
        for sign in 1, -1:
            self.stand(sign * spec.stagger)

    def goal(self, kind: str, x: float = 0.0) -> Array:
        """Return the goal of a kind of query."""
        return np.array([KINDS.index(kind), x])

    def objective_of(self, goal: Array) -> Objective:
        """Return the objective that a goal asks for. Raises InputError if it asks for none."""
        if len(goal) == 2 and goal[0] in range(len(KINDS)) and KINDS[int(goal[0])] in self.objectives:
            return self.objectives[KINDS[int(goal[0])]]
        kinds = ", ".join(f"{KINDS.index(kind)} for {kind}" for kind in self.objectives)
        raise InputError(
            f"The goal is {goal.tolist()}, but needs 2 values: the kind of motion ({kinds}), and the x at which a "
            "walk ends."
        )

    def stand(self, stagger: float = 0.0) -> Array:
        """Return the state in which the robot stands still with its first foot this far ahead, m."""
        q = postures.staggered(self.mechanism, self.standing, self.feet, stagger)
        if q is None:
            raise InputError(f"The robot cannot stand with its feet {abs(stagger):g} m apart. Lower 'stagger'.")
        return self._at_rest(q)

    def draw(self, rng: np.random.Generator, kind: str | None = None) -> Query:
        """Return a random query, of this kind or else of any."""
        motions = self.spec.motions
        shares = np.array([motion.share for motion in motions.values()])
        kind = kind or list(motions)[rng.choice(len(motions), p=shares / shares.sum())]
        motion = motions[kind]
        if isinstance(motion, Rise):
            return Query(self._draw_low(motion, rng), self.goal(kind))
        x0 = self.stand(rng.uniform(-1, 1) * self.spec.stagger)
        if isinstance(motion, Push | Fall):
            x0[self.mechanism.n + X] = rng.uniform(*motion.speed)
            x0[self.mechanism.n + PITCH] = rng.uniform(*motion.spin)
        return Query(x0, self.goal(kind, x0[X] + rng.uniform(*motion.distance) if isinstance(motion, Walk) else 0.0))

    def check(self, query: Query) -> None:
        """Raise InputError for a query that no motion can answer."""
        mechanism = self.mechanism
        robot = mechanism.robot
        n = mechanism.n
        if len(query.x0) != 3 * n - BASE:
            raise InputError(
                f"The start x0 has {len(query.x0)} values, but needs {3 * n - BASE}: the root's x, z and pitch and "
                f"the joints ({', '.join(robot.joint_names)}), then the speeds of all those, then the joints' torques."
            )
        objective = self.objective_of(query.goal)
        check_scene(query)
        joints = query.x0[BASE:n]
        for joint in np.flatnonzero(
            (joints < robot.lower - PAST_LIMITS) | (joints > robot.upper + PAST_LIMITS)
        ).tolist():
            name = robot.joint_names[joint]
            raise InputError(f"The start has '{name}' at {joints[joint]:g}, outside its {robot.limit_words(joint)}.")
        heights = mechanism.heights(query.x0)
        if heights.min() < -DEEPEST_START:
            raise InputError(
                f"The start has '{mechanism.names[heights.argmin()]}' {-heights.min():.3g} m under the floor."
            )
        distance = abs(query.goal[1] - query.x0[X])
        reach = FASTEST_WALK * np.sqrt(mechanism.gravity * objective.size) * objective.settings.seconds
        if isinstance(objective.settings, Walk) and distance > reach:
            raise InputError(
                f"The goal is unreachable: no walk covers {distance:.3g} m in {objective.settings.seconds:g} s."
            )

    def _objective(self, kind: str, motion: Motion) -> Objective:
        mechanism = self.mechanism
        end = self.standing
        supports = self.feet
        if isinstance(motion, Fall):
            end, resting_on = postures.resting(mechanism, motion.end, "fall.end")
            if set(resting_on) <= set(self.feet):
                raise InputError("'fall.end' rests on the feet alone. Give a posture that kneels or sits on the floor.")
            supports = np.union1d(supports, resting_on)
        elif isinstance(motion, Rise) and self._low:
            supports = np.union1d(supports, self._low[1])
        for name in motion.supports:
            if name not in mechanism.names:
                raise InputError(
                    f"'{kind}.supports' names no contact: there is no '{name}'. {suggest(name, mechanism.names)}"
                )
            if mechanism.spared[point := mechanism.names.index(name)]:
                raise InputError(f"'{kind}.supports' has '{name}', which is to be spared.")
            supports = np.union1d(supports, [point])
        if mirror := find_mirror(mechanism, end):
            supports = np.union1d(supports, mirror.points[supports])
        size = postures.size_of(mechanism)
        return Objective(kind, mechanism, motion, supports, self.feet, self.standing, end, size, mirror)

    def _check_balance(self) -> None:
        frames = self.mechanism.frames(self.standing)
        feet = self.mechanism.points(frames)[self.feet].real
        centre = self.mechanism.centre_of_mass(frames).real
        if not feet.min() < centre < feet.max():
            names = ", ".join(self.mechanism.names[point] for point in self.feet)
            raise InputError(
                f"'standing' is not balanced: its centre of mass is at x = {centre:.3g} m, and it rests on {names}, "
                f"from {feet.min():.3g} to {feet.max():.3g} m. Every motion but a fall ends at rest in it."
            )

    def _draw_low(self, rise: Rise, rng: np.random.Generator) -> Array:
        assert self._low
        robot = self.mechanism.robot
        start, supports = self._low
        for _ in range(MOST_DRAWS):
            q = start.copy()
            q[PITCH:] += rng.uniform(-rise.spread, rise.spread, len(q) - PITCH)
            q[BASE:] = np.clip(q[BASE:], robot.lower, robot.upper)
            if (settled := postures.settle(self.mechanism, q, supports)) is not None:
                return self._at_rest(settled)
        return self._at_rest(start)

    def _at_rest(self, q: Array) -> Array:
        return np.concatenate([q, np.zeros(len(q)), self.mechanism.holding_torques(q)])


def check_scene(query: Query) -> None:
    """Raise InputError if a query has obstacles."""
    if query.scene and (query.scene.obstacles or query.scene.held):
        raise InputError("A planar robot moves on a level floor, and cannot honour a scene. Leave it out.")
