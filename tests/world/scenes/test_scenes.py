import json

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from motionmem.errors import InputError
from motionmem.motion import MAX_OBSTACLES
from motionmem.world import find_problems, load_scene, scene_from_data

S = 0.5**0.5
# An object at (1, 0, 0), turned a quarter about z, holds a cylinder 0.2 m along its own x.
EXPECTED = [[1, 0.03, 0.4, 0, 1, 0.2, 0.5, 0, 0, S, S]]
POSED = f"shelf\n* post\n1 0 0\n0 0 {S} {S}\n1\ncylinder\n.03 .4\n0.2 0 5e-1\n0 0 0 1\n0 0 0 0\n"
PLAIN = f"(a: b)+\n* post\n1\nCylinder\n0.03 0.4\n1 0.2 0.5\n0 0 {S} {S}\n0 0 0 0\n.\n"


def post(**changes):
    return {
        "id": "post",
        "pose": {"position": [1, 0, 0], "orientation": [0, 0, 1, 1]},
        "primitives": [{"type": "cylinder", "dimensions": [0.4, 0.03]}],
        "primitive_poses": [{"position": [0.2, 0, 0.5], "orientation": [0, 0, 0, 1]}],
    } | changes


def world(*objects, **keys):
    return {"world": {"collision_objects": list(objects)}} | keys


PRINTED = {
    "name": "(noname)",
    "robot_state": {
        "joint_state": {"header": {"seq": 0}, "name": [], "position": []},
        "attached_collision_objects": [],
    },
    "link_padding": [{"link_name": "a", "padding": 0.0}],
    "link_scale": [{"link_name": "a", "scale": 1.0}],
    "world": {
        "collision_objects": [
            post(
                header={"stamp": {"sec": 0, "nanosec": 0}, "frame_id": "/world"},
                pose={"position": {"x": 1.0, "y": 0.0, "z": 0.0}, "orientation": {"w": S, "x": 0, "y": 0, "z": S}},
                primitives=[{"type": 3, "dimensions": [0.4, 0.03], "polygon": {"points": []}}],
                meshes=[],
                planes=None,
                operation="\0",
            )
        ],
        "octomap": {"origin": {"position": {"x": 1}}, "octomap": {"binary": False, "resolution": 0.1, "data": []}},
    },
}


@pytest.mark.parametrize(
    "text",
    [
        yaml.dump(world(post())),
        json.dumps(PRINTED),
        yaml.dump(PRINTED) + "---\n",
        PLAIN,
        POSED + ".",
        POSED + "0\n.\n",
        POSED + "1\ntip\n0 0 1\n0 0 0 1\n.\n",
    ],
    ids=["yaml", "json", "printed", "plain", "posed", "no subframes", "subframes"],
)
def test_every_form_gives_the_same_obstacle(write, text):
    scene = load_scene(write("scene.txt", text.replace("\n", "\r\n").encode("utf-16")))
    np.testing.assert_allclose(scene.table, EXPECTED, atol=1e-12)
    assert scene.obstacles[0].name == "post"


def test_an_empty_scene(write):
    assert len(load_scene(write("a.scene", "empty\n.\n"))) == len(scene_from_data({"world": None}, "a")) == 0


def test_a_frame_is_known_from_the_robot_or_the_scene(example):
    # The UR5's "base" is its "base_link" turned half round.
    scene = scene_from_data(world(post(header={"frame_id": "base"})), "a", example("ur5"))
    np.testing.assert_allclose(scene.obstacles[0].position, [-1, -0.2, 0.5], atol=1e-9)
    table = {"header": {"frame_id": "table"}, "child_frame_id": "world", "transform": {"translation": [0, 0, 1]}}
    scene = scene_from_data(world(post(header={"frame_id": "table"}), fixed_frame_transforms=[table]), "a")
    np.testing.assert_allclose(scene.obstacles[0].position, [1, 0.2, 1.5], atol=1e-9)
    with pytest.raises(InputError, match="frame 'tool0'"):
        scene_from_data(world(post(header={"frame_id": "tool0"})), "a", example("ur5"))


ORIGIN = {"position": [0, 0, 0]}
TRIANGLE = {"vertices": [[0, 0, 0], [1, 0, 0], [0, 1, 0]], "triangles": [{"vertex_indices": [0, 1, 2]}]}
REFUSED = {
    "1 'meshes' and 0 'mesh_poses'": world(post(meshes=[{"vertices": []}])),
    "names the vertex 3": world(post(meshes=[{**TRIANGLE, "triangles": [[0, 1, 3]]}], mesh_poses=[ORIGIN])),
    "each need x, y and z": world(post(meshes=[{**TRIANGLE, "vertices": [{"x": 0, "w": 1}]}], mesh_poses=[ORIGIN])),
    "a plane needs": world(post(planes=[{"coef": [0, 0, 0, 1]}])),
    "shape 'prism'": world(post(primitives=[{"type": 5, "dimensions": [1]}])),
    "Did you mean 'cylinder'": world(post(primitives=[{"type": "cilinder", "dimensions": [1, 1]}])),
    "height and radius": world(post(primitives=[{"type": "cylinder", "dimensions": [1]}])),
    "must be positive": world(post(primitives=[{"type": "box", "dimensions": [1, -1, 1]}])),
    "finite": world(post(pose={"position": [0, float("nan"), 0]})),
    "needs 4 numbers": world(post(pose={"position": [0, 0, 0], "orientation": [0, 0, 1]})),
    "2 'primitive_poses'": world(post(primitive_poses=[{"position": [0, 0, 0]}] * 2)),
    "Did you mean 'pose'": world(post(posse={})),
    "frame 'camera'": world(post(header={"frame_id": "camera"})),
    "'operation'": world(post(operation=7)),
    "octomap": {"world": {"octomap": {"octomap": {"data": [0, 1]}}}},
    "has no shapes of its own": world(robot_state={"attached_collision_objects": [{"link_name": "hand"}]}),
    "as well as the base": world(
        robot_state={"multi_dof_joint_state": {"transforms": [{"translation": [1, 0, 0]}] * 2}}
    ),
    "to be moved, but": world(post(operation="move")),
    "link_padding": world(link_padding=[{"link_name": "a", "padding": -0.01}]),
    "link_scale": world(link_scale=[{"link_name": "a", "scale": 1.1}]),
    "both allows and forbids": world(
        post(), allowed_collision_matrix={"entry_names": ["a", "post"], "entry_values": [[0, 1], [0, 0]]}
    ),
    "is a motion plan request": {"goal_constraints": []},
    "the limit is": world(post(primitives=[{"type": "sphere"}] * (MAX_OBSTACLES + 1))),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_unsupported_is_refused_by_name(message):
    with pytest.raises(InputError, match=f"^a.yaml.*{message}"):
        scene_from_data(REFUSED[message], "a.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("Cylinder", "octree"), "line 4.*'post' has the shape 'octree'"),
        (PLAIN.replace("Cylinder", "mesh"), "line 5.*whole numbers"),
        (PLAIN.replace("0.03", "0,03"), "line 5.*point for decimals"),
        (POSED, "cut short"),
        (PLAIN + PLAIN, "more after"),
        (PLAIN.replace("\n1\n", "\n1e9\n"), "limit"),
    ],
)
def test_bad_scene_text_names_the_line(write, text, message):
    with pytest.raises(InputError, match=message):
        load_scene(write("a.scene", text))


def test_real_scenes(shared):
    kallax = load_scene(shared / "robots-and-scenes" / "kallax.scene")
    assert (len(kallax), kallax.obstacles[1].size, kallax.obstacles[1].position) == (
        8,
        (0.77, 0.39, 0.05),
        (0, 0, 1.445),
    )
    for problem in find_problems(shared / "mbm-panda" / "problems")[::25]:
        objects = yaml.safe_load(problem.scene.read_text())["world"]["collision_objects"]
        for obstacle, item in zip(load_scene(problem.scene), objects, strict=True):
            (pose,), (primitive,) = item["primitive_poses"], item["primitives"]
            assert list(obstacle.size) == primitive["dimensions"][:: -1 if obstacle.shape == "cylinder" else 1]
            assert list(obstacle.position) == pose["position"]
            assert Rotation.from_quat(obstacle.orientation).approx_equal(Rotation.from_quat(pose["orientation"]))
