"""Datasets that the first release wrote. Never make these fixtures again: users hold such folders."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import ROOT, run
from limited_task import SPEED, Limited

import motionmem as mm

FIXTURES = Path(__file__).parent / "fixtures"
TASK = f"{ROOT}/tests/limited_task.py:Limited"


def too_fast(dataset):
    return [number for number, (_, motion) in enumerate(dataset) if np.abs(motion.xs[:-1, 2:]).max() > SPEED + 1e-3]


def test_samples_that_break_a_constraint_are_named_left_out_and_mended(tmp_path, in_process, caplog):
    folder = shutil.copytree(FIXTURES / "version1-limited", tmp_path / "data")
    dataset = mm.load_dataset(folder, Limited())
    broken = too_fast(dataset)
    assert len(dataset) == 6 and 0 < len(broken) < 6

    said = run("info", folder, "--task", TASK).out
    assert [number for number in range(6) if f"sample {number}:" in said] == broken
    assert len(mm.train(dataset, "nearest")) == 6 - len(broken) and "refine" in caplog.text

    assert f"{len(broken)} are mended" in run("refine", folder, "--task", TASK).out
    mended = mm.load_dataset(folder, Limited())
    assert [query for query, _ in mended] == [query for query, _ in dataset] and not too_fast(mended)
    assert "not valid" not in run("info", folder, "--task", TASK).out


def test_an_arms_dataset_resumes_from_its_task_file_and_gains_the_true_shapes(tmp_path, in_process):
    folder = shutil.copytree(FIXTURES / "version1-arm", tmp_path / "data")
    old = mm.load_dataset(folder)
    assert len(old) == 2 and old.definition["robot"].get("shapes") is None
    mm.generate(ROOT / "tests/fixtures/examples-0.1.0/arm/task.yaml", 4, folder)
    new = mm.load_dataset(folder)
    assert new[:2] == list(old) and len(new) == 4 and new.definition["robot"]["shapes"]
    assert mm.Planner(mm.train(new, "nearest"), fallback=False).plan(old[0].query).valid


def test_a_dataset_resumes_from_requests_of_which_more_is_read_now(tmp_path, in_process):
    folder = shutil.copytree(FIXTURES / "version1-problems", tmp_path / "data")
    task = ROOT / "tests/fixtures/examples-0.1.0/arm/task.yaml"
    other = shutil.copytree(FIXTURES / "problems", tmp_path / "other") / "request0001.yaml"
    other.write_text(other.read_text().replace("-0.7", "-0.8"))
    with pytest.raises(mm.InputError, match="the same problems"):
        mm.generate(task, 3, folder, problems=other.parent)
    old = list(mm.load_dataset(folder))
    for count in 3, 4:
        new = mm.generate(task, count, folder, problems=FIXTURES / "problems")
        assert len(new) == count and new[:2] == old and new[2].query.goals
