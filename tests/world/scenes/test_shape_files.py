"""Meshes, clouds and octomaps, as other libraries write them."""

import contextlib
import io
import struct

import arms
import coal
import numpy as np
import pinocchio as pin
import pypcd4
import pytest
import trimesh
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from motionmem.errors import InputError
from motionmem.motion import HeldObject, Obstacle, Scene
from motionmem.motion.surfaces import triangles
from motionmem.world.robots.collider import make_collider
from motionmem.world.scenes.files import load_scenes
from motionmem.world.scenes.payload import held_inertia, with_payload
from motionmem.world.scenes.pieces import convex_pieces
from motionmem.world.scenes.planning_scene import load_scene, scene_from_data

quick = settings(
    max_examples=40, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

POINTS = np.random.default_rng(0).uniform(-0.3, 0.3, (30, 3)).astype(np.float32)
BOX = trimesh.creation.box((0.1, 0.2, 0.3)).apply_translation((1, 0, 0))
BINARY_HEADER = b"# Octomap OcTree binary file\n# a comment\nid OcTree\nsize 1\nres 0.05\ndata\n"


def octree(cells, depth=16, full=False):
    """OctoMap's stream for a set of occupied cells, each three keys from 0 to 65535. Full blocks are pruned."""
    children = [set() for _ in range(8)]
    for cell in cells:
        children[sum((key >> (depth - 1) & 1) << axis for axis, key in enumerate(cell))].add(cell)
    is_leaf = [len(each) == 8 ** (depth - 1) for each in children]
    if full:
        below = (
            struct.pack("<fB", 2.0, 0) if leaf else octree(each, depth - 1, True)
            for each, leaf in zip(children, is_leaf, strict=True)
            if each
        )
        return struct.pack("<fB", 2.0, sum(bool(each) << i for i, each in enumerate(children))) + b"".join(below)
    codes = [2 if leaf else 3 if each else 1 for each, leaf in zip(children, is_leaf, strict=True)]
    below = (octree(each, depth - 1) for each, code in zip(children, codes, strict=True) if code == 3)
    return struct.pack("<H", sum(code << 2 * i for i, code in enumerate(codes))) + b"".join(below)


def pcd(encoding):
    stream = io.BytesIO()
    pypcd4.PointCloud.from_xyzi_points(np.column_stack([POINTS, POINTS[:, 0]])).save(stream, pypcd4.Encoding(encoding))
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


CLOUDS = {
    **{f"{encoding}.pcd": pcd(encoding) for encoding in ("ascii", "binary", "binary_compressed")},
    **{
        f"{form}.ply": trimesh.PointCloud(POINTS).export(file_type="ply", encoding=form) for form in ("ascii", "binary")
    },
    "organised.npy": npy(np.vstack([POINTS, np.full((2, 3), np.nan)]).reshape(4, 8, 3)),
}
MESHES = {f"box.{kind}": as_bytes(BOX.export(file_type=kind)) for kind in ("stl", "obj", "off", "ply", "glb")}
MESHES["ascii.stl"] = BOX.export(file_type="stl_ascii").encode()
FILES = CLOUDS | MESHES | {"map.bt": BINARY_HEADER + octree({(32768, 32767, 32770)})}


@pytest.mark.parametrize("name", CLOUDS)
def test_a_cloud_reads_back(write, name):
    (cloud,) = load_scene(write(name, CLOUDS[name]), point_radius=0.003)
    assert (cloud.shape, cloud.size) == ("points", (0.003,))
    np.testing.assert_allclose(cloud.geometry.points, POINTS, atol=1e-6)


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_reads_back(write, name):
    (mesh,) = load_scene(write(name, MESHES[name]))
    read = trimesh.Trimesh(*triangles(mesh))
    np.testing.assert_allclose([read.volume, *read.center_mass], [0.006, 1, 0, 0], atol=1e-6)


def test_a_clouds_radius_closes_the_gaps_between_its_points():
    grid = 0.02 * np.array([(x, y, 0) for x in range(8) for y in range(8)])
    assert load_scene(grid).obstacles[0].size == pytest.approx([0.01])


@quick
@given(st.sets(st.tuples(*[st.integers(32765, 32770)] * 3), min_size=1, max_size=30), st.booleans())
def test_an_octomap_gives_its_occupied_cells(cells, full):
    cells |= {(32772 + x, 32768 + y, 32768 + z) for x in (0, 1) for y in (0, 1) for z in (0, 1)}
    tree = {
        "binary": not full,
        "id": "OcTree",
        "resolution": 0.05,
        "data": np.frombuffer(octree(cells, full=full), "i1").tolist(),
    }
    (voxels,) = scene_from_data({"world": {"octomap": {"origin": {"position": [1, 2, 3]}, "octomap": tree}}}, "")
    assert voxels.position == (1, 2, 3)
    centres = 0.05 * (np.array(sorted(cells)) - 32767.5)
    inside = np.abs(centres[:, None] - voxels.geometry.points).max(axis=2) < voxels.geometry.sides / 2
    assert inside.any(axis=1).all() and voxels.geometry.sides.max() == pytest.approx(0.1)
    assert (voxels.geometry.sides**3).sum() == pytest.approx(len(cells) * 0.05**3)


def test_an_octomap_file_has_the_cells_that_octomap_gives_its_points(write):
    cells = {tuple(key) for key in (np.floor(POINTS / 0.05).astype(int) + 32768).tolist()}
    (voxels,) = load_scene(write("map", BINARY_HEADER + octree(cells)))
    expected = np.array(coal.makeOctree(POINTS.astype(float), 0.05).toBoxes())[:, :3]
    np.testing.assert_allclose(np.unique(voxels.geometry.points, axis=0), np.unique(expected, axis=0), atol=1e-6)


@pytest.mark.parametrize("name", [name for name in FILES if name != "box.obj"])  # which states no counts
def test_a_file_that_was_cut_short_is_refused(write, name):
    with pytest.raises(InputError, match=name):
        load_scene(write(name, FILES[name][: len(FILES[name]) * 4 // 5]))


@settings(quick, max_examples=150)
@given(st.sampled_from(list(FILES)), st.floats(0, 1), st.binary(min_size=1, max_size=3))
def test_a_damaged_file_gives_a_scene_or_an_input_error(write, name, share, noise):
    at = int(share**2 * len(FILES[name]))
    with contextlib.suppress(InputError):
        (obstacle,) = load_scene(write(name, FILES[name][:at] + noise + FILES[name][at + len(noise) :]))
        assert np.isfinite(obstacle.geometry.points).all()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ply", CLOUDS["binary.ply"].replace(b"vertex 30", b"vertex 9000000"), "9,000,000 vertices, and the limit"),
        ("a.pcd", CLOUDS["binary.pcd"].replace(b"POINTS 30", b"POINTS 9000000"), "9,000,000 points, and the limit"),
        ("a.bt", BINARY_HEADER + b"\xff" * 9_000_000, "nodes, and the limit"),
        ("a.bt", BINARY_HEADER + b"\xff" * 100, "more than 16 levels"),
        ("a.npy", npy(1000 * POINTS), "millimetres"),
        ("a.npy", npy(np.array([[None] * 3])), "type object"),
    ],
    ids=range(6),
)
def test_what_is_past_a_limit_is_refused(write, name, content, message):
    with pytest.raises(InputError, match=message):
        load_scene(write(name, content))


def test_the_robots_own_points_are_left_out_of_a_cloud():
    robot = arms.robot()
    q = np.array([0.5, 0.3, 0, 0, 0])
    centres = make_collider(robot).centres(q)
    own, beside = (centres + np.array([0, 0, 0.04 + gap]) for gap in (0.002, 0.05))
    start = dict(zip(robot.joint_names, q, strict=True))
    scene = load_scenes([np.vstack([own, beside])], robot, start=start, point_radius=0.005)
    np.testing.assert_array_equal(scene.obstacles[0].geometry.points, beside)
    assert make_collider(robot, scene).is_free(q)


@pytest.mark.parametrize("most", [20, 2000])
def test_convex_pieces_hold_a_concave_mesh_and_leave_its_hole(most):
    ring = trimesh.creation.torus(0.3, 0.03, 16, 6)
    pieces = convex_pieces(Obstacle.mesh(ring.vertices, ring.faces), most)
    collider = make_collider(arms.robot(), Scene(pieces))
    assert len(pieces) <= most and collider.point_distances(ring.vertices).max() < 1e-3
    assert collider.point_distances(np.zeros((1, 3)))[0] > 0.1
    assert convex_pieces(Obstacle.mesh(BOX.vertices, BOX.faces)) == (Obstacle.mesh(BOX.vertices, BOX.faces),)


def test_a_held_mass_is_in_the_dynamics():
    held = HeldObject("load", "tip", Obstacle.mesh(BOX.vertices, BOX.faces, (-0.9, 0, 0)), mass=2)
    expected = pin.SE3(np.eye(3), np.array([0.1, 0, 0])).act(pin.Inertia.FromBox(2, 0.1, 0.2, 0.3))
    np.testing.assert_allclose(held_inertia(held).matrix(), expected.matrix(), atol=1e-12)
    models = arms.robot().model, with_payload(arms.robot(), Scene(held=[held])).model
    bare, loaded = (pin.computeGeneralizedGravity(each, each.createData(), np.zeros(5)).copy() for each in models)
    assert loaded[1] - bare[1] == pytest.approx(2 * 9.81 * 0.85)
