import errno
import hashlib
import itertools
import json
import os
import re

import numpy as np
import pytest
import safetensors.numpy

from motionmem.errors import StorageError
from motionmem.storage import check_writable, folder_kind, read_bundle, write_bundle
from motionmem.storage.files import write_atomically
from motionmem.storage.folders import writing
from motionmem.storage.manifest import write_manifest


def save(folder, value=1, version=1):
    write_bundle(folder, "checkpoint", version, {"value": value}, {"a": np.full(50, value)})


def load(folder):
    manifest, arrays = read_bundle(folder, "checkpoint", 1)
    assert (arrays["a"] == manifest["value"]).all()
    return manifest["value"]


@pytest.fixture
def folder(tmp_path):
    save(tmp_path / "new" / "checkpoint")
    return tmp_path / "new" / "checkpoint"


def test_two_writers_in_one_folder_each_get_their_own_file(tmp_path, monkeypatch):
    fsync = os.fsync

    def interrupt(descriptor):
        monkeypatch.setattr(os, "fsync", fsync)
        write_atomically(tmp_path / "second", b"2")

    monkeypatch.setattr(os, "fsync", interrupt)
    write_atomically(tmp_path / "first", b"1")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"first": b"1", "second": b"2"}


def test_other_programs_can_read_a_bundle(tmp_path):
    matrix = np.arange(6, dtype=np.float32).reshape(2, 3).T
    write_bundle(tmp_path, "checkpoint", 1, {"size": np.int64(2)}, {"matrix": matrix, "scalar": np.float64(4)})
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    ((name, checksum),) = manifest["files"].items()
    assert (manifest["format"], manifest["version"], manifest["size"]) == ("motionmem-checkpoint", 1, 2)
    assert checksum == hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
    arrays = safetensors.numpy.load_file(tmp_path / name)
    assert arrays["matrix"].tolist() == matrix.tolist() and arrays["scalar"].shape == ()


def test_overwriting_removes_only_the_old_arrays(folder):
    (folder / "report.html").write_text("mine")
    save(folder, 2)
    assert load(folder) == 2
    assert sorted(path.suffix for path in folder.iterdir()) == [".html", ".json", ".safetensors"]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("step", range(4))
def test_an_interrupted_save_leaves_a_whole_checkpoint(folder, monkeypatch, step, error):
    calls = itertools.count()

    def fsync(descriptor):
        if next(calls) >= step:
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    try:
        save(folder, 2)
    except (KeyboardInterrupt, StorageError) as raised:
        assert raised is error or "Free some space" in str(raised)
    monkeypatch.undo()
    assert load(folder) == (2 if step == 3 else 1)
    save(folder, 3)
    assert load(folder) == 3 and len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("pattern", ["*.json", "*.safetensors"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b'"value": 1', b'"value": 7').replace(b"\1\0\0\0", b"\7\0\0\0", 1),
        lambda content: b"[" * 100_000,
        None,
    ],
)
def test_damage_is_named_and_saving_again_mends_it(folder, pattern, damage):
    (path,) = folder.glob(pattern)
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    with pytest.raises(StorageError, match=f"{re.escape(str(path))} is (damaged|missing).*train again"):
        load(folder)
    save(folder)
    assert load(folder) == 1


def test_a_reformatted_manifest_is_not_damage(folder):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    assert load(folder) == 1


def test_a_newer_version_is_refused_by_number(folder):
    (folder / "manifest.json").write_text('{"format": "motionmem-checkpoint", "version": 7}')
    with pytest.raises(StorageError, match=r"version 7.*version 1"):
        load(folder)


def test_a_manifest_cannot_point_outside(folder):
    (arrays,) = folder.glob("*.safetensors")
    outside = arrays.rename(folder.parent / arrays.name)
    arrays.symlink_to(outside)
    for name in (f"../{outside.name}", str(outside), arrays.name):
        write_manifest(folder, "checkpoint", 1, {}, {name: hashlib.sha256(outside.read_bytes()).hexdigest()})
        with pytest.raises(StorageError, match="outside its folder"):
            load(folder)


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
def test_something_else_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"name": "mine"}')
    for target in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        assert folder_kind(target) is None
        with pytest.raises(StorageError, match="Choose a"):
            save(target)
        with pytest.raises(StorageError, match="motionmem train"):
            load(target)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, '{"name": "mine"}')]


def test_kinds_are_not_confused(folder):
    assert folder_kind(folder) == "checkpoint"
    with pytest.raises(StorageError, match="holds a checkpoint"):
        check_writable(folder, "dataset")
    with pytest.raises(StorageError, match="is a checkpoint, not a dataset"):
        read_bundle(folder, "dataset", 1)


def test_one_writer_at_a_time(folder):
    with writing(folder, "checkpoint"):
        for _ in range(2):
            with pytest.raises(StorageError, match="Another process is writing"):
                save(folder, 2)
        assert load(folder) == 1
    save(folder, 2)
