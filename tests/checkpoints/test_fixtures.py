"""Checkpoints written by earlier versions. If one fails, mend the code: users hold such files."""

import json
from pathlib import Path

import numpy as np
import pytest
from fixtures.make import checksums, predictions

import motionmem as mm
from motionmem.checkpoints.checkpoint import KIND, VERSION
from motionmem.memory.memory import checked_task, parts_of
from motionmem.memory.regressors import REGRESSORS
from motionmem.storage.bundle import read_bundle, write_bundle
from motionmem.tasks.registry import KINDS, describe_task

ROOT = Path(__file__).parents[1] / "fixtures"
FOLDERS = sorted(ROOT.glob("version*/*"))


def oldest(kind):
    return next(folder for folder in FOLDERS if folder.name == kind)


def without_a_setting(kind, folder):
    """Copy a fixture as a version would have written it that lacked one of the task's settings."""
    manifest, arrays = read_bundle(oldest(kind), KIND, VERSION)
    task = manifest["task"]
    settings = task.get("spec") or task.get("settings") or task["weights"]
    del settings[next(key for key, value in settings.items() if isinstance(value, float))]
    write_bundle(folder, KIND, int(oldest(kind).parent.name.removeprefix("version")), manifest, arrays)


def test_every_model_and_kind_of_task_has_a_fixture():
    manifests = [json.loads((folder / "manifest.json").read_text()) for folder in FOLDERS]
    assert {manifest["task"]["kind"] for manifest in manifests} == set(KINDS)
    assert {manifest["training"]["model"] for manifest in manifests} == {"nearest", *REGRESSORS}
    assert VERSION in {manifest["version"] for manifest in manifests}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_a_fixture_is_whole_and_plans(folder):
    memory, expected = mm.load(folder), json.loads((folder / "expected.json").read_text())
    task, parts = checked_task(memory), parts_of(memory)
    assert memory.model == expected["model"]
    assert checksums(parts.store) == expected["samples"]
    np.testing.assert_allclose(predictions(memory), expected["predictions"], atol=1e-6)
    for (query, trajectory), features in zip(parts.store, parts.store.features, strict=True):
        assert not task.judge(query, trajectory)
        np.testing.assert_allclose(task.query_features(query), features, atol=1e-6)
    query = parts.store[-1].query
    plan = mm.Planner(memory, fallback=False).plan(query, converge=False)
    assert plan.valid, plan.reason
    assert not task.judge(query, plan.trajectory)


@pytest.mark.parametrize("kind", KINDS)
def test_a_setting_that_was_added_later_takes_its_default(kind, tmp_path):
    without_a_setting(kind, tmp_path)
    old, new = (describe_task(mm.load(folder).task) for folder in (tmp_path, oldest(kind)))
    stored = read_bundle(tmp_path, KIND, VERSION)[0]["task"]
    block = next(key for key in ("spec", "settings", "weights") if key in stored)
    assert old[block].keys() == new[block].keys() > stored[block].keys()
    assert all(old[block][key] == new[block][key] for key in stored[block])
    task = mm.load(tmp_path).task
    assert mm.load(tmp_path, task).task is task


def test_a_setting_that_was_added_later_must_be_at_its_default(tmp_path):
    without_a_setting("quadrotor", tmp_path)
    task = mm.load(tmp_path).task
    definition = task.task_definition()
    (added,) = definition["spec"].keys() - read_bundle(tmp_path, KIND, VERSION)[0]["task"]["spec"].keys()
    definition["spec"][added] *= 0.9
    with pytest.raises(mm.InputError, match=f"spec.{added}: stored"):
        mm.load(tmp_path, task.from_definition(definition))
