"""Chooses the link pairs to check for self-collision, and the sphere pairs that the collision cost sees.

Given spheres are the truth, so only their pairs that overlap in every posture are dropped. Fitted spheres stick out,
and often overlap where close links do not. A cost on those would push the robot out of free postures, so they are
thinned by sampling. The link pairs are not: only links that truly touch nearly always are left out.
"""

import itertools
from dataclasses import dataclass

import coal
import numpy as np
import pinocchio as pin
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from motionmem.motion import Array
from motionmem.world.robots.description import Description, build_model, postures
from motionmem.world.robots.geometry import Geometry
from motionmem.world.robots.joints import listed
from motionmem.world.robots.srdf import Srdf
from motionmem.world.robots.tree import Urdf

_POSTURES = 400
_FEW_POSTURES = 12
_NEAR = 3  # Links are close in the chain with up to this many moving joints between them.
_OFTEN = 0.01  # The share of postures in which two spheres must overlap before the links' geometry is asked.
_TOO_OFTEN = 0.03  # The share of postures with a false alarm above which a pair goes, if others do its work.
_CONTACTS = 8  # Found for each posture in which two links touch.


@dataclass(frozen=True)
class Choice:
    """What to check for self-collision.

    Attributes:
        pairs: The sphere pairs for the cost, shape (m, 2).
        crowded: The links that lost needed sphere pairs, because those overlap at home.
        notes: Sentences for the user.
        links: The link pairs on which the true shapes decide.
    """

    pairs: NDArray[np.int64]
    crowded: list[tuple[str, str]]
    notes: list[str]
    links: tuple[tuple[str, str], ...] = ()


class PairChooser:
    """Samples a robot's postures once, for any number of choices.

    Attributes:
        poses: Each link's homogeneous placement at each posture, home first, shape (postures, 4, 4). They are
            relative to a fixed base.
    """

    def __init__(self, description: Description, links: list[Geometry], urdf: Urdf, srdf: Srdf) -> None:
        model = build_model(description)
        data = model.createData()
        joints = np.empty((_POSTURES, model.njoints, 4, 4))
        for placements, q in zip(joints, postures(description, _POSTURES), strict=True):
            pin.forwardKinematics(model, data, q)
            placements[:] = [each.homogeneous for each in data.oMi]
        self._floating = any(body.kind == "floating" for body in description.bodies)
        if not self._floating:
            joints = np.linalg.inv(pin.XYZQUATToSE3(np.array(description.base_pose)).homogeneous) @ joints
        self.poses = {link.name: joints[:, link.joint] @ link.placement.homogeneous for link in links}
        self._links = links
        self._chains = {link.name: set(model.supports[link.joint]) for link in links}
        self._contacts: dict[tuple[str, str, int], Array] = {}

        # A link with no geometry, as in a gimbal, does not keep its neighbours from being adjacent.
        solid = {urdf.above[link.name] for link in links}

        def adjacent(a: Geometry, b: Geometry) -> bool:
            near, far = sorted((urdf.above[a.name], urdf.above[b.name]), key=len)
            between = (far[:end] for end in range(len(near) + 1, len(far)))
            return far[: len(near)] == near and len(far) - len(near) <= _NEAR and solid.isdisjoint(between)

        self._candidates: list[tuple[Geometry, Geometry]] = []
        self._adjacent: list[tuple[str, str]] = []
        for a, b in itertools.combinations(links, 2):
            if a.joint == b.joint or frozenset((a.name, b.name)) in srdf.disabled:
                continue
            if (srdf.disabled and not _fitted(a, b)) or not adjacent(a, b):
                self._candidates.append((a, b))
            elif srdf.disabled and not self._mostly_touch(a, b):
                # An SRDF that leaves adjacent links enabled means them to be checked, which only true shapes can do.
                self._adjacent.append((a.name, b.name))

    def _mostly_touch(self, a: Geometry, b: Geometry) -> bool:
        """Return whether two links touch at home, or in most of a few postures."""
        touches = (len(self._contacts_at(a, b, posture)) > 0 for posture in range(_FEW_POSTURES))
        return next(touches) or sum(touches) > _FEW_POSTURES / 2 or self._inside(a, b, 0)

    def _mostly_inside(self, a: Geometry, b: Geometry) -> bool:
        """Return whether two links overlap as solids at home, and in most of a few other postures."""
        inside = (self._inside(a, b, posture) for posture in range(_FEW_POSTURES))
        return next(inside) and sum(inside) > _FEW_POSTURES / 2

    def _inside(self, a: Geometry, b: Geometry, posture: int) -> bool:
        """Return whether a part of one link lies within a primitive of the other, though no surfaces need cross."""
        for outer, inner in ((a, b), (b, a)):
            relative = np.linalg.solve(self.poses[outer.name][posture], self.poses[inner.name][posture])
            if outer.contains(inner.samples @ relative[:3, :3].T + relative[:3, 3]):
                return True
        return False

    def choose(self, spheres: dict[str, Array]) -> Choice:
        """Return what to check, given each link's rows of centre and radius. Spheres are numbered in link order."""
        starts = dict(zip(spheres, itertools.accumulate(map(len, spheres.values()), initial=0), strict=False))
        centres = {
            name: (rows[:, :3] @ self.poses[name][:, :3, :3].mT) + self.poses[name][:, None, :3, 3]
            for name, rows in spheres.items()
        }
        pairs = [np.empty((0, 2), np.int64)]
        crowded: list[tuple[str, str]] = []
        touching: list[tuple[str, str]] = []
        colliding: list[tuple[str, str]] = []
        for a, b in self._candidates:
            sides = [(centres[name], spheres[name][:, 3]) for name in (a.name, b.name)]
            overlaps = _overlaps(*sides[0], *sides[1])
            keep = np.ones_like(overlaps[0]) if _fitted(a, b) else ~overlaps.all(axis=0)
            between = len(self._chains[a.name] ^ self._chains[b.name])
            meet = np.asarray(overlaps.any(axis=(1, 2)))
            if _fitted(a, b) and (meet[0] or meet.mean() > (_TOO_OFTEN if between <= _NEAR else 0.15)):
                contacts = {posture: self._contacts_at(a, b, posture) for posture in np.flatnonzero(meet).tolist()}
                touches = np.array([len(contacts.get(posture, ())) > 0 for posture in range(_POSTURES)])
                if touches.mean() > (0.5 if touches[0] else 0.95):
                    touching.append((a.name, b.name))
                    continue
                # The postures are dense enough to trust only over the few joints between close links.
                if between < _NEAR and not touches.any():
                    continue
                keep = _useful(overlaps, touches, contacts, sides)
                if between > _NEAR:
                    keep |= overlaps[0] | (overlaps.mean(axis=0) < _TOO_OFTEN)
                if not touches[0] and (keep & overlaps[0]).any():
                    keep &= ~overlaps[0]
                    crowded.append((a.name, b.name))
            if (keep & overlaps[0]).any():
                colliding.append((a.name, b.name))
            pairs.append(np.argwhere(keep) + np.array([starts[a.name], starts[b.name]]))

        touching += [(a.name, b.name) for a, b in self._candidates if _fitted(a, b) and self._mostly_inside(a, b)]
        touching = list(dict.fromkeys(touching))
        checked = [(a.name, b.name) for a, b in self._candidates if (a.name, b.name) not in touching]
        found = (
            (touching, "These links touch in most postures, and are not checked against each other: {}."),
            # A floating robot is checked on its sphere pairs alone.
            (crowded * self._floating, "These links are close at home, and their closest parts are not checked: {}."),
            (colliding, "At home the robot collides with itself: {}. Set 'posture', or disable the pairs in an SRDF."),
        )
        notes = [text.format(listed(" with ".join(pair) for pair in links)) for links, text in found if links]
        return Choice(np.concatenate(pairs), crowded, notes, (*checked, *self._adjacent))

    def _contacts_at(self, a: Geometry, b: Geometry, posture: int) -> Array:
        """Return points in the world at which two links' true surfaces meet, shape (k, 3)."""
        key = (a.name, b.name, posture)
        if key not in self._contacts:
            request = coal.CollisionRequest(coal.CollisionRequestFlag.CONTACT, _CONTACTS)
            result = coal.CollisionResult()
            poses = self.poses[a.name][posture], self.poses[b.name][posture]
            first, second = (coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in poses)
            coal.collide(a.mesh, first, b.mesh, second, request, result)
            self._contacts[key] = np.array([result.getContact(i).pos.copy() for i in range(result.numContacts())])
        return self._contacts[key]


def _overlaps(first: Array, first_radii: Array, second: Array, second_radii: Array) -> NDArray[np.bool_]:
    """Return which spheres of two links overlap in each posture, shape (postures, a, b)."""
    reach = (first_radii[:, None] + second_radii) ** 2
    block = max(1_000_000 // reach.size, 1)
    blocks = ((first[start : start + block], second[start : start + block]) for start in range(0, _POSTURES, block))
    return np.concatenate(
        [(a**2).sum(2)[:, :, None] + (b**2).sum(2)[:, None] - 2 * a @ b.mT <= reach for a, b in blocks]
    )


def _useful(
    overlaps: NDArray[np.bool_],
    touches: NDArray[np.bool_],
    contacts: dict[int, Array],
    sides: list[tuple[Array, Array]],
) -> NDArray[np.bool_]:
    """Return which pairs of two links' spheres to keep, so that every sampled collision is seen with few false alarms.

    Args:
        overlaps: For each posture and pair, shape (postures, a, b).
        touches: Whether the links themselves touch, shape (postures,).
        contacts: Where they do, by posture.
        sides: For each link, its spheres' centres in the world, shape (postures, a or b, 3), and their radii.
    """
    false = overlaps[~touches].sum(axis=0) / _POSTURES
    keep = (false < _OFTEN) & (touches[0] | ~overlaps[0])
    for posture in np.flatnonzero(touches).tolist():
        first, second = (cdist(contacts[posture], centres[posture]) - radii for centres, radii in sides)
        outside = np.where(overlaps[posture], np.maximum(first[:, :, None], second[:, None]), np.inf)
        # Of the pairs that hold a point of contact, the one with the fewest false alarms serves best.
        keep.flat[np.where(outside <= 0, false - 1, outside).reshape(len(outside), -1).argmin(axis=1)] = True
    seen = overlaps[touches]
    for pair in sorted(map(tuple, np.argwhere(keep & (false > _TOO_OFTEN))), key=lambda pair: -false[pair]):
        keep[pair] = False
        keep[pair] = not seen[:, keep].any(axis=1).all()
    return keep


def _fitted(a: Geometry, b: Geometry) -> bool:
    return len(a.triangles) + len(b.triangles) > 0
