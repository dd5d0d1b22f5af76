"""Judge an arm's motions on its true geometry, with Pinocchio and coal, and with none of motionmem's own checks.

    python benchmarks/referee.py URDF SRDF PROBLEMS TRAJECTORIES

PROBLEMS holds FAMILY/sceneNNNN.yaml and FAMILY/requestNNNN.yaml with joint goals. TRAJECTORIES holds FAMILY/NNNN.npz,
as `motionmem bench --keep` writes them for one method. It prints each failure, and then the counts. Pinocchio reads
the robot; motionmem only reads the scenes and requests. Other benchmarks import `Referee`.
"""

import json
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin
import yaml

import motionmem as mm

SWEEP = 0.01  # rad between the configurations that are checked
GOAL = 0.01  # rad
REST = 0.05  # rad/s
DYNAMICS = 1e-5
ROUNDING = 1e-6


class Referee:
    """An arm as Pinocchio reads it. Configurations are positions of `joint_names`; other joints stand at `locked`."""

    def __init__(
        self,
        urdf: str | Path,
        srdf: str | Path | None,
        joint_names: Sequence[str],
        locked: Mapping[str, float] | None = None,
        package_dirs: Sequence[str | Path] = (),
    ) -> None:
        whole = pin.buildModelFromUrdf(str(urdf))
        folders = [str(each) for each in (*package_dirs, Path(urdf).parent)]
        shapes = pin.buildGeomFromUrdf(whole, str(urdf), pin.GeometryType.COLLISION, package_dirs=folders)
        shapes.addAllCollisionPairs()
        if srdf:
            pin.removeCollisionPairs(whole, shapes, str(srdf))
        self._pairs = [(pair.first, pair.second) for pair in shapes.collisionPairs]
        self._links = [whole.frames[shape.parentFrame].name for shape in shapes.geometryObjects]
        still = [number for number, name in enumerate(whole.names) if number and name not in joint_names]
        self.model, self._shapes = pin.buildReducedModel(whole, shapes, still, _configuration(whole, locked or {}))
        self.joint_names = list(joint_names)
        self.data = self.model.createData()
        self._drop_pairs_that_cannot_part()
        self.set_scene(mm.Scene())

    def set_scene(self, scene: mm.Scene) -> None:
        """Take the scene's obstacles, held objects and allowed contacts. Padding is not a contact, and is left out."""
        shapes = pin.GeometryModel()
        names = list(self._links)
        pairs = list(self._pairs)
        for shape in self._shapes.geometryObjects:
            shapes.addGeometryObject(shape)

        def add(name: str, joint: int, origin: pin.SE3, obstacle: mm.Obstacle, others: Sequence[int]) -> None:
            pose = origin * pin.XYZQUATToSE3(np.array([*obstacle.position, *obstacle.orientation]))
            for geometry, offset in coal_shapes(obstacle):
                placement = pose * pin.SE3(np.eye(3), offset)
                number = shapes.addGeometryObject(pin.GeometryObject(name, joint, placement, geometry))
                names.append(name)
                pairs.extend((other, number) for other in others)

        for held in scene.held:
            frame = self.model.frames[self.model.getFrameId(held.link)]
            others = [
                number
                for number, shape in enumerate(shapes.geometryObjects)
                if shape.parentJoint != frame.parentJoint and names[number] not in held.touch_links
            ]
            for obstacle in held.shapes:
                add(held.name, frame.parentJoint, frame.placement, obstacle, others)
        moving = [number for number, shape in enumerate(shapes.geometryObjects) if shape.parentJoint]
        for obstacle in scene:
            add(obstacle.name or obstacle.shape, 0, pin.SE3.Identity(), obstacle, moving)
        allowed = {frozenset(pair) for pair in scene.allowed}
        self._checked = [pair for pair in pairs if frozenset(names[each] for each in pair) not in allowed]
        # addCollisionPair looks through all pairs each time.
        shapes.collisionPairs.extend([pin.CollisionPair(*pair) for pair in self._checked])
        self._cell, self._cell_data, self._names = shapes, pin.GeometryData(shapes), names

    def configuration(self, positions: np.ndarray) -> np.ndarray:
        """Return Pinocchio's configuration for the positions of `joint_names`."""
        return _configuration(self.model, dict(zip(self.joint_names, positions, strict=True)))

    def contact(self, positions: np.ndarray) -> str | None:
        """Return two things that touch in this configuration, or None."""
        q = self.configuration(positions)
        if not pin.computeCollisions(self.model, self.data, self._cell, self._cell_data, q, True):
            return None
        results = zip(self._checked, self._cell_data.collisionResults, strict=True)
        first, second = next(pair for pair, result in results if result.isCollision())
        return f"{self._names[first]} touches {self._names[second]}"

    def first_contact(self, path: np.ndarray, step: float = SWEEP) -> str | None:
        """Return the first contact on the straight lines between configurations, shape (m, n), or None."""
        travel = np.append(0, np.abs(np.diff(path, axis=0)).max(axis=1).cumsum())
        places = np.linspace(0, travel[-1], int(travel[-1] / step) + 2)
        samples = np.column_stack([np.interp(places, travel, column) for column in path.T])
        return next(filter(None, map(self.contact, samples)), None)

    def fault(self, xs: np.ndarray, us: np.ndarray, dts: np.ndarray) -> str | None:
        """Return how a motion on knots breaks the dynamics or a limit, fails to end at rest, or touches."""
        joints = [self.model.joints[self.model.getJointId(name)] for name in self.joint_names]
        order = np.argsort([joint.idx_v for joint in joints])
        qs, vs = np.hsplit(xs, 2)
        configurations = np.array([self.configuration(q) for q in qs])
        knots = zip(configurations, vs[:, order], us[:, order], strict=False)
        accelerations = np.array([pin.aba(self.model, self.data, *knot).copy() for knot in knots])
        gaps = np.diff(vs[:, order], axis=0) - dts[:, None] * accelerations, np.diff(qs, axis=0) - dts[:, None] * vs[1:]
        excess = np.maximum(
            self.model.lowerPositionLimit - configurations, configurations - self.model.upperPositionLimit
        )
        kept = {
            "the dynamics": np.abs(gaps).max() <= DYNAMICS,
            "a position limit": excess.max() <= ROUNDING,
            "a velocity limit": (np.abs(vs[:, order]) <= self.model.velocityLimit + ROUNDING).all(),
            "a torque limit": (np.abs(us[:, order]) <= self.model.effortLimit + ROUNDING).all(),
            "the rest at its end": np.abs(vs[-1]).max() <= REST,
        }
        return next((f"it breaks {name}" for name, holds in kept.items() if not holds), None) or self.first_contact(qs)

    def _drop_pairs_that_cannot_part(self) -> None:
        """Leave out shapes of one body, of a parent and its child, and those that touch in every posture tried."""
        joints = [shape.parentJoint for shape in self._shapes.geometryObjects]
        near = {(joint, other) for joint, parent in enumerate(self.model.parents) for other in (joint, parent)}
        self._pairs = [(a, b) for a, b in self._pairs if not {(joints[a], joints[b]), (joints[b], joints[a])} & near]
        self.set_scene(mm.Scene())
        rng = np.random.default_rng(0)
        touching = set(range(len(self._pairs)))
        for _ in range(200):
            q = pin.normalize(self.model, rng.uniform(self.model.lowerPositionLimit, self.model.upperPositionLimit))
            pin.updateGeometryPlacements(self.model, self.data, self._cell, self._cell_data, q)
            touching = {each for each in touching if pin.computeCollision(self._cell, self._cell_data, each)}
        self._pairs = [pair for number, pair in enumerate(self._pairs) if number not in touching]


def coal_shapes(obstacle: mm.Obstacle) -> list[tuple[coal.CollisionGeometry, np.ndarray]]:
    """Return coal's shapes for an obstacle, each with its position in the obstacle's frame."""
    origin = np.zeros(3)
    if obstacle.shape == "mesh":
        mesh = coal.BVHModelOBBRSS()
        mesh.beginModel(0, 0)
        mesh.addVertices(np.array(obstacle.geometry.points, dtype=float))
        mesh.addTriangles(np.array(obstacle.geometry.faces, dtype=np.int64))
        mesh.endModel()
        return [(mesh, origin)]
    if obstacle.shape == "plane":
        return [(coal.Plane(np.array([0.0, 0.0, 1.0]), 0.0), origin)]
    if obstacle.shape == "voxels":
        cells = zip(obstacle.geometry.sides, obstacle.geometry.points, strict=True)
        return [(coal.Box(side, side, side), np.array(centre)) for side, centre in cells]
    if obstacle.shape == "points":
        return [(coal.Sphere(*obstacle.size), np.array(centre)) for centre in obstacle.geometry.points]
    return [(getattr(coal, obstacle.shape.capitalize())(*obstacle.size), origin)]


def _configuration(model: pin.Model, positions: Mapping[str, float]) -> np.ndarray:
    offset = np.zeros(model.nv)
    for name, position in positions.items():
        offset[model.joints[model.getJointId(name)].idx_v] = position
    return pin.integrate(model, pin.neutral(model), offset)


def judge_folder(urdf: str | Path, srdf: str | Path, problems: str | Path, trajectories: str | Path) -> Counter[str]:
    """Print why each saved motion fails, and return how many are valid, invalid and missing."""
    referee, counts = None, Counter[str]()
    for scene in sorted(Path(problems).rglob("scene*.yaml")):
        number = scene.stem.removeprefix("scene")
        file = Path(trajectories, scene.parent.relative_to(problems), f"{number}.npz")
        if not file.exists():
            counts["missing"] += 1
            continue
        saved = np.load(file)
        names = saved["joint_names"].tolist()
        referee = referee or Referee(urdf, srdf, names)
        referee.set_scene(mm.load_scene(scene))
        request = yaml.safe_load(scene.with_name(f"request{number}.yaml").read_text())
        state = request["start_state"]["joint_state"]
        start = dict(zip(state["name"], state["position"], strict=True))
        goal = {each["joint_name"]: each["position"] for each in request["goal_constraints"][0]["joint_constraints"]}
        misses = np.abs(saved["xs"][[0, -1], : len(names)] - [[end[name] for name in names] for end in (start, goal)])
        fault = "it misses its start or its goal" if (misses.max(axis=1) > [ROUNDING, GOAL]).any() else None
        if fault := fault or referee.fault(saved["xs"], saved["us"], saved["dts"]):
            print(f"{file}: {fault}")
        counts["invalid" if fault else "valid"] += 1
    return counts


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    print(json.dumps(judge_folder(*sys.argv[1:])))
