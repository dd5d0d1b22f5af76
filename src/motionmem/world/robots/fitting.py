"""Covers a link's surface with few spheres that stick out little.

Each candidate centre has a largest sphere that stays within the tolerance of the link. Choosing few of those that reach
every surface point is a set cover, solved greedily and then improved. Last, the radii are set so that each small
triangle of the surface lies whole in one sphere, which makes the cover exact and not a matter of sampling.
"""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from motionmem.motion import Array
from motionmem.world.robots.surfaces import subdivide

Indices = NDArray[np.intp]

_MAX_VOXELS = 150_000
_MAX_CENTRES = 300
_MAX_POINTS = 500
_NUDGES = (1.0, 0.6, *[0.3] * 10)  # In voxels. The rounds after the fourth run only while points are missed.
_AROUND = np.array([each for each in itertools.product((-1, 0, 1), repeat=3) if sum(map(abs, each)) in (1, 3)])


class Solid:
    """A link's collision geometry in voxels, from which spheres are fitted.

    Args:
        triangles: Its surface, m, shape (n, 3, 3). It need not be closed, and its parts may overlap.
        tolerance: How far a sphere may stick out, m.

    Attributes:
        points: Spread over the outer surface, shape (m, 3).
    """

    def __init__(self, triangles: Array, tolerance: float) -> None:
        corners = triangles.reshape(-1, 3)
        low, high = corners.min(axis=0), corners.max(axis=0)
        extent = high - low
        self.tolerance = tolerance = max(min(tolerance, 0.6 * extent.max()), 1e-4)
        step = max(tolerance / 2, (np.prod(extent + 3 * tolerance) / _MAX_VOXELS) ** (1 / 3), extent.max() / 300)
        self._step = step = min(step, max(extent.max() / 8, tolerance / 4))
        self._patches = subdivide(triangles, 2 * step)
        samples = np.concatenate([self._patches.sum(axis=1) / 3, self._patches.reshape(-1, 3)])
        # Each voxel keeps its last sample. The outermost is the likeliest to be on an edge or corner.
        samples = samples[np.argsort(np.abs(samples - (low + high) / 2) @ np.ones(3), kind="stable")]

        # An odd count of voxels puts one on each middle plane, where a symmetric link's best centres lie.
        shape = 2 * np.ceil((extent / 2 + tolerance) / step).astype(int) + 3
        self._origin = (low + high) / 2 - step * (shape // 2)
        self._shape = tuple(shape)
        sample_in = np.full(shape, -1)
        sample_in.flat[self._cells(samples)] = np.arange(len(samples))
        self._solid = _fill(sample_in >= 0)
        skin = (sample_in >= 0) & ~ndimage.binary_erosion(self._solid, np.ones((3, 3, 3)))
        lids = (sample_in < 0) & self._solid & ~ndimage.binary_erosion(self._solid)  # They close the mesh's holes.
        self.points: Array = np.concatenate([samples[sample_in[skin]], self._origin + step * np.argwhere(lids)])
        self._surface = cKDTree(self.points)

        # The fence is the surface at the tolerance from the link. Spheres may fill any gap that it passes over.
        outside = step * ndimage.distance_transform_edt(~self._solid)
        ring = self._origin + step * np.argwhere((outside > tolerance - 0.6 * step) & (outside <= tolerance + step))
        distance, nearest = self._surface.query(ring)
        clear = distance >= tolerance
        feet = self.points[nearest[clear]]
        self._fence = feet + (ring[clear] - feet) * (tolerance / distance[clear])[:, None]
        room = step * ndimage.distance_transform_edt(outside <= tolerance)
        self._inner = inner = self._solid | (room > tolerance)
        centres = self._origin + step * np.argwhere(inner)
        self._centres = centres[_thin(centres, room[inner], step, _MAX_CENTRES)]
        self._targets = samples[sample_in[sample_in >= 0]]
        self._outward = np.linalg.norm(self._targets - (low + high) / 2, axis=1)

    def _cells(self, points: Array) -> Indices:
        cells = np.rint((points - self._origin) / self._step).astype(np.intp)
        return np.ravel_multi_index(tuple(cells.T), self._shape, mode="clip")

    def cover(self, keep_out: Array) -> Array:
        """Return rows of centre and radius, shape (k, 4), that hold the surface and if possible none of `keep_out`."""
        fence = cKDTree(np.concatenate([self._fence, keep_out]))

        def largest(centres: Array) -> Array:
            return np.column_stack([centres, fence.query(centres)[0]])

        pool = grid = largest(self._centres)
        points = self._targets[_thin(self._targets, self._outward, self._step, _MAX_POINTS)]
        chosen = pool[:0]
        for done, nudge in enumerate(_NUDGES, 1):
            excess = _excess(points, pool)
            if len(lonely := points[excess.min(axis=1) > 0]):
                # A point that no sphere reaches, as on a thin part, gets its own: about it, and further inward.
                inward = lonely - fence.data[fence.query(lonely)[1]]
                inward /= np.linalg.norm(inward, axis=1, keepdims=True) + 1e-12
                deeper = np.concatenate([lonely + depth * self._step * inward for depth in (0.7, 1.5, 3)])
                pool = np.concatenate([pool, largest(lonely), largest(deeper[self._inner.flat[self._cells(deeper)]])])
                excess = _excess(points, pool)
            chosen = pool[_choose(excess, np.arange(len(chosen)))]
            missed = _excess(self._targets, chosen).min(axis=1)
            if done >= (2 if len(chosen) == 1 else 4) and missed.max() < 0.1 * self.tolerance:
                break
            if len(stray := self._targets[missed > 0]):
                points = np.concatenate(
                    [points, stray[_thin(stray, missed[missed > 0], self._step, 100 + 4 * len(chosen))]]
                )
            # The next round also tries centres between the voxels, near those that did well.
            near = (chosen[:, None, :3] + nudge * self._step * _AROUND).reshape(-1, 3)
            pool = np.concatenate([chosen, largest(near[self._inner.flat[self._cells(near)]]), grid])
        return self._enclose(chosen[:, :3], chosen[:, 3])

    def _enclose(self, centres: Array, room: Array) -> Array:
        """Give each patch to the sphere that holds it most easily, after splitting those that lie on a seam."""
        radii = np.zeros(len(centres))
        block = max(2_000_000 // len(centres), 1)
        for start in range(0, len(self._patches), block):
            patches = self._patches[start : start + block]
            for edge in (self._step, self._step / 2, self._step / 4, 0):
                needed = np.maximum.reduce([cdist(patches[:, corner], centres) for corner in range(3)])
                owner = (needed - room).argmin(axis=1)
                radius = needed[np.arange(len(owner)), owner]
                seam = (radius > np.maximum(room, radii)[owner]) & (edge > 0)
                np.maximum.at(radii, owner[~seam], radius[~seam])
                if not seam.any():
                    break
                patches = subdivide(patches[seam], edge)
        return np.column_stack([centres, radii + 1e-9])[radii > 0]

    def overshoot(self, spheres: Array) -> float:
        """Return the furthest that a sphere's surface gets from the link, m."""
        points = surface_points(spheres)
        inside = self._solid.flat[self._cells(points)]
        return float(self._surface.query(points[~inside])[0].max(initial=0))


def surface_points(spheres: Array) -> Array:
    """Return 150 points spread evenly over each sphere."""
    heights = np.linspace(-1, 1, 150)
    turns = np.arange(150) * np.pi * (3 - np.sqrt(5))
    rings = np.sqrt(1 - heights**2)
    directions = np.column_stack([rings * np.cos(turns), rings * np.sin(turns), heights])
    return (spheres[:, None, :3] + spheres[:, None, 3:] * directions).reshape(-1, 3)


def _excess(points: Array, spheres: Array) -> NDArray[np.float32]:
    """Return how far each point is outside each sphere, shape (points, spheres)."""
    return (cdist(points, spheres[:, :3]) - spheres[:, 3]).astype(np.float32)


def _choose(excess: NDArray[np.float32], start: Indices) -> Indices:
    """Return few spheres that between them hold every point, improving on those in `start`."""
    chosen = (_settle(excess, start) if len(start) else start).tolist()
    holds = (excess[(excess[:, chosen] > 0).all(axis=1)] <= 0).astype(np.float32)
    # Points that few spheres hold, such as corners, decide how many are needed, so they count for more.
    weights = 1 / holds.sum(axis=1)
    while weights.any():
        chosen.append(int(np.argmax(weights @ holds)))
        weights[holds[:, chosen[-1]] > 0] = 0
    best = _settle(excess, np.array(chosen))
    while len(best) > 1:
        owner = excess[:, best].argmin(axis=1)
        second = np.partition(excess[:, best], 1, axis=1)[:, 1]
        loss = np.bincount(owner, np.maximum(second, 0), len(best))
        tries = (_settle(excess, np.delete(best, drop)) for drop in np.argsort(loss, kind="stable")[:2])
        if (fewer := next((each for each in tries if excess[:, each].min(axis=1).max() <= 0), None)) is None:
            break
        best = fewer
    return best


def _settle(excess: NDArray[np.float32], chosen: Indices) -> Indices:
    """Swap each sphere for the one that best holds its points, until none changes."""
    for _ in range(6):
        owner = excess[:, chosen].argmin(axis=1)
        moved = np.unique([excess[owner == each].max(axis=0).argmin() for each in np.unique(owner)])
        if np.array_equal(moved, chosen):
            break
        chosen = moved
    return chosen


def _fill(shell: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the voxels that the shell hides from five of six sides. Unlike a flood fill, this tolerates holes."""
    hidden = np.zeros(shell.shape, dtype=np.int8)
    for axis in range(3):
        hidden += np.logical_or.accumulate(shell, axis)
        hidden += np.flip(np.logical_or.accumulate(np.flip(shell, axis), axis), axis)
    return hidden >= 5


def _thin(points: Array, merit: Array, cell: float, limit: int) -> Indices:
    """Return at most `limit` points, evenly spread: the one of most merit in each cell of a grid."""
    kept = np.argsort(-merit, kind="stable")
    low = points.min(axis=0)
    while len(kept) > limit:
        cell *= 1.25
        cells = ((points[kept] - low) / cell).astype(np.int64) @ (1, 2**20, 2**40)
        kept = kept[np.sort(np.unique(cells, return_index=True)[1])]
    return kept
