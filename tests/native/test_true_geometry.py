"""The collider's check on true shapes, against coal's own meshes and distances."""

import dataclasses
import functools
import tempfile
from pathlib import Path

import coal
import crocoddyl
import numpy as np
import pinocchio as pin
import pytest
import trimesh

from motionmem import _native
from motionmem.errors import InputError
from motionmem.motion import HeldObject, Obstacle, Scene
from motionmem.world.robots.collider import make_collider
from motionmem.world.robots.held import covering_spheres
from motionmem.world.robots.robot import RobotSpec, load_robot
from motionmem.world.robots.shapes import mesh_tree

RING = trimesh.creation.torus(0.2, 0.03, 16, 6)
CLOUD = np.random.default_rng(0).uniform(-0.2, 0.2, (80, 3)) * (1, 1, 0.2)
SHAPES = {
    "box": Obstacle("box", (0.3, 0.01, 0.2)),
    "cylinder": Obstacle("cylinder", (0.05, 0.4)),
    "sphere": Obstacle("sphere", 0.1),
    "capsule": Obstacle("capsule", (0.002, 0.6)),
    "cone": Obstacle("cone", (0.12, 0.3)),
    "plane": Obstacle("plane"),
    "triangle": Obstacle.mesh(0.3 * np.eye(3), [[0, 1, 2]]),
    "ring": Obstacle.mesh(RING.vertices, RING.faces),
    "voxels": Obstacle.voxels(CLOUD, np.linspace(0.01, 0.05, len(CLOUD))),
    "points": Obstacle.points(CLOUD, 0.004),
}


@functools.cache
def robot():
    """A box on a slide, then a cylinder, then a hook: half of a ring, which is concave and open."""
    inertial = '<inertial><mass value="1"/><inertia ixx=".01" iyy=".01" izz=".01"/></inertial>'
    links = {"slab": '<box size=".4 .06 .04"/>', "rod": '<cylinder radius=".02" length=".3"/>', "hook": "MESH"}
    parts = ['<link name="base"/>']
    for name, shape in links.items():
        geometry = shape.replace("MESH", '<mesh filename="hook.stl" scale=".5 .5 .5"/>')
        origin = f'<origin xyz="0.15 0 0" rpy="0 {1.57 * (name == "rod")} 0"/>'
        parts.append(
            f'<link name="{name}">{inertial}<collision>{origin}<geometry>{geometry}</geometry></collision></link>'
        )
    parts.append(f'<link name="turret">{inertial}</link>')
    for kind, parent, child, at, axis, span in [
        ("revolute", "base", "turret", "0 0 0", "0 0 1", 3),
        ("prismatic", "turret", "slab", "0 0 0", "1 0 0", 0.2),
        ("revolute", "slab", "rod", ".35 0 0", "0 1 0", 2.8),
        ("revolute", "rod", "hook", ".3 0 0", "0 .8 .6", 2.8),
    ]:
        parts.append(
            f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
            f'<origin xyz="{at}"/><axis xyz="{axis}"/><limit lower="-{span}" upper="{span}" velocity="1" effort="50"/>'
            "</joint>"
        )
    with tempfile.TemporaryDirectory() as folder:
        RING.submesh([np.flatnonzero(RING.triangles_center[:, 0] < 0.05)])[0].export(Path(folder, "hook.stl"))
        Path(folder, "arm.urdf").write_text(f'<robot name="crane">{"".join(parts)}</robot>')
        return load_robot(RobotSpec(urdf=Path(folder, "arm.urdf"), fit={"budget": 50}))


def coal_parts(obstacle, frame=None):
    """Pairs of a shape of coal's and its pose."""
    pose = (frame or pin.SE3.Identity()) * pin.XYZQUATToSE3(np.array(obstacle.pose))
    arrays = obstacle.geometry
    if obstacle.shape == "mesh":
        return [(mesh_tree(np.array(arrays.points), arrays.faces.astype(np.int64)), pose)]
    if obstacle.shape == "plane":
        return [(coal.Box(20, 20, 0), pose)]
    if arrays is None:
        return [(getattr(coal, obstacle.shape.capitalize())(*obstacle.size), pose)]
    cells = [coal.Box(side, side, side) for side in arrays.sides] or [coal.Sphere(*obstacle.size)] * len(arrays)
    return [(cell, pose * pin.SE3(np.eye(3), np.array(at))) for cell, at in zip(cells, arrays.points, strict=True)]


def link_parts(q, *links):
    data = robot().model.createData()
    pin.forwardKinematics(robot().model, data, q)
    shapes = [each for each in robot().shapes if not links or each.link in links]
    return [(each.geometry, data.oMi[each.joint] * each.placement) for each in shapes]


def hook_frame(q):
    data = robot().model.createData()
    pin.framesForwardKinematics(robot().model, data, q)
    return data.oMf[robot().model.getFrameId("hook")].copy()


def distance(first, second):
    def between(a, pose_a, b, pose_b):
        poses = (coal.Transform3s(pose.rotation, pose.translation) for pose in (pose_a, pose_b))
        return coal.distance(a, next(poses), b, next(poses), coal.DistanceRequest(), coal.DistanceResult())

    return min(between(*a, *b) for a in first for b in second)


def placed(obstacle, position, rng):
    return dataclasses.replace(obstacle, position=position, orientation=rng.normal(size=4), name="thing")


def only_scene(*obstacles, **keys):
    return Scene(obstacles, allowed=[("slab", "hook"), *keys.pop("allowed", ())], **keys)


@pytest.mark.parametrize("shape", SHAPES)
def test_contact_and_clearance_are_coals(shape):
    rng = np.random.default_rng(1)
    collider = make_collider(robot())
    touches = 0
    for _ in range(60):
        q = rng.uniform(robot().lower, robot().upper)
        obstacle = placed(SHAPES[shape], hook_frame(q).translation + 0.2 * rng.normal(size=3), rng)
        collider.set_scene(only_scene(obstacle))
        expected = distance(link_parts(q), coal_parts(obstacle))
        assert collider.is_free(q) == (expected > 1e-6)
        if expected > 1e-6:
            assert collider.clearance(q) == pytest.approx(expected, rel=0.01, abs=1e-5)
        touches += expected <= 1e-6
    assert 2 < touches < 58


def test_the_robots_own_links_touch_where_coal_says_and_not_where_spheres_overlap():
    rng = np.random.default_rng(2)
    collider = make_collider(robot())
    qs = rng.uniform((0, 0, 2.0, -2.8), (0, 0, 2.8, 2.8), (150, 4))
    gaps = np.array([distance(link_parts(q, "slab"), link_parts(q, "hook")) for q in qs])
    assert [collider.is_free(q) for q in qs] == (gaps > 1e-6).tolist()
    assert (gaps <= 0).any() and ((gaps > 0) & (gaps < 0.015)).any()
    assert collider.contact(qs[gaps.argmin()]) == "slab touches the robot's own hook"


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sweep_tells_a_graze_from_a_miss(shape, instruction_set):
    """The obstacle is moved until the path just clears it, and then 1 mm further in."""
    rng = np.random.default_rng(3)
    collider = make_collider(robot())
    path = np.array([[-0.4, 0.1, 0.3, 0.5], [0.5, -0.1, -0.2, 1.0]])
    obstacle = dataclasses.replace(SHAPES[shape], orientation=(*0.1 * rng.normal(size=3), 1))

    def is_free(height):
        collider.set_scene(only_scene(obstacle.moved([0.65, 0, height, 0, 0, 0, 1])))
        return collider.first_collision(path, 0.01) < 0

    free = next(height for height in np.arange(1, -0.2, -0.01) if not is_free(height - 0.01))
    touching = free - 0.01
    for _ in range(7):
        middle = (free + touching) / 2
        free, touching = (middle, touching) if is_free(middle) else (free, middle)
    samples = np.linspace(*path, 1500)
    is_free(free)
    clearances = [collider.clearance(q) for q in samples]
    closest = samples[np.argmin(clearances)]
    assert 0 < distance(link_parts(closest), coal_parts(collider.scene.obstacles[0])) < 5e-4
    assert not is_free(free - 1e-3) and not collider.is_free(closest)


def test_a_deviation_widens_the_way():
    q = np.zeros(4)
    collider = make_collider(robot(), Scene([Obstacle("sphere", 0.01, (0.3, 0.05, 0))]))
    path = np.array([q, q])
    assert collider.clearance(q) == pytest.approx(0.01, abs=1e-5)
    assert collider.first_collision(path, 0.01, np.array([[0.005, 0, 0, 0]])) == -1
    assert not collider.is_free(np.array([0.04, 0, 0, 0]))
    assert collider.first_collision(path, 0.01, np.array([[0.04, 0, 0, 0]])) == 0


@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "plane"])
def test_a_held_object_meets_obstacles_and_links_as_coal_says(shape):
    rng = np.random.default_rng(4)
    part = placed(SHAPES[shape], (0.3, 0, 0), rng)
    collider = make_collider(robot())
    verdicts = set()
    for _ in range(30):
        q = rng.uniform(robot().lower, robot().upper)
        post = placed(SHAPES["cylinder"], hook_frame(q).act(np.array(part.position)) + 0.12 * rng.normal(size=3), rng)
        held = HeldObject("load", "hook", part, touch_links=["rod"])
        collider.set_scene(only_scene(post, held=[held], allowed=[(link, "thing") for link in robot().links]))
        expected = distance(coal_parts(part, hook_frame(q)), coal_parts(post) + link_parts(q, "slab"))
        assert collider.is_free(q) == (expected > 1e-6)
        assert collider.is_free(q) or collider.contact(q).startswith("the held object 'load' touches the")
        verdicts.add(collider.is_free(q))
    assert verdicts == {True, False}


@pytest.mark.parametrize("shape", ["box", "cylinder", "capsule", "cone"])
def test_spheres_cover_a_held_shape(shape):
    size = SHAPES[shape].size
    fine = {"box": lambda: trimesh.creation.box(size), "capsule": lambda: trimesh.creation.capsule(*size[::-1])}
    mesh = fine.get(shape, lambda: getattr(trimesh.creation, shape)(*size, sections=200))()
    points = trimesh.sample.sample_surface(mesh, 3000, seed=0)[0] - mesh.bounds.mean(axis=0)
    spheres = covering_spheres(SHAPES[shape])
    assert (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) <= spheres[:, 3]).any(axis=1).all()
    assert len(spheres) <= 64


def test_padding_and_allowed_contacts_apply_to_their_own_links():
    q = np.zeros(4)
    ball = Obstacle("sphere", 0.01, (0.1, 0.05, 0), name="ball")  # 1 cm from the slab

    def contact(**keys):
        return make_collider(robot(), Scene([ball], **keys)).contact(q)

    assert contact(padding={"slab": 0.0099, "rod": 0.05}) is None
    assert contact(padding={"slab": 0.0101}) == "slab is within its padding of 0.0101 m of the sphere 'ball'"
    for pair in ("ball", "slab"), ("*", "slab"), ("ball", "*"):
        assert contact(padding={"slab": 0.02}, allowed=[pair]) is None
    assert contact(padding={"slab": 0.02}, allowed=[("ball", "rod"), ("slab", "other")])
    with pytest.raises(InputError, match="Did you mean 'slab'"):
        contact(padding={"slabb": 0.01})
    with pytest.raises(ValueError, match="set_scene"):
        make_collider(robot()).set_obstacles(Scene([SHAPES["ring"]]).table)


def cost_of(collider, margin):
    cost = _native.CollisionCost(crocoddyl.StateMultibody(robot().model), 1, collider, margin, -1.0)
    data = cost.createData(crocoddyl.DataCollectorAbstract())

    def evaluate(q):
        x = np.concatenate([q, 0 * q])
        cost.calc(data, x, np.zeros(1))
        cost.calcDiff(data, x, np.zeros(1))
        return data.cost, data.Lx[:4].copy()

    return evaluate


@pytest.mark.parametrize("shape", SHAPES)
def test_the_costs_distance_is_coals_and_its_gradient_its_own(shape):
    rng = np.random.default_rng(5)
    q = np.array([0.1, 0.05, -0.3, 0.4])
    obstacle = placed(SHAPES[shape], hook_frame(q).translation + np.array([0, 0, 0.08]), rng)
    collider = make_collider(robot(), Scene([obstacle]))
    points = obstacle.position + 0.12 * rng.normal(size=(40, 3))
    parts = coal_parts(obstacle)
    expected = np.array([distance([(coal.Sphere(1e-9), pin.SE3(np.eye(3), point))], parts) for point in points])
    near = (expected > 0.02) & (expected < 0.14)
    on_a_grid = obstacle.geometry is not None and len(obstacle.geometry) > 1
    np.testing.assert_allclose(collider.point_distances(points)[near], expected[near], atol=4e-3 if on_a_grid else 1e-5)
    evaluate = cost_of(collider, 0.15)
    slopes = [(evaluate(q + step)[0] - evaluate(q - step)[0]) / 2e-7 for step in 1e-7 * np.eye(4)]
    assert np.abs(slopes).max() > 1e-3
    np.testing.assert_allclose(evaluate(q)[1], slopes, atol=1e-5)


def test_the_cost_lets_the_robot_be_where_a_free_goal_needs_and_only_there():
    q = np.zeros(4)
    collider = make_collider(robot(), Scene([Obstacle("box", (3, 3, 0.1), (0, 0, -0.072))]))  # 2 mm below the slab
    evaluate = cost_of(collider, 0.004)
    turned, nudged = np.array([2.0, 0, 0, 0]), np.array([0.1, 0, 0, 0])
    before = evaluate(turned)[0]
    assert collider.is_free(q) and evaluate(q)[0] == pytest.approx(before) and before > 1e-5
    collider.allow_near([q, np.array([2.0, 0, 0.5, 0])])  # the second is in the floor
    assert evaluate(q)[0] < 1e-20 and evaluate(turned)[0] > 0.7 * before
    slopes = [(evaluate(nudged + step)[0] - evaluate(nudged - step)[0]) / 2e-7 for step in 1e-7 * np.eye(4)]
    np.testing.assert_allclose(evaluate(nudged)[1], slopes, atol=1e-7)
    assert abs(slopes[0]) > 1e-6
