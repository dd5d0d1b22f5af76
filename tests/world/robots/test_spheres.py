import itertools
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.distance import cdist
from urdf_parts import ARM, joint

from motionmem.world import RobotSpec, load_robot
from motionmem.world.robots.reach import drop_unreachable
from motionmem.world.robots.sources import find_sources

TALOS_ARM = ("torso_1_joint", "torso_2_joint", *(f"arm_left_{i}_joint" for i in range(1, 5)))
ROBOTS = {name: {} for name in ("ur3_limited", "ur5", "ur10", "panda", "kinova", "z1")} | {"talos": {"free": TALOS_ARM}}


def centres(robot, q):
    data = robot.model.createData()
    pin.forwardKinematics(robot.model, data, q)
    frames = np.array([each.homogeneous for each in data.oMi])[robot.spheres.joint]
    return np.einsum("sij,sj->si", frames[:, :3, :3], robot.spheres.centre) + frames[:, :3, 3]


def gaps(robot, q, pairs):
    points = centres(robot, q)
    return np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) - robot.spheres.radius[pairs].sum(axis=1)


def random_postures(robot, count):
    return np.random.default_rng(7).uniform(robot.lower, robot.upper, (count, len(robot.home)))


class Meshes:
    """The robot as Pinocchio and coal read it."""

    def __init__(self, robot, spec):
        sources = find_sources(spec, Path())
        self.robot = robot
        self.model = pin.buildModelFromUrdf(str(sources.urdf))
        folders = [str(each) for each in sources.urdf.parents]
        self.geometry = pin.buildGeomFromUrdf(self.model, str(sources.urdf), pin.COLLISION, package_dirs=folders)
        self.geometry.addAllCollisionPairs()
        if sources.srdf:
            pin.removeCollisionPairs(self.model, self.geometry, str(sources.srdf))
        self.links = [self.model.frames[each.parentFrame].name for each in self.geometry.geometryObjects]
        self.data = self.model.createData()
        self.placed = self.geometry.createData()

    def touching(self, q):
        """Return the link pairs in contact, apart from those that one joint connects or that move as one."""
        named = dict(self.robot.locked) | dict(zip(self.robot.joint_names, q, strict=True))
        angles = np.array([named[name] for name in list(self.model.names)[1:]])
        whole = pin.integrate(self.model, pin.neutral(self.model), angles)
        pin.computeCollisions(self.model, self.data, self.geometry, self.placed, whole, False)
        found = set()
        for pair, result in zip(self.geometry.collisionPairs, self.placed.collisionResults, strict=True):
            if result.isCollision():
                a, b = (
                    set(self.model.supports[self.geometry.geometryObjects[i].parentJoint])
                    for i in (pair.first, pair.second)
                )
                if len(a ^ b) > 1 and any(self.model.names[joint] in self.robot.joint_names for joint in a ^ b):
                    found.add((self.links[pair.first], self.links[pair.second]))
        return found


def surface(shape, rng):
    """Return points on a coal shape, with its corners and rims."""
    if isinstance(shape, coal.BVHModelBase):
        corners = shape.vertices()[[[shape.tri_indices(i)[k] for k in range(3)] for i in range(shape.num_tris)]]
        return np.vstack([shape.vertices(), *(rng.dirichlet([0.5] * 3, 5) @ corners)])
    points = rng.normal(size=(3000, 3))
    if isinstance(shape, coal.Box):
        return np.clip(1.5 * points / np.abs(points).max(axis=1, keepdims=True), -1, 1) * shape.halfSide
    if isinstance(shape, coal.Sphere):
        return shape.radius * points / np.linalg.norm(points, axis=1, keepdims=True)
    radial = np.linalg.norm(points[:, :2], axis=1)
    height = np.abs(points[:, 2])
    points *= (1.5 / np.maximum(radial, height))[:, None]
    points[:, :2] *= shape.radius / np.maximum(np.linalg.norm(points[:, :2], axis=1, keepdims=True), 1)
    points[:, 2] = shape.halfLength * np.clip(points[:, 2], -1, 1)
    return points


def assert_covered(robot, spec):
    meshes = Meshes(robot, spec)
    rng = np.random.default_rng(0)
    meshes.touching(robot.home)
    for link, item, placement in zip(meshes.links, meshes.geometry.geometryObjects, meshes.placed.oMg, strict=True):
        points = surface(item.geometry, rng) @ placement.rotation.T + placement.translation
        own = np.array(robot.spheres.link) == link
        outside = cdist(points, centres(robot, robot.home)[own]) - robot.spheres.radius[own]
        assert outside.min(axis=1).max() < 1e-6, link


@pytest.mark.parametrize("name", ROBOTS)
def test_spheres_cover_every_links_surface(example, name):
    robot = example(name, **ROBOTS[name])
    assert_covered(robot, RobotSpec(name=name))
    order = list(zip(robot.spheres.joint, robot.spheres.link, strict=True))
    assert order == sorted(order)
    assert len(order) < (200 if name == "talos" else 100)
    assert max(robot.fit[link].overshoot for joint, link in order if joint > 2) < 0.035


@pytest.mark.parametrize("name", ROBOTS)
def test_spheres_agree_with_the_meshes_on_self_collision(example, name):
    robot = example(name, **ROBOTS[name])
    meshes = Meshes(robot, RobotSpec(name=name))
    qs = random_postures(robot, 300)
    truth = np.array([bool(meshes.touching(q)) for q in qs])
    alarm = np.array([gaps(robot, q, robot.pairs).min() < 0 for q in qs])
    overshoot = max(robot.fit[link].overshoot for link in np.array(robot.spheres.link)[robot.spheres.joint > 2])
    print(
        f"\n{name}: {len(robot.spheres)} spheres, {len(robot.pairs)} pairs, overshoot {overshoot} m, "
        f"{1 - alarm[~truth].mean():.0%} of free postures kept, {(truth & ~alarm).sum()} of {truth.sum()} missed"
    )
    assert gaps(robot, robot.home, robot.pairs).min() > 0
    assert alarm[~truth].mean() < 0.25
    assert (truth & ~alarm).sum() <= (0.05 * truth.sum() if name == "talos" else 0)
    assert (np.diff(robot.spheres.joint[robot.pairs]) > 0).all()


@pytest.mark.parametrize("shape", ['box size=".4 .1 .06"', 'box size=".3 .2 0"', 'cylinder radius=".05" length=".4"'])
def test_primitives_are_covered_and_the_overshoot_is_true(write, shape):
    text = (
        f'<robot name="a"><link name="a"/><link name="b"><collision><geometry><{shape}/></geometry></collision></link>'
        '<joint name="j" type="revolute"><parent link="a"/><child link="b"/><origin xyz="0 0 1"/>'
        '<limit lower="-1" upper="1" effort="9" velocity="1"/></joint></robot>'
    )
    spec = RobotSpec(urdf=write("a.urdf", text), fit={"tolerance": 0.02})
    robot = load_robot(spec)
    assert_covered(robot, spec)
    solid = Meshes(robot, spec).geometry.geometryObjects[0].geometry
    directions = surface(coal.Sphere(1), np.random.default_rng(0))
    points = np.abs(robot.spheres.centre[:, None] + robot.spheres.radius[:, None, None] * directions).reshape(-1, 3)
    if isinstance(solid, coal.Box):
        beyond = points - solid.halfSide
    else:
        beyond = np.column_stack(
            [np.linalg.norm(points[:, :2], axis=1) - solid.radius, points[:, 2] - solid.halfLength]
        )
    overshoot = np.linalg.norm(np.maximum(beyond, 0), axis=1).max()
    assert overshoot < 1.3 * 0.02
    assert robot.fit["b"].overshoot == pytest.approx(overshoot, abs=0.004)


def test_a_budget_is_kept():
    assert 20 <= len(load_robot(RobotSpec(name="panda", fit={"budget": 30})).spheres) <= 30


def test_an_arm_may_stand_on_a_table(example):
    robot = example("ur5")
    shoulder = robot.spheres.joint == 1
    assert (centres(robot, robot.home)[shoulder, 2] > robot.spheres.radius[shoulder]).all()


def test_unreachable_pairs_never_touch(example):
    robot = example("talos", **ROBOTS["talos"])
    every = np.column_stack(np.triu_indices(len(robot.spheres), 1))
    kept = drop_unreachable(robot._description, robot.spheres, every)
    dropped = np.array(sorted(set(map(tuple, every)) - set(map(tuple, kept))))
    corners = itertools.product(*zip(robot.lower, robot.upper, strict=True))
    assert len(dropped) > len(every) / 4
    assert min(gaps(robot, np.array(q), dropped).min() for q in [*corners, *random_postures(robot, 300)]) > 0


def test_a_models_own_spheres_and_pairs_are_kept(load, write):
    srdf = write("a.srdf", '<robot><disable_collisions link1="a_link" link2="d_link"/></robot>')
    # The second sphere of b sits on its joint, inside a's sphere in every posture.
    spheres = {"a_link": [[0.3, 0, 0, 0.05]], "b_link": [[0.15, 0, 0, 0.05], [0, 0, 0, 0.02]]}
    robot = load(ARM + joint("d", "c"), srdf=srdf, spheres=spheres)
    assert robot.spheres.link == ("a_link", "b_link", "b_link", "c_link", "d_link")
    assert robot.spheres.radius.tolist() == [0.05, 0.05, 0.02, 0.05, 0.05]
    assert robot.pairs.tolist() == [[0, 1], [0, 3], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]]
