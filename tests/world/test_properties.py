"""Whatever a file holds, a reader gives the right value or an InputError."""

import contextlib
import json

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from motionmem.errors import InputError
from motionmem.motion import Obstacle, Scene
from motionmem.world import RobotSpec, load_request, load_robot, load_scene, parse, read_document

quick = settings(
    max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

words = st.text("abcxyzé _-:#'\"", max_size=6)
scalars = st.none() | st.booleans() | st.integers(-(10**20), 10**20) | st.floats(allow_nan=False) | words
documents = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3), max_leaves=8
)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])

POSE = {"position": {"x": 0, "y": 0, "z": 1}, "orientation": [0, 0, 0, 1]}
SHAPES = {"primitives": [{"type": "cylinder", "dimensions": [1, 2]}], "primitive_poses": [POSE]}
SCENE = {
    "world": {
        "collision_objects": [{"id": "a", "header": {"frame_id": "world"}, "pose": POSE, **SHAPES}],
        "octomap": {},
    },
    "fixed_frame_transforms": [{"child_frame_id": "world", "transform": {"rotation": [0, 0, 0, 1]}}],
    "allowed_collision_matrix": {"entry_names": ["b"], "entry_values": [{"enabled": [False]}]},
}
REQUEST = {
    "start_state": {"joint_state": {"name": ["a"], "position": [0], "velocity": [0]}},
    "goal_constraints": [
        {
            "position_constraints": [{"link_name": "a", "constraint_region": SHAPES}],
            "orientation_constraints": [{"link_name": "a", "orientation": [0, 0, 0, 1]}],
        }
    ],
    "path_constraints": {"name": ""},
}
SPEC = {
    "urdf": "a.urdf",
    "locked": {"k": 0.5},
    "posture": {"j": 0.1},
    "limits": {"position": {"j": [-1, 1]}, "velocity": 1, "effort": {"j": 2}},
    "armature": 0.1,
    "spheres": {"c": [[0, 0, 0, 0.1]]},
    "fit": {"budget": 10},
}
URDF = """<robot name="r"><link name="a"/><link name="c"/><link name="b">
<inertial><origin xyz="0 0 .1"/><mass value="1"/><inertia ixx=".1" iyy=".1" izz=".1"/></inertial>
<collision><origin rpy="0 0 1"/><geometry><cylinder radius=".05" length=".1"/></geometry></collision></link>
<joint name="j" type="revolute"><parent link="a"/><child link="b"/><origin xyz="0 0 .3"/><axis xyz="0 1 0"/>
<limit lower="-1" upper="1" velocity="1" effort="9"/></joint>
<joint name="k" type="continuous"><parent link="b"/><child link="c"/><origin xyz="0 0 .9"/></joint></robot>"""


@st.composite
def damaged(draw, data):
    """`data` with one value, at any depth, replaced or removed."""
    if not data or not isinstance(data, dict | list) or draw(st.integers(0, 9)) == 9:
        return draw(documents)
    copy = data.copy()
    key = draw(st.sampled_from(list(data) if isinstance(data, dict) else range(len(data))))
    if draw(st.integers(0, 9)) == 9:
        del copy[key]
    else:
        copy[key] = draw(damaged(data[key]))
    return copy


@quick
@given(st.dictionaries(words, documents), encodings, st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_a_document_reads_back(write, data, encoding, newline, as_json):
    text = (
        json.dumps(data, indent=1, ensure_ascii=False)
        if as_json
        else yaml.safe_dump(data, allow_unicode=True) + "---\n"
    )
    assert read_document(write("a.yaml", (text + "\n\n").replace("\n", newline).encode(encoding))) == data


@quick
@given(st.binary(max_size=40) | st.text("[]{}:,-&*!?|>'\"#% \n\ta1.<", max_size=30))
def test_any_bytes_give_a_value_or_an_input_error(write, content):
    for reader in (read_document, load_scene, load_request):
        with contextlib.suppress(InputError):
            reader(write("a.yaml", content))


@quick
@given(damaged(SCENE), damaged(REQUEST))
def test_damaged_scenes_and_requests(write, scene, message):
    with contextlib.suppress(InputError):
        assert np.isfinite(load_scene(write("a.json", json.dumps(scene))).table).all()
    with contextlib.suppress(InputError):
        assert np.isfinite(load_request(write("a.json", json.dumps(message))).goal.position).all()


def assert_usable_or_refused(path, data):
    with contextlib.suppress(InputError):
        robot = load_robot(parse(RobotSpec, data, "task.yaml"), path.parent)
        json.dumps(robot.to_json(), allow_nan=False)
        assert ((robot.lower <= robot.home) & (robot.home <= robot.upper)).all()
        assert (robot.velocity > 0).all()
        assert (robot.effort > 0).all()


@quick
@given(damaged(SPEC))
def test_a_damaged_robot_block(write, data):
    assert_usable_or_refused(write("a.urdf", URDF), data)


@quick
@given(
    st.integers(0, URDF.count('"') // 2 - 1),
    st.sampled_from(["", "0", "-1", "nan", "inf", "1e8", "1e-300", "0 0 0", "1e8 0 0", "a", "b", "prismatic"]),
)
def test_a_damaged_urdf(write, index, value):
    parts = URDF.split('"')
    parts[2 * index + 1] = value
    assert_usable_or_refused(write("a.urdf", '"'.join(parts)), {"urdf": "a.urdf"})


lengths = st.floats(0.001, 5)
obstacles = st.builds(
    lambda shape, position, turn: Obstacle(*shape, position, (*turn, 0.5), "a b"),
    st.tuples(st.just("box"), st.tuples(lengths, lengths, lengths))
    | st.tuples(st.just("cylinder"), st.tuples(lengths, lengths))
    | st.tuples(st.just("sphere"), st.tuples(lengths)),
    st.tuples(*[st.floats(-5, 5)] * 3),
    st.tuples(*[st.floats(-0.4, 0.4)] * 3),
)


@quick
@given(st.lists(obstacles, max_size=3), encodings)
def test_scene_text_and_yaml_read_back(write, items, encoding):
    def row(values):
        return " ".join(map(repr, values))

    lines = [
        f"* {o.name}\n1\n{o.shape}\n{row(o.size)}\n{row(o.position)}\n{row(o.orientation)}\n0 0 0 0\n" for o in items
    ]
    objects = [
        {
            "primitives": [{"type": o.shape.upper(), "dimensions": o.size[:: -1 if o.shape == "cylinder" else 1]}],
            "primitive_poses": [{"position": o.position, "orientation": dict(zip("xyzw", o.orientation, strict=True))}],
        }
        for o in items
    ]
    for text in (f"étagère\n{''.join(lines)}.\n", yaml.safe_dump({"world": {"collision_objects": objects}})):
        assert load_scene(write("a", text.encode(encoding))).table == pytest.approx(Scene(items).table, abs=1e-12)
