import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cart_tasks import Cart

import motionmem as mm
from motionmem.checkpoints.checkpoint import KIND, VERSION
from motionmem.errors import InputError, StorageError
from motionmem.memory.memory import nearest_stored, parts_of, recall
from motionmem.storage.bundle import read_bundle, write_bundle

QUERY = mm.Query([0.3, -0.4, 0.5], [0.0])


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return mm.generate(Cart(), 30, tmp_path_factory.mktemp("carts"), workers=1)


@pytest.fixture
def memory(dataset):
    return mm.train(dataset, "nearest")


@pytest.fixture
def folder(memory, tmp_path):
    mm.save(memory, tmp_path / "checkpoint")
    return tmp_path / "checkpoint"


def guesses(memory, with_neighbours=True):
    return [guess.xs.tolist() for guess in recall(memory, QUERY, with_neighbours=with_neighbours).guesses]


def learn(memory):
    trajectory = mm.Planner(memory).plan(QUERY).trajectory
    memory.add(QUERY, trajectory)
    return trajectory


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("model", ["nearest", "gpr", "mixture", "neural", "gpr+mixture"])
def test_a_loaded_memory_answers_as_the_saved_one(dataset, tmp_path, model):
    if model == "neural":
        pytest.importorskip("torch")
    saved = mm.train(dataset, model, seed=3)
    mm.save(saved, tmp_path / "here")
    loaded = mm.load((tmp_path / "here").rename(tmp_path / "there"), Cart())
    assert (loaded.model, parts_of(loaded).training) == (model, parts_of(saved).training)
    for ours, theirs in zip(parts_of(loaded).store, dataset, strict=True):
        assert ours.query == theirs.query
        for name in "xs", "us", "dts":
            np.testing.assert_array_equal(getattr(ours.trajectory, name), getattr(theirs.trajectory, name))
    assert guesses(loaded) == guesses(saved) != []
    assert guesses(loaded, with_neighbours=False) == guesses(saved, with_neighbours=False)
    assert (loaded.novelty(QUERY), loaded.uncertainty(QUERY)) == (saved.novelty(QUERY), saved.uncertainty(QUERY))


def test_a_neural_checkpoint_plans_without_torch():
    script = """
import sys
import motionmem as mm
from motionmem.memory.memory import parts_of
memory = mm.load(sys.argv[1])
assert mm.Planner(memory).plan(parts_of(memory).store[0].query).valid and "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, Path(__file__).parents[1] / "fixtures/version1/neural"], check=True)


def test_an_added_sample_survives_saving(folder):
    memory = mm.load(folder, Cart())
    assert memory.novelty(QUERY) > 0.01
    trajectory = learn(memory)
    mm.save(memory, folder)
    loaded = mm.load(folder, Cart())
    assert len(loaded) == 31
    assert loaded.novelty(QUERY) < 1e-3
    np.testing.assert_array_equal(nearest_stored(loaded, QUERY).xs, trajectory.xs)
    assert len(list(folder.glob("arrays-*"))) == 1


@pytest.mark.parametrize("renames", [0, 1])
def test_an_interrupted_save_leaves_the_old_checkpoint(memory, folder, monkeypatch, renames):
    before, allowed, replace = guesses(memory), iter(range(renames)), Path.replace

    def interrupted(*paths):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        replace(*paths)

    learn(memory)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupted)
        mm.save(memory, folder)
    loaded = mm.load(folder, Cart())
    assert (len(loaded), guesses(loaded)) == (30, before)
    mm.save(memory, folder)
    assert len(mm.load(folder, Cart())) == 31


@pytest.mark.parametrize("pattern", ["manifest.json", "arrays-*"])
@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data.replace(b"3", b"4", 1), lambda _: b""])
def test_damage_is_named_and_training_again_mends_it(memory, folder, pattern, damage):
    (path,) = folder.glob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(StorageError, match=f"{path.name}.*train again"):
        mm.load(folder, Cart())
    mm.save(memory, folder)
    assert guesses(mm.load(folder, Cart())) == guesses(memory)


@pytest.mark.parametrize("name", ["features", "scaling.metric", "encoding.components", "samples.xs"])
def test_a_missing_array_is_reported(folder, name):
    manifest, arrays = read_bundle(folder, KIND, VERSION)
    del arrays[name]
    write_bundle(folder, KIND, VERSION, manifest, arrays)
    with pytest.raises(StorageError, match=f"inconsistent.*{name}"):
        mm.load(folder, Cart())


RESHAPINGS = {
    "shorter": lambda array: array[:-1],
    "longer": lambda array: np.concatenate([array, array[:1]]),
    "narrower": lambda array: array[..., :-1],
    "with another axis": lambda array: array[None],
    "flat": np.ravel,
    "empty": lambda array: array[:0],
    "of another type": lambda array: array.astype(np.int32 if array.dtype.kind == "f" else np.float64),
}


@pytest.mark.parametrize("reshaping", RESHAPINGS)
def test_any_array_in_a_wrong_shape_is_refused_or_harmless(dataset, tmp_path, reshaping):
    mm.save(mm.train(dataset, "gpr+mixture"), tmp_path)
    manifest, arrays = read_bundle(tmp_path, KIND, VERSION)
    refused = set()
    for name, array in arrays.items():
        write_bundle(tmp_path, KIND, VERSION, manifest, {**arrays, name: RESHAPINGS[reshaping](array).copy()})
        try:
            memory = mm.load(tmp_path, Cart())
        except StorageError:
            refused.add(name)
        else:
            assert mm.Planner(memory).plan(QUERY).valid and memory.uncertainty(QUERY) >= 0, name
            assert len(memory.candidates(QUERY, 20)) > 1 and len(list(parts_of(memory).store)) == 30, name
    assert {"features", "scaling.metric"} <= refused


def test_an_index_that_faiss_cannot_read_is_rebuilt(memory, folder):
    manifest, arrays = read_bundle(folder, KIND, VERSION)
    write_bundle(folder, KIND, VERSION, manifest, {**arrays, "index": np.frombuffer(b"from the future", np.uint8)})
    assert guesses(mm.load(folder, Cart())) == guesses(memory)


def test_a_newer_version_is_refused_by_number(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps({**manifest, "version": 77}))
    with pytest.raises(StorageError, match="version 77"):
        mm.load(folder, Cart())


def test_a_changed_or_missing_class_is_refused(folder):
    with pytest.raises(InputError, match=r"different task:\s+probe"):
        mm.load(folder, Cart(weight=11.0))
    with pytest.raises(InputError, match=r"task=Cart\(\)"):
        mm.load(folder)


def test_a_changed_setting_is_named_with_both_values():
    fixture = Path(__file__).parents[1] / "fixtures/version1/quadrotor"
    task = mm.load(fixture).task
    assert mm.load(fixture, task).task is task
    definition = task.task_definition()
    definition["spec"]["knots"] += 1
    with pytest.raises(InputError, match=rf"spec\.knots: stored {task.spec.knots}, given {task.spec.knots + 1}"):
        mm.load(fixture, task.from_definition(definition))


def test_something_else_is_never_overwritten(memory, dataset, tmp_path):
    (tmp_path / "manifest.json").write_text('{"name": "an app"}')
    for other in tmp_path, dataset.path:
        before = contents(other)
        for target in other, other / "manifest.json":
            with pytest.raises(mm.MotionMemError, match=other.name):
                mm.save(memory, target)
        assert contents(other) == before
