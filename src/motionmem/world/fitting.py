"""Covers a link's surface with few spheres that stick out little.

The link is turned into voxels, which give each inner point's depth. A sphere about c that reaches the surface point p
sticks out by at most |p - c| - depth(c). Choosing centres so that every p has one under the tolerance is a set cover,
solved greedily and then improved. Last, the radii grow until each small triangle lies whole in one sphere, which makes
the cover exact and not a matter of sampling.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from motionmem.motion import Array
from motionmem.world.surfaces import subdivide

Indices = NDArray[np.intp]

_MAX_VOXELS = 60_000
_MAX_CENTRES = 700
_MAX_POINTS = 900


class Solid:
    """A link's collision geometry, prepared so that covers can be tried at several tolerances.

    Args:
        triangles: Its surface, m, shape (n, 3, 3). It need not be closed, and its parts may overlap.
        tolerance: The finest that will be asked for, m.
    """

    def __init__(self, triangles: Array, tolerance: float) -> None:
        corners = triangles.reshape(-1, 3)
        low, high = corners.min(axis=0), corners.max(axis=0)
        extent = high - low
        step = max(min(tolerance / 2.5, extent.max() / 8), extent.max() / 200, 1e-5)
        step = max(step, (np.prod(extent + 3 * step) / _MAX_VOXELS) ** (1 / 3))
        self._patches = subdivide(triangles, 2 * step)
        corners = self._patches.reshape(-1, 3)
        samples = np.concatenate([corners, self._patches.sum(axis=1) / 3])

        # An odd count of voxels puts one on each middle plane, where a symmetric link's best centres lie.
        shape = 2 * np.ceil(extent / (2 * step)).astype(int) + 3
        origin = (low + high) / 2 - step * (shape // 2)
        cells = np.ravel_multi_index(np.rint((samples - origin) / step).astype(np.intp).T, shape)
        sample_in = np.full(shape, -1)
        sample_in.flat[cells] = np.arange(len(samples))
        shell = sample_in >= 0
        solid = _fill(shell)
        outer = samples[sample_in[shell & ~ndimage.binary_erosion(solid, np.ones((3, 3, 3)))]]
        self._points = outer[_thin(outer, np.linalg.norm(outer - (low + high) / 2, axis=1), step, _MAX_POINTS)]

        inner = origin + step * np.argwhere(solid)
        chosen = _thin(inner, ndimage.distance_transform_edt(solid)[solid], step, _MAX_CENTRES)
        self._centres = inner[chosen]
        # A voxel on the shell may have its middle just outside the link.
        self._depths = cKDTree(outer).query(self._centres)[0] * np.where(shell[solid][chosen], -0.5, 1.0)
        self._costs = (cdist(self._centres, self._points) - self._depths[:, None]).astype(np.float32)

    def choose(self, tolerance: float) -> Indices:
        """Few centres whose spheres cover the link within about `tolerance`."""
        tolerance = max(tolerance, 1.5 * float(self._costs.min(axis=0).max()))
        reaches = (self._costs <= tolerance).astype(np.float32)
        # Points that few centres reach, such as corners, decide how many spheres are needed, so they count for more.
        weights = 1 / reaches.sum(axis=0)
        greedy = []
        while weights.any():
            greedy.append(int(np.argmax(reaches @ weights)))
            weights[reaches[greedy[-1]] > 0] = 0
        chosen = self._settle(np.array(greedy))
        while len(chosen) > 1:
            costs = self._costs[chosen]
            owner, second = costs.argmin(axis=0), np.partition(costs, 1, axis=0)[1]
            loss = np.bincount(owner, np.maximum(second - tolerance, 0), len(chosen))
            fewer = self._settle(np.delete(chosen, loss.argmin()))
            if self._costs[fewer].min(axis=0).max() > tolerance:
                break
            chosen = fewer
        return chosen

    def _settle(self, chosen: Indices) -> Indices:
        """Move each centre to the one that best serves its points, until none moves."""
        for _ in range(8):
            owner = self._costs[chosen].argmin(axis=0)
            moved = np.unique([self._costs[:, owner == each].max(axis=1).argmin() for each in np.unique(owner)])
            if np.array_equal(moved, chosen):
                break
            chosen = moved
        return chosen

    def spheres(self, chosen: Indices) -> tuple[Array, float]:
        """Rows of centre and radius that cover the whole surface, and the most that one sticks out, m."""
        centres, depths = self._centres[chosen], self._depths[chosen]
        radii = np.zeros(len(chosen))
        for start in range(0, len(self._patches), 20_000):
            patches = self._patches[start : start + 20_000]
            needed = np.maximum.reduce([cdist(patches[:, corner], centres) for corner in range(3)])
            owner = (needed - depths).argmin(axis=1)
            np.maximum.at(radii, owner, needed[np.arange(len(owner)), owner])
        used = radii > 0
        return np.column_stack([centres, radii + 1e-9])[used], float((radii - depths)[used].max(initial=0))


def _fill(shell: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The voxels that the shell hides from at least five of six sides. Unlike a flood fill, this bears with holes."""
    hidden = np.zeros(shell.shape, dtype=np.int8)
    for axis in range(3):
        hidden += np.logical_or.accumulate(shell, axis)
        hidden += np.flip(np.logical_or.accumulate(np.flip(shell, axis), axis), axis)
    return hidden >= 5


def _thin(points: Array, merit: Array, cell: float, limit: int) -> Indices:
    """At most `limit` points, evenly spread: the one of most merit in each cell of a grid."""
    kept = np.argsort(-merit, kind="stable")
    while len(kept) > limit:
        cell *= 1.25
        cells = ((points[kept] - points.min(axis=0)) / cell).astype(np.int64) @ (1, 2**20, 2**40)
        kept = kept[np.sort(np.unique(cells, return_index=True)[1])]
    return kept
