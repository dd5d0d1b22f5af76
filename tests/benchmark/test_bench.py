"""The benchmark's bookkeeping, and the planner that it stands for."""

import json

import arms
import crocoddyl
import numpy as np
import pytest
from cart_tasks import Cart
from scipy.stats import binomtest

import motionmem as mm
from motionmem.benchmark.bench import Case, run_cases
from motionmem.benchmark.methods import DEFAULT_METHODS
from motionmem.benchmark.records import MethodRun, quantile, summarise, verdict, wilson
from motionmem.benchmark.speed import measure_speed
from motionmem.memory.memory import checked_task

LEFT, RIGHT = [-1.0, 0.1, 0.3, 0.2, 0.0], [1.0, 0.1, 0.3, 0.2, 0.0]
REST = [0.0] * 5


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return mm.generate(arms.task(), 40, tmp_path_factory.mktemp("crane"), workers=1)


@pytest.fixture(scope="module")
def memory(dataset):
    return mm.train(dataset, "nearest")


@pytest.fixture(scope="module")
def benchmark(memory):
    return mm.bench(memory, 12, seed=0)


def test_queries_are_fresh_even_with_the_datasets_seed(dataset, benchmark):
    assert dataset.seed == 0 and len(benchmark.queries) == 12
    assert not {query for query, _ in dataset} & set(benchmark.queries.values())


def test_every_run_is_judged_and_its_figures_agree(memory, benchmark):
    assert [run.method for run in benchmark.runs] == list(DEFAULT_METHODS) * 12
    for run in benchmark.runs:
        query, task = benchmark.queries[run.query], checked_task(memory)
        assert run.valid == (task.judge(query, run.final) is None)
        if run.valid:
            assert task.judge(query, run.first) is None
            assert run.first_cost == pytest.approx(task.cost(query, run.first))
            assert run.first_cost >= run.cost == pytest.approx(task.cost(query, run.final))
            assert run.iterations_to_valid <= (run.iterations_to_converge or 100) <= 100
        else:
            assert run.cost is run.iterations_to_valid is run.seconds_to_valid is run.iterations_to_converge is None
    valid = {row.method: row.valid for row in benchmark.summary()}
    assert valid["memory+planner"] == valid["planner"] == 12


def test_the_json_has_the_promised_keys(benchmark):
    written = json.loads(json.dumps(benchmark.to_json(), allow_nan=False))
    promised = (
        "query tags method valid fallback iterations_to_valid seconds_to_valid first_cost iterations_to_converge cost"
    )
    assert written["task"] == "crane" and set(promised.split()) <= set(written["runs"][0])


def test_workers_give_the_same_runs(memory, benchmark):
    again = mm.bench(memory, 3, workers=2)
    assert [(run.cost, run.costs) for run in again.runs] == [(run.cost, run.costs) for run in benchmark.runs[:18]]


def test_an_impossible_problem_is_tagged_and_counted_apart(memory):
    cases = [Case("in the post", mm.Query(REST * 2, RIGHT), ()), Case("fine", mm.Query(LEFT + REST, RIGHT), ())]
    result = run_cases(memory, cases, ["planner"])
    assert [run.tags for run in result.runs] == [("impossible",), ()]
    assert (result.summary()[0].queries, result.summary("impossible")[0].valid) == (1, 0)


def test_the_planner_falls_back_to_what_the_teacher_alone_finds(memory, monkeypatch):
    query = mm.Query(LEFT + REST, RIGHT)
    alone = run_cases(memory, [Case("0", query, ())], ["planner"]).runs[0]
    monkeypatch.setattr(type(memory.task), "rank_guesses", lambda *_: iter(()))
    failed, plan = mm.Planner(memory, fallback=False).plan(query), mm.Planner(memory).plan(query)
    assert (failed.valid, failed.trajectory, failed.fallback) == (False, None, False) and failed.reason
    assert plan.valid and plan.fallback and plan.trajectory == alone.final


def test_recall_looks_further_when_the_nearest_routes_are_all_blocked(tmp_path, monkeypatch):
    monkeypatch.setattr("motionmem.tasks.arm.recall.REPAIR_STEPS", ())
    task, rng = arms.task(), np.random.default_rng(0)
    task.wider_recalls = (256,)
    dataset = mm.create_dataset(task, tmp_path)
    for lift, away in [(1.0, 0.0)] * 30 + [(-1.0, 0.3)]:
        left, right = (
            np.add(q, [side * (away + rng.uniform(0, 0.05)), 0, 0, 0, 0]) for q, side in [(LEFT, -1), (RIGHT, 1)]
        )
        waypoints = np.array([left, left, right, right]) + np.outer([0, lift, lift, 0], [0, 1, 0, 0, 0])
        dataset.add(
            mm.Query([*left, *REST], right, []), task.arm.timed(task.shaper.through(waypoints), np.zeros(5), 0.8, 1)
        )
    query = mm.Query(LEFT + REST, RIGHT, [mm.Obstacle("box", (0.8, 0.02, 0.8), (0.7, 0, 0.6))])
    over, under = mm.train(dataset, "nearest").candidates(query, 2)
    assert over.xs[20, 1] > 0 > under.xs[20, 1]
    assert [task.solved(query, guess) for guess in (over, under)] == [False, True]


def test_a_query_outside_the_datasets_region_is_called_far(tmp_path, caplog):
    def near(q):
        return {"joints": {name: [at - 0.05, at + 0.05] for name, at in zip(arms.robot().joint_names, q, strict=True)}}

    task = arms.task(near(RIGHT), start=near(LEFT))
    planner = mm.Planner(mm.train(mm.generate(task, 16, tmp_path, workers=1), "nearest"))
    assert not planner.plan(mm.Query(LEFT + REST, RIGHT)).far and not caplog.text
    assert planner.plan(mm.Query(LEFT + REST, [2.0, 1.0, 0, 0, 0])).far and "far from all" in caplog.text


def test_a_failure_counts_as_endless():
    assert quantile([1, 2, None], 0.5) == 2 and quantile([1, None], 0.5) == np.inf
    assert quantile([4, 1, 2, 3], 0.9) == pytest.approx(np.quantile([4, 1, 2, 3], 0.9))
    runs = [MethodRun("0", (), "a", True, cost=3.0), MethodRun("0", (), "b", True, cost=2.0), MethodRun("1", (), "a")]
    assert [(row.valid, row.queries, row.cost_ratio) for row in summarise(runs)] == [(1, 2, 1.5), (1, 1, 1.0)]


@pytest.mark.parametrize(("valid", "queries"), [(0, 20), (88, 100), (100, 100)])
def test_the_interval_is_wilsons(valid, queries):
    assert wilson(valid, queries) == pytest.approx(binomtest(valid, queries).proportion_ci(method="wilson"), abs=1e-6)


def test_speed_races_both_solvers_in_closed_loop(memory):
    result = measure_speed(memory, seconds=0.2).to_json()
    assert result["task"] == "crane" and 0 < result["difference"] < 1e-8
    assert {timing["side"] for timing in result["timings"]} == {"stock", "ours", "in use"}


def test_a_users_task_is_raced_against_stock_crocoddyl(tmp_path):
    task = Cart(reach=1)
    result = mm.bench(mm.train(mm.generate(task, 12, tmp_path, workers=1), "nearest"), 4)
    assert [row.method for row in result.summary()] == ["stock-cold", "stock-nearest", *DEFAULT_METHODS]
    assert all(run.seconds_to_converge >= run.seconds_to_valid > 0 for run in result.runs)
    for run in (run for run in result.runs if run.method == "stock-cold"):
        solver = crocoddyl.SolverFDDP(task.problem(result.queries[run.query]))
        solver.solve([solver.problem.x0] * 11, [np.zeros(2)] * 10, run.iterations_to_converge, False, 1e-9)
        assert run.cost == pytest.approx(solver.cost, rel=1e-9)


def test_an_arm_can_be_raced_against_its_problem_of_stock_parts(memory):
    short = mm.Query(LEFT + REST, np.add(LEFT, [-0.3, 0.1, 0, 0, 0]))
    stock, ours = run_cases(memory, [Case("0", short, ())], ["stock-cold", "static"]).runs
    assert stock.cost == pytest.approx(ours.cost, rel=0.05)


@pytest.mark.parametrize(
    ("memory_runs", "stock_runs", "said"),
    [
        ([1, 1], [4, 4], "pays: it converges 4 times as fast as the best alternative, stock-nearest"),
        ([2, 2], [1, 1], "does not pay: it converges 0.5 times"),
        ([2, 2], [1, None], "pays: it solves 2 of 2, and stock-nearest only 1"),
        ([1, None], [9, 9], "does not pay: it solves 1 of 2"),
    ],
)
def test_the_table_says_whether_the_memory_pays(memory_runs, stock_runs, said):
    runs = [
        MethodRun(str(query), (), method, bool(seconds), cost=seconds and 1.0, seconds_to_converge=seconds)
        for method, times in {"memory": memory_runs, "stock-nearest": stock_runs, "stock-cold": [None] * 2}.items()
        for query, seconds in enumerate(times)
    ]
    assert said in verdict(summarise(runs))
