import dataclasses
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from motionmem.errors import StorageError
from motionmem.motion import HeldObject, Obstacle, Query, Sample, Scene, Trajectory
from motionmem.motion.constraints import JointConstraint
from motionmem.motion.obstacle import ALL_SHAPES
from motionmem.storage import pack_samples, read_bundle, unpack_samples, write_bundle

finite = st.floats(allow_nan=False, allow_infinity=False)
text = st.text(st.characters(), max_size=5)
documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(text, inner, max_size=3),
    max_leaves=6,
)


def values(*shape, elements=finite):
    return arrays(np.float64, shape, elements=elements)


@st.composite
def obstacles(draw):
    shape = draw(st.sampled_from(list(ALL_SHAPES)))
    if shape in ("mesh", "voxels", "points"):
        points = np.vstack([np.eye(3), draw(values(2, 3, elements=st.floats(2, 9)))])
        rest = {"mesh": [[0, 1, 2], [0, 3, 4]], "voxels": 0.1, "points": 0.01}[shape]
        return dataclasses.replace(getattr(Obstacle, shape)(points, rest), position=draw(values(3)), name=draw(text))
    size = draw(values(len(ALL_SHAPES[shape]), elements=st.floats(0.01, 9)))
    return Obstacle(shape, size, draw(values(3)), draw(values(4, elements=st.floats(0.1, 1))), draw(text))


@st.composite
def samples(draw):
    knots, nx, nu, goal = (draw(st.integers(least, 4)) for least in (1, 1, 0, 0))
    query = Query(draw(values(nx)), draw(values(goal)), draw(st.none() | st.lists(obstacles(), max_size=2)))
    if draw(st.booleans()):
        query = query.replace(path=JointConstraint("elbow", 0.5), locked={"finger": 0.02}, velocity_scaling=0.1)
    if draw(st.booleans()):
        held = HeldObject("rod", "hand", [draw(obstacles().filter(lambda each: each.shape == "box"))], mass=0.5)
        query = query.replace(scene=Scene(query.scene or (), held=[held], padding={"hand": 0.01}))
    return Sample(query, Trajectory(draw(values(knots + 1, nx)), draw(values(knots, nu)), draw(values(knots))))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(samples(), max_size=4), documents)
def test_samples_and_manifest_come_back_from_disk(stored, document):
    with tempfile.TemporaryDirectory() as folder:
        write_bundle(folder, "checkpoint", 1, {"model": document}, pack_samples(stored))
        manifest, loaded = read_bundle(folder, "checkpoint", 1)
    assert manifest == {"model": document}
    assert list(unpack_samples(loaded)) == stored


def sample(scene):
    return Sample(Query([1], [2], scene), Trajectory([[1], [2]], [[3]], [0.1]))


def test_scenes_are_stored_once_and_none_is_not_empty():
    scene = Scene([Obstacle("sphere", [1], name="ball")])
    packed = pack_samples([sample(scene), sample(None), sample(Scene()), sample(scene)])
    assert packed["samples.obstacles"].shape == (1, 11)
    loaded = unpack_samples({**packed, "other": np.zeros(2)})
    assert [query.scene for query, _ in loaded] == [scene, None, Scene(), scene]
    assert loaded[-1] == loaded[np.int64(0)] == loaded[::3][1]
    with pytest.raises(IndexError):
        loaded[4]


@pytest.mark.parametrize("key", list(pack_samples([])))
def test_inconsistent_arrays_are_refused(key):
    packed = pack_samples([sample([Obstacle("sphere", [1])])])
    with pytest.raises(StorageError, match="inconsistent"):
        unpack_samples({**packed, key: packed[key][:-1]})
