"""Pictures of a planar robot: a stick figure with its contact forces, and which points touch when."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.contact_implicit.mechanism import BASE, PITCH, Mechanism, in_space
from motionmem.tasks.contact_implicit.problem import contact_forces
from motionmem.tasks.contact_implicit.queries import Queries
from motionmem.tasks.contact_implicit.schedule import FREE, STICKING, schedule_of
from motionmem.tasks.contact_implicit.settings import Walk
from motionmem.tasks.pictures import DrawnSpheres, Figure, Mark, Part, Pictures, Stage

ARROW = 0.5  # m for a body weight
THICKNESS = 0.012  # of the robot's size: a limb's radius
APART = 0.05  # likewise, how far the limbs are drawn from the root's plane


def force_arrows(mechanism: Mechanism, xs: Array, forces: Array) -> Array:
    """Return tails and heads, shape (..., P, 2, 3), for forces along x and z on the points, N, shape (..., P, 2)."""
    tails = mechanism.points(mechanism.frames(xs))
    return in_space(np.stack([tails, tails + ARROW * forces @ [1, 1j] / mechanism.weight], axis=-1))


class PlanarPictures(Pictures):
    trace_axes = (0, 2)
    trace_labels = ("centre of mass x, m", "centre of mass z, m")

    def __init__(self, queries: Queries) -> None:
        """Each link is drawn as rows of balls between its joint, its children's joints and its contact points."""
        self._queries = queries
        self._mechanism = mechanism = queries.mechanism
        size = next(iter(queries.objectives.values())).size
        radius = THICKNESS * size
        balls: list[tuple[int, complex, float]] = []
        for link in range(PITCH, mechanism.n):
            children = [joint.origin for joint in mechanism.joints if joint.parent == link]
            ends = {0j, mechanism.joints[link].centre * (not children and link not in mechanism.carriers), *children}
            ends |= set(mechanism.places[mechanism.carriers == link])
            for start, end in combinations(sorted(ends, key=abs), 2):
                places = np.linspace(start, end, 2 + int(abs(end - start) / radius))
                balls += [(link, place, radius * (1 + (link == PITCH))) for place in places]
        spared = zip(mechanism.carriers[mechanism.spared], mechanism.places[mechanism.spared], strict=True)
        balls += [(link, place, 4 * radius) for link, place in spared]
        self._links, self._places, self._radii = map(np.array, zip(*balls, strict=True))
        limbs = BASE + np.flatnonzero(mechanism.parents[BASE:] == PITCH)
        sides = np.linspace(1, -1, len(limbs)) * (len(limbs) > 1) @ mechanism.carries[limbs]
        self._ys = APART * size * sides[self._links]
        self._parts = np.select([self._links == PITCH, self._ys > 0], [Part.BODY, Part.LIMB], Part.TIP)

    def spheres(self, x: Array) -> DrawnSpheres:
        frames = self._mechanism.frames(x)
        centres = in_space(frames.origins[self._links] + frames.turns[self._links] * self._places)
        centres[:, 1] = self._ys
        return DrawnSpheres(centres, self._radii, self._parts)

    def stage(self, query: Query) -> Stage:
        objective = self._queries.objective_of(query.goal)
        goals = [[query.goal[1], 0.0]] * isinstance(objective.settings, Walk)
        return Stage(outlines=[np.array([[x, -0.3, z], [x, 0.3, z]]) for x, z in goals], floor=0.0, view=(-90.0, 8.0))

    def arrows(self, query: Query, trajectory: Trajectory) -> Array:
        """A step's forces are drawn at its end, where its points are on the floor."""
        forces = contact_forces(self._mechanism, trajectory, schedule_of(self._mechanism, trajectory))
        return force_arrows(self._mechanism, trajectory.xs, np.concatenate([forces[:1], forces]))

    def figures(self, query: Query, trajectory: Trajectory) -> Sequence[Figure]:
        mechanism = self._mechanism
        modes = schedule_of(mechanism, trajectory)
        normals = contact_forces(mechanism, trajectory, modes)[..., 1]
        times = trajectory.times
        bars = []
        curves = []
        for row, point in enumerate(np.flatnonzero(modes.any(axis=0)), 1):
            label = f"{row}: {mechanism.names[point]}"
            own = modes[:, point]
            edges = np.flatnonzero(np.diff(own, prepend=-1, append=-1))
            for first, last in pairwise(edges):
                if own[first] != FREE:
                    half = 0.35 if own[first] == STICKING else 0.1
                    corners = [times[[first, last, last, first]], row + half * np.array([-1, -1, 1, 1])]
                    bars.append(Mark("polygon", np.column_stack(corners), label))
            curves.append(Mark("curve", np.column_stack([times[1:], normals[:, point]]), label))
        caption = "A thick bar is a point that sticks, and a thin one a point that slides. A force is a step's mean."
        return [
            Figure("Contact schedule", caption, "time, s", "point", bars, to_scale=False),
            Figure("Normal forces", caption, "time, s", "force, N", curves, to_scale=False),
        ]
