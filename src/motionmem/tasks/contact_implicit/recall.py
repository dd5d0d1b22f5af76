"""Turning stored motions into guesses, each on the contact schedule that it was stored with."""

from collections.abc import Iterator, Sequence

import numpy as np

from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.contact_implicit.mechanism import PITCH, X
from motionmem.tasks.contact_implicit.problem import Objective
from motionmem.tasks.contact_implicit.queries import Queries
from motionmem.tasks.contact_implicit.schedule import LEAST_GAP, Modes, ScheduledGuess, modes_from
from motionmem.tasks.contact_implicit.settings import KINDS, Walk
from motionmem.tasks.contact_implicit.validity import PENETRATION

HOVERING = 1e-6  # m


class Recall:
    """The features by which queries are near, and the guesses that stored motions give."""

    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        mechanism = queries.mechanism
        self._mechanism = mechanism
        self._height = float(mechanism.centre_of_mass(mechanism.frames(queries.standing)).imag)
        self._rate = np.sqrt(mechanism.gravity / self._height)
        links = mechanism.carriers[queries.feet]
        self._soles = np.array([links == link for link in dict.fromkeys(links)], dtype=float).T
        self._soles /= self._soles.sum(axis=0)

    def features(self, query: Query) -> Array:
        """Return a block of `describe` for each kind of query, all zero but this one's, which is raised by 1.

        The memory scales each feature by its spread. The rise gives all of a block the same, so that the values keep
        their weights, and a start that is a little unusual stays nearer to its own kind than to another.
        """
        objective = self._queries.objective_of(query.goal)
        described = self.describe(objective, query.x0[None], query.goal[1:])[0][0]
        features = np.zeros((len(KINDS), len(described)))
        features[int(query.goal[0])] = 1 + described
        return features.ravel()

    def describe(self, objective: Objective, xs: Array, ends: Array) -> tuple[Array, np.ndarray, Array]:
        """Return what decides the motion from each of k states, whether its legs are swapped for that, and its x.

        The description is in metres, weighed by how much each value matters, shape (k, 5). It is the same wherever the
        robot stands, whichever leg is ahead, and before and after its feet grip the floor.

        Args:
            ends: The x at which each motion ends, m, shape (k,).
        """
        mechanism = self._mechanism
        frames = mechanism.frames(xs)
        feet = mechanism.points(frames)[:, self._queries.feet].real @ self._soles
        middle = feet.mean(axis=1)
        stagger = feet[:, 0] - feet[:, -1]
        swapped = (stagger < 0) & (objective.mirror is not None)
        centre = mechanism.centre_of_mass(frames)
        speed = mechanism.toppling_speed(frames, xs[:, mechanism.n : 2 * mechanism.n], self._height)
        capture_point = centre.real - middle + speed / self._rate
        distance = (ends - xs[:, X]) * isinstance(objective.settings, Walk)
        leaning = xs[:, PITCH] + xs[:, mechanism.n + PITCH] / self._rate
        values = [capture_point, 0.3 * np.where(swapped, -stagger, stagger), 0.1 * leaning, centre.imag, 0.2 * distance]
        return np.column_stack(values), swapped, middle

    def guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[ScheduledGuess]:
        """Yield the motions of the query's kind, the nearest first, moved to where the robot stands."""
        objective = self._queries.objective_of(query.goal)
        dts = objective.dts
        motions = [each for each in recalled if len(each.dts) == len(dts) and abs(each.dts[-1] - dts[-1]) < 1e-12]
        starts = np.array([query.x0, *(each.xs[0] for each in motions)])
        ends = np.array([query.goal[1], *(each.xs[-1, X] for each in motions)])
        described, swapped, middles = self.describe(objective, starts, ends)
        for number in np.argsort(np.square(described[1:] - described[0]).sum(axis=1), kind="stable"):
            motion = motions[number]
            if (modes := self._own_schedule(motion)) is None:
                continue
            xs = motion.xs.copy()
            xs[:, X] += middles[0] - middles[1 + number]
            if (mirror := objective.mirror) and swapped[0] != swapped[1 + number]:
                yield ScheduledGuess(xs[:, mirror.states], motion.us[:, mirror.torques], dts, modes[:, mirror.points])
            else:
                yield ScheduledGuess(xs, motion.us, dts, modes)

    def _own_schedule(self, motion: Trajectory) -> Modes | None:
        """Return a solution's schedule, or None for a regressor's blend of several.

        In a solution, each point is either exactly on the floor or clear of it. A blend's hover and sink.
        """
        frames = self._mechanism.frames(motion.xs)
        heights = self._mechanism.points(frames)[1:].imag
        touching = heights < LEAST_GAP
        if not touching[-1].any() or heights.min() < -PENETRATION or heights[touching].max() > HOVERING:
            return None
        return modes_from(touching, self._mechanism.slips(frames))
