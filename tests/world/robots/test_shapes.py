"""True shapes: their units, their stored form, their limit, and the pairs that screen them."""

import itertools
import json

import coal
import numpy as np
import pinocchio as pin
import pytest
import trimesh
from urdf_parts import INERTIAL, joint

from motionmem.errors import InputError
from motionmem.world import Robot
from motionmem.world.robots import geometry
from motionmem.world.robots.shapes import MAX_TRIANGLES, pack_mesh, unpack_mesh
from motionmem.world.robots.surfaces import count_triangles

COLLADA = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><!-- <unit meter="7"/> --><unit name="foot" meter='0.3048'/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh><source id="s"><float_array id="f" count="9">0 0 0 1 0 0 0 2 1</float_array>
<technique_common><accessor source="#f" count="3" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
<triangles count="1"><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 2</p></triangles></mesh></geometry>
</library_geometries><library_visual_scenes><visual_scene id="w"><node><instance_geometry url="#g"/></node>
</visual_scene></library_visual_scenes><scene><instance_visual_scene url="#w"/></scene></COLLADA>"""


def with_mesh(filename, scale=1):
    mesh = f'<collision><geometry><mesh filename="{filename}" scale="{scale}"/></geometry></collision>'
    return joint("a", "base", link=INERTIAL + mesh)


def test_a_collada_unit_and_the_urdfs_scale_both_apply(load, write):
    write("a.dae", COLLADA)
    robot = load(with_mesh("a.dae", 0.5), fit={"tolerance": 0.05})
    np.testing.assert_allclose(robot.shapes[0].vertices.max(axis=0), [0.1524, 0.3048, 0.1524])
    assert robot.spheres.centre.max() < 0.31
    write("a.dae", COLLADA.replace("0.3048", "-1"))
    with pytest.raises(InputError, match='<unit meter="-1">'):
        load(with_mesh("a.dae"))


def test_the_scale_on_a_gltf_files_top_node_applies(load, write):
    scene = trimesh.Scene()
    scene.graph.update("top", matrix=np.diag([0.001, 0.001, 0.001, 1]))
    scene.add_geometry(trimesh.creation.box((100, 50, 20)), parent_node_name="top")
    write("a.glb", scene.export(file_type="glb"))
    vertices = load(with_mesh("a.glb"), fit={"tolerance": 0.05}).shapes[0].vertices
    np.testing.assert_allclose(np.ptp(vertices, axis=0), [0.1, 0.05, 0.02], rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_stored_mesh_is_exact(seed):
    rng = np.random.default_rng(seed)
    triangles = rng.normal(size=(30, 3)).astype(np.float32)[rng.integers(30, size=(1 + 40 * seed, 3))]
    vertices, faces = unpack_mesh(pack_mesh(triangles)[1])
    np.testing.assert_array_equal(vertices[faces], triangles)


def test_meshes_are_stored_compactly_and_damage_is_noticed(example):
    robot = example("ur5")
    data = robot.to_json()
    assert len(json.dumps(data["meshes"])) < 14 * sum(len(shape.faces) for shape in robot.shapes)
    for mesh in data["meshes"].values():
        mesh["triangles"] += 1
    with pytest.raises(InputError, match="damaged"):
        Robot.from_json(data).shapes[0].faces  # noqa: B018


@pytest.mark.parametrize(
    ("kind", "suffix"), [("stl", "stl"), ("stl_ascii", "stl"), *((e, e) for e in ("obj", "ply", "off"))]
)
def test_triangles_are_counted_without_loading(write, kind, suffix):
    assert count_triangles(write(f"a.{suffix}", trimesh.creation.icosphere(1).export(file_type=kind))) == 80


def test_too_many_triangles_are_refused_before_any_mesh_is_loaded(load, write, monkeypatch):
    count = MAX_TRIANGLES // 10 + 1
    write("a.stl", bytes(80) + count.to_bytes(4, "little") + bytes(50 * count))
    monkeypatch.setattr(geometry, "read_mesh", None)
    mesh = '<collision><geometry><mesh filename="a.stl"/></geometry></collision>'
    with pytest.raises(InputError, match=rf"{10 * count} triangles, and the limit is {MAX_TRIANGLES}.*a\.stl"):
        load(joint("a", "base", link=10 * mesh))


@pytest.mark.parametrize("name", ["ur3_limited", "kinova", "panda"])
def test_the_screen_sees_every_contact_between_two_links(example, name):
    robot = example(name)
    data = robot.model.createData()
    shapes = {link: list(group) for link, group in itertools.groupby(robot.shapes, lambda shape: shape.link)}
    links = np.array(robot.spheres.link)
    contacts = 0
    for q in np.random.default_rng(5).uniform(robot.lower, robot.upper, (200, len(robot.home))):
        pin.forwardKinematics(robot.model, data, q)
        joints = np.array([each.homogeneous for each in data.oMi])[robot.spheres.joint]
        centres = np.einsum("sij,sj->si", joints[:, :3, :3], robot.spheres.centre) + joints[:, :3, 3]
        first, second = robot.screen_pairs.T
        meet = np.linalg.norm(centres[first] - centres[second], axis=1) < robot.spheres.radius[robot.screen_pairs].sum(
            1
        )
        flagged = {frozenset(pair) for pair in links[robot.screen_pairs[meet]].tolist()}
        for pair in robot.link_pairs:
            for both in itertools.product(*(shapes[link] for link in pair)):
                placed = [(each.geometry, data.oMi[each.joint] * each.placement) for each in both]
                arguments = [
                    x for shape, pose in placed for x in (shape, coal.Transform3s(pose.rotation, pose.translation))
                ]
                if coal.collide(*arguments, coal.CollisionRequest(), coal.CollisionResult()):
                    contacts += 1
                    assert frozenset(pair) in flagged
    assert contacts > 5


def test_links_that_touch_only_rarely_stay_paired(load):
    def rod(length):
        box = f'<origin xyz="{length / 2} 0 0"/><geometry><box size="{length} .02 .02"/></geometry>'
        return f"{INERTIAL}<collision>{box}</collision>"

    # The rods meet only with both joints at the ends of their range, which no random posture comes near.
    body = joint("a", "base", link=rod(0.3)) + joint("b", "a", link=rod(0.3)) + joint("c", "b", link=rod(0.3))
    assert load(body.replace('"-2"', '"-2.07"')).link_pairs == (("a_link", "c_link"),)


def test_a_link_that_stays_inside_another_is_not_checked_against_it(load):
    def cube(side):
        return f'{INERTIAL}<collision><geometry><box size="{side} {side} {side}"/></geometry></collision>'

    body = joint("a", "base", link=cube(0.5)) + joint("b", "a", link=cube(0.02)) + joint("c", "b", link=cube(0.02))
    robot = load(body.replace('".3 0 0"', '".05 0 0"'), fit={"tolerance": 0.2})
    assert robot.link_pairs == ()
    assert any("not checked against each other: a_link with c_link" in note for note in robot.notes)
