"""How `auto` chooses a recipe, and what a memory then does."""

import importlib
import logging

import numpy as np
import pytest
from rail_tasks import Rail

import motionmem as mm
from motionmem.memory.memory import nearest_stored, parts_of, recall, with_recipe
from motionmem.memory.record import PLAIN_NEAREST, Recipe
from motionmem.training import selection

training = importlib.import_module("motionmem.training.train")
QUERY = mm.Query([0.01, 0], [0.88])


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return mm.generate(Rail("speed", "linked"), 25, tmp_path_factory.mktemp("rail"), workers=1)


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    for module in selection, training:
        monkeypatch.setattr(module, "installed_regressors", lambda: ["gpr", "mixture"])


def test_auto_takes_the_least_work_repeatably_and_a_checkpoint_keeps_its_choice(dataset, tmp_path):
    memory = mm.train(dataset)
    record = parts_of(memory).training
    trials = {trial.model: trial for trial in record.comparison if trial.work}
    assert trials["plain nearest"].recipe == PLAIN_NEAREST
    assert trials[memory.model].work == min(trial.work for trial in trials.values())
    assert trials[memory.model].median_work <= trials["plain nearest"].median_work
    assert trials[memory.model].recipe == record.recipe != Recipe()
    again = parts_of(mm.train(dataset)).training
    assert [(t.recipe, t.work) for t in again.comparison] == [(t.recipe, t.work) for t in record.comparison]

    mm.save(memory, tmp_path / "saved")
    loaded = mm.load(tmp_path / "saved", dataset.task)
    assert loaded.warm_start(QUERY) == memory.warm_start(QUERY)
    plan = mm.Planner(loaded, fallback=False).plan(QUERY)
    assert plan.iterations <= 2 and plan.cost == pytest.approx(dataset.task.optimum(QUERY)[1], rel=2e-3)


def test_the_plain_nearest_guess_costs_nothing_and_the_ranking_follows_it(dataset):
    memory = with_recipe(mm.train(dataset, "nearest"), PLAIN_NEAREST)
    offered = recall(memory, QUERY)
    assert next(offered.guesses) == nearest_stored(memory, QUERY) and offered.work.total == 0
    assert len(list(offered.guesses)) == dataset.task.recalled_neighbours and offered.work.total > 0
    np.testing.assert_array_equal(memory.warm_start(QUERY).xs[0], QUERY.x0)


def test_samples_that_are_not_valid_are_named_and_not_learnt(dataset, monkeypatch, caplog):
    monkeypatch.setattr(training, "invalid_samples", lambda dataset: {3: "it breaks an equality constraint"})
    with caplog.at_level(logging.WARNING):
        memory = mm.train(dataset, "nearest")
    assert "sample 3: it breaks an equality constraint" in caplog.text
    assert len(memory) == 24 and nearest_stored(memory, dataset[3].query) != dataset[3].trajectory
    monkeypatch.setattr(training, "invalid_samples", lambda dataset: dict.fromkeys(range(25), "it is broken"))
    with pytest.raises(mm.InputError, match=r"None of the 25 samples.*refine"):
        mm.train(dataset)
