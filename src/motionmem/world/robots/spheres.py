"""Gives a robot its collision spheres, within a budget, and the pairs of them to check."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from motionmem.motion import Array
from motionmem.world.robots.description import Description, LinkFit, Spheres, pack_pairs
from motionmem.world.robots.fitting import Solid, surface_points
from motionmem.world.robots.geometry import MAX_SPHERES, Geometry
from motionmem.world.robots.joints import listed
from motionmem.world.robots.pairs import PairChooser
from motionmem.world.robots.reach import drop_unreachable
from motionmem.world.robots.spec import Fit
from motionmem.world.robots.srdf import Srdf
from motionmem.world.robots.surfaces import area
from motionmem.world.robots.tree import Urdf

# The share of the gap between two close links that each one's spheres may take.
_GAP_SHARE = 0.4
# A plate whose surface is this many squared tolerances takes about 300 spheres.
_AREA_PER_TOLERANCE = 1200


def add_collision_model(
    description: Description, links: list[Geometry], urdf: Urdf, srdf: Srdf, fit: Fit, notes: list[str]
) -> Description:
    """Return the description with spheres, pairs and the record of their fit. Assumptions are appended to `notes`."""
    chooser = PairChooser(description, links, urdf, srdf)
    covers = _Covers(description, [link for link in links if len(link.triangles)], urdf, fit, chooser.poses)

    def current() -> dict[str, Array]:
        return {
            link.name: np.concatenate([link.given, covers.spheres.get(link.name, link.given[:0])]) for link in links
        }

    choice = chooser.choose(current())
    if choice.crowded:
        covers.part(choice.crowded, current())
        choice = chooser.choose(current())
    notes += choice.notes

    spheres = current()
    rows = tuple(
        (link.name, link.joint, tuple(link.placement.act(row[:3]).tolist()), float(row[3]))
        for link in links
        for row in spheres[link.name]
    )
    report = {name: LinkFit(count=len(each), overshoot=covers.overshoot(name)) for name, each in spheres.items()}
    fixed = [link.name for link in links if link.joint == 0 and link.name in covers.spheres]
    if bulky := [name for name in fixed if report[name].count > 60]:
        notes.append(
            f"Spheres suit the large fixed link {listed(bulky)} poorly. If it is furniture, put it in the scene, and "
            f"set 'spheres: {{{bulky[0]}: []}}'."
        )
    pairs = drop_unreachable(description, Spheres.from_rows(rows), choice.pairs) if covers.spheres else choice.pairs
    number = {frame.name: index for index, frame in enumerate(f for f in description.frames if f.kind == "link")}
    linked = np.array([sorted((number[a], number[b])) for a, b in choice.links], dtype=np.int64).reshape(-1, 2)
    update = {
        "spheres": rows,
        "partners": pack_pairs(pairs, len(rows)),
        "link_partners": pack_pairs(linked, len(number)),
        "fit": report,
    }
    return description.model_copy(update=update)


class _Covers:
    """The fitted spheres of each link, in its frame. `poses` places each link at sampled postures, home first."""

    def __init__(
        self, description: Description, links: list[Geometry], urdf: Urdf, fit: Fit, poses: dict[str, Array]
    ) -> None:
        self._poses = poses
        self._solids: dict[str, Solid] = {}
        self._keep_out: dict[str, Array] = {}
        self.spheres: dict[str, Array] = {}
        size = max([urdf.reach, *(np.ptp(link.triangles, axis=(0, 1)).max() for link in links if link.joint)])
        tolerance = fit.tolerance or float(np.clip(0.018 * size, 0.003, max(0.02, 0.008 * size)))
        bodies = len(description.bodies)
        self._budget = budget = fit.budget or (MAX_SPHERES if fit.tolerance else min(26 * bodies, 155 + 4 * bodies))
        mounted = not any(body.kind == "floating" for body in description.bodies)
        idle = _idle(links, description, urdf)

        @functools.cache
        def fitted(link: Geometry, tolerance: float) -> tuple[Solid, Array, Array]:
            solid = Solid(link.triangles, tolerance)
            floor = _above_mount(solid, poses[link.name]) if mounted and link.joint else np.empty((0, 3))
            return solid, floor, solid.cover(floor)

        def count_at(scale: float) -> int:
            # Idle links start twice as coarse, and give way first when spheres are short.
            coarse = min(2 * scale**2, 3)
            for link in links:
                wanted = tolerance * (max(coarse, scale) if link.joint in idle else scale)
                if link.joint == 0 and not fit.budget:
                    wanted = max(tolerance * coarse, math.sqrt(area(link.triangles) / _AREA_PER_TOLERANCE))
                self._solids[link.name], self._keep_out[link.name], self.spheres[link.name] = fitted(link, wanted)
            # A table in the URDF must not make the arm's spheres coarse, so fixed links count only up to a point.
            fixed = sum(len(self.spheres[link.name]) for link in links if link.joint == 0)
            return sum(map(len, self.spheres.values())) - (0 if fit.budget else max(fixed - budget // 3, 0))

        count_at(_least_scale(count_at, max(budget, len(links)), max(2.0, 0.03 * size / tolerance)))

    def part(self, crowded: list[tuple[str, str]], spheres: dict[str, Array]) -> None:
        """Fit again where two links' spheres meet at home, keeping each to its own side of the gap."""
        closer = {}
        for name, solid in self._solids.items():
            if others := [b if a == name else a for a, b in crowded if name in (a, b)]:
                keep_out = [self._keep_out[name]]
                for other in others:
                    points = self._solids[other].points if other in self._solids else surface_points(spheres[other])
                    relative = np.linalg.solve(self._poses[name][0], self._poses[other][0])
                    keep_out.append(_toward(solid, points @ relative[:3, :3].T + relative[:3, 3]))
                closer[name] = solid.cover(np.concatenate(keep_out))
        # Following a long, narrow gap takes more spheres than it is worth, so the cheapest go first.
        extra = {name: len(each) - len(self.spheres[name]) for name, each in closer.items()}
        spare = self._budget // 3
        for name in sorted(extra, key=extra.__getitem__):
            if (spare := spare - extra[name]) >= 0:
                self.spheres[name] = closer[name]

    def overshoot(self, name: str) -> float:
        return round(self._solids[name].overshoot(self.spheres[name]), 4) if name in self._solids else 0.0


def _idle(links: list[Geometry], description: Description, urdf: Urdf) -> set[int]:
    """Return the joints with coarse spheres: the world, and a trunk that carries a locked limb beside a free one."""
    moving = [urdf.movable[body.name] for body in description.bodies if body.name in urdf.movable]
    on_the_way = {name for joint in moving for name in urdf.above[joint.child]}
    carriers = {link.joint for link in links if not on_the_way.issuperset(urdf.above[link.name])}
    idle = {0}
    for joint in carriers & {body.parent for body in description.bodies}:
        while joint:
            idle.add(joint)
            joint = description.bodies[joint].parent
    return idle


def _least_scale(count_at: Callable[[float], int], budget: int, scale: float) -> float:
    """Return about the least factor on the tolerance, from 1 up, at which the budget holds. Try `scale` first."""
    too_fine = 0.0
    enough = math.inf
    for _ in range(12):
        count = count_at(scale)
        too_fine, enough = (scale, enough) if count > budget else (too_fine, scale)
        if enough == 1 or 0.92 * budget <= count <= budget or enough < 1.05 * too_fine:
            break
        # The count falls about as tolerance^-1.4.
        scale = max(1.0, scale * (count / (0.96 * budget)) ** (1 / 1.4))
        if not too_fine < scale < enough:
            scale = math.sqrt(too_fine * enough)
    return too_fine if enough == math.inf else enough


def _toward(solid: Solid, facing: Array) -> Array:
    """Return points part of the way from a link to the points that face it."""
    gap, nearest = cKDTree(facing).query(solid.points, distance_upper_bound=solid.tolerance / _GAP_SHARE)
    close = np.isfinite(gap) & (gap > 0)
    own = solid.points[close]
    least = min(0.003, solid.tolerance / 2.5)
    return own + np.maximum(_GAP_SHARE, least / gap[close])[:, None] * (facing[nearest[close]] - own)


def _above_mount(solid: Solid, poses: Array) -> Array:
    """Return points that keep spheres off the plane of the base, z = 0, for a link that stays close to it."""
    ups = poses[:, 2, :3]
    heights = poses[:, 2, 3]
    lowest = (solid.points[:: len(solid.points) // 500 + 1] @ ups.T + heights).min(axis=0)
    if not 0.004 < lowest.max() < 1.5 * solid.tolerance:
        return np.empty((0, 3))
    found = []
    for index in np.flatnonzero(lowest > 0.8 * lowest.max())[:12]:
        height = solid.points @ ups[index] + heights[index]
        low = height < 2 * solid.tolerance
        found.append(solid.points[low] - (height[low, None] - 0.4 * lowest.max()) * ups[index])
    return np.concatenate(found)
