"""A planner that learns from its answers, and one with a time budget."""

import itertools
import json

import arms
import numpy as np
import pytest
from commands import ARM, run

import motionmem as mm
from motionmem.ocp import budget


def queries(task, count, seed=0):
    rng = np.random.default_rng(seed)
    return [task.sample(rng) for _ in range(count)]


def test_an_empty_memory_learns_and_is_saved(tmp_path):
    task = arms.task()
    memory = mm.empty_memory(task)
    with pytest.raises(mm.InputError, match="empty"):
        mm.save(memory, tmp_path / "checkpoint")
    planner = mm.Planner(memory, learn=True)
    asked = queries(task, 40)
    plans = [planner.plan(query) for query in asked]
    assert all(plan.valid for plan in plans) and len(memory) == 40
    assert plans[0].fallback and sum(plan.fallback for plan in plans[20:]) <= 4

    again = planner.plan(asked[3])
    assert not again.fallback and again.cost <= 1.001 * plans[3].cost and len(memory) == 40

    mm.save(memory, tmp_path / "checkpoint")
    loaded = mm.load(tmp_path / "checkpoint")
    (fresh,) = queries(task, 1, seed=1)
    assert len(loaded) == 40 and loaded.warm_start(fresh) == memory.warm_start(fresh)


def test_a_full_memory_keeps_what_is_asked_for():
    task = arms.task()
    memory = mm.empty_memory(task)
    planner = mm.Planner(memory, learn=True, capacity=10)
    favourite, *others = queries(task, 30)
    for query in others:
        planner.plan(favourite)
        planner.plan(query)
        assert len(memory) <= 10 and memory.novelty(favourite) < 1e-3
    assert len(memory) >= 9 and memory.novelty(others[-1]) < 1e-3
    assert sum(memory.novelty(query) < 1e-3 for query in others[:10]) < 5


def test_a_planner_that_does_not_learn_leaves_its_memory_alone():
    task = arms.task()
    memory = mm.empty_memory(task)
    assert mm.Planner(memory).plan(*queries(task, 1)).valid and len(memory) == 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"capacity": 5}, "learn=True"), ({"learn": True, "capacity": 0}, "capacity"), ({"fallback": False}, "empty")],
)
def test_settings_that_cannot_work_are_refused(keywords, message):
    with pytest.raises(mm.InputError, match=message):
        mm.Planner(mm.empty_memory(arms.task()), **keywords)


def test_a_budget_returns_the_best_valid_motion_so_far(monkeypatch):
    """On a clock that gains a second whenever it is read."""
    task = arms.task()
    planner = mm.Planner(mm.empty_memory(task))
    query = mm.Query([-1, 0.1, 0.3, 0.2, 0, 0, 0, 0, 0, 0], [1, 0.1, 0.3, 0.2, 0])
    whole = planner.plan(query)
    ticks = itertools.count()
    monkeypatch.setattr(budget.time, "perf_counter", lambda: float(next(ticks)))
    plans = [planner.plan(query, budget=seconds) for seconds in range(1, 40, 2)]
    monkeypatch.undo()
    assert plans[0].reason == "the time budget ran out" and plans[0].trajectory is None
    costs = [plan.cost for plan in plans if plan.valid]
    assert costs == sorted(costs, reverse=True) and costs[0] > costs[-1] == whole.cost
    for bad in 0, -1, float("nan"), "1":
        with pytest.raises(mm.InputError, match="budget"):
            planner.plan(query, budget=bad)


def test_the_command_learns_plots_and_goes_on(tmp_path):
    out, figures, page = (tmp_path / name for name in ("memory", "learning.json", "learning.html"))
    command = "learn", ARM / "task.yaml", "-n", 6, "--out", out
    assert run(*command, "--json", figures, "--report", page).status == 0
    lessons = json.loads(figures.read_text())["lessons"]
    assert [each["samples"] for each in lessons] == [1, 2, 3, 4, 5, 6] and lessons[0]["fallback"]
    assert "Time per query" in page.read_text()
    assert run(*command, "--capacity", 11).status == 0
    assert len(mm.load(out)) in (10, 11)
