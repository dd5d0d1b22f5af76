import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from disc_tasks import SPEC, disc_dataset, first_samples, passes_above

import motionmem as mm
from motionmem.memory.memory import parts_of, recall
from motionmem.tasks.checked import CheckedTask
from motionmem.training.background import BackgroundFitter
from motionmem.training.fitting import TrainingSet
from motionmem.training.selection import installed_regressors

HEAD_ON = mm.Query([-1.5, 0, 0, 0], [1.5, 0])


@pytest.fixture
def dataset(tmp_path_factory):
    return disc_dataset(tmp_path_factory)


def test_auto_meets_its_target_on_three_methods(dataset):
    memory = mm.train(dataset)
    (summary,) = mm.bench(memory, 34, methods=["memory"]).summary()
    assert summary.valid >= 33 and summary.iterations_to_valid[0] <= 3
    assert {"nearest", "gpr", "mixture", memory.model} <= {each.model for each in parts_of(memory).training.comparison}


def test_the_mixture_finds_both_ways_round_the_disc_where_gpr_goes_through(dataset):
    mixture, process = (mm.train(dataset, model) for model in ("mixture", "gpr"))
    found = parts_of(mixture).training.routes
    assert len(set(found)) == len(set(zip(found, (passes_above(each) for _, each in dataset), strict=True))) == 2

    def clearances(memory):
        guesses = list(recall(memory, HEAD_ON, with_neighbours=False).guesses)
        return {passes_above(each): np.linalg.norm(each.xs[:, :2], axis=1).min() - 0.5 for each in guesses}

    assert len(clearances(mixture)) == 2 and min(clearances(mixture).values()) > 0
    assert max(clearances(process).values()) < 0


@pytest.mark.parametrize("count", [1, 2, 10])
def test_every_model_works_on_a_tiny_dataset(dataset, count, tmp_path):
    tiny = first_samples(dataset, count, tmp_path / "tiny")
    for model in "auto", "nearest", *installed_regressors():
        mm.save(mm.train(tiny, model), tmp_path / "saved")
        memory = mm.load(tmp_path / "saved", dataset.task)
        assert mm.Planner(memory, fallback=False).plan(HEAD_ON).valid
        assert all(np.isfinite(guess.xs).all() for guess in memory.candidates(HEAD_ON, 20))


@pytest.mark.parametrize("killed", [False, True])
def test_a_network_fitted_in_the_background_is_the_same_even_if_that_process_dies(dataset, killed):
    pytest.importorskip("torch")
    training_set = TrainingSet.prepare(CheckedTask(dataset.task), dataset, 0)
    with BackgroundFitter() as fitter:
        training_set.begin_network(fitter)
        if killed:
            os.kill(fitter._child.pid, signal.SIGKILL)
        assert (training_set.begun["neural"].result() is None) == killed
        network = parts_of(training_set.memory(["neural"])).regressors["neural"]
    assert not fitter._child.alive
    np.testing.assert_array_equal(network.last, parts_of(mm.train(dataset, "neural")).regressors["neural"].last)


def test_a_neural_checkpoint_needs_no_torch(dataset, tmp_path):
    pytest.importorskip("torch")
    memory = mm.train(dataset, "neural")
    mm.save(memory, tmp_path / "saved")
    script = f"""
import sys
sys.modules["torch"] = sys.modules["sklearn"] = None
import motionmem as mm, numpy as np
memory = mm.load({str(tmp_path / "saved")!r}, {SPEC!r})
np.save({str(tmp_path / "xs.npy")!r}, [each.xs for each in memory.candidates(mm.Query([-1.5, 0, 0, 0], [1.5, 0]), 20)])
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    expected = [each.xs for each in memory.candidates(HEAD_ON, 20)]
    assert len(expected) > dataset.task.recalled_neighbours
    np.testing.assert_allclose(np.load(tmp_path / "xs.npy"), expected, atol=1e-9)
