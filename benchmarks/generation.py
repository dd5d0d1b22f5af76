"""What a sample costs beside a cold solve by stock Crocoddyl, and what `generate --from` saves.

    python benchmarks/generation.py FILE.py:CLASS [SAMPLES]

Times are processor seconds, with the worker's start and every build of a problem. For `--from`, the weight of the
first knot's first cost is doubled on every knot that has it.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import crocoddyl
import numpy as np
from threadpoolctl import threadpool_limits

import motionmem as mm
from motionmem.benchmark.stock import solve_with_stock
from motionmem.tasks.checked import CheckedTask

COLD_SOLVES = 5


def timed(work: Callable[[], object]) -> tuple[float, object]:
    """Return the processor seconds that the work takes in this process and its children, and its result."""
    began = sum(os.times()[:4])
    result = work()
    return sum(os.times()[:4]) - began, result


def with_doubled_weight(task: mm.Task) -> mm.Task:
    name, item = next(
        iter(task.problem(CheckedTask(task).example).runningModels[0].differential.costs.costs.todict().items())
    )
    weight = 2 * item.weight

    class Heavier(type(task)):
        def problem(self, query: mm.Query) -> crocoddyl.ShootingProblem:
            problem = super().problem(query)
            for model in problem.runningModels:
                if hasattr(model, "differential") and name in (costs := model.differential.costs.costs):
                    costs[name].weight = weight
            return problem

    return Heavier()


def main(spec: str, samples: str = "200") -> None:
    task = mm.load_task(spec)
    checked = CheckedTask(task)
    generate = partial(mm.generate, workers=1)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        seconds, dataset = timed(lambda: generate(task, int(samples), f"{folder}/first"))
        queries = [query for query, _ in dataset[:COLD_SOLVES]]
        cold = [solve_with_stock(checked, query, partial(checked.static_guess, query)) for query in queries]
        heavier = with_doubled_weight(task)
        anew, fresh = timed(lambda: generate(heavier, int(samples), f"{folder}/anew"))
        again, redone = timed(lambda: generate(heavier, out=f"{folder}/again", from_dataset=dataset))
    sample = seconds / len(dataset)
    stock = np.median([solve.seconds for solve in cold])
    costs = [{sample.query: CheckedTask(heavier).cost(*sample) for sample in each[:20]} for each in (fresh, redone)]
    ratios = [cost / min(cost, costs[1].get(query, cost)) for query, cost in costs[0].items()]
    print(f"A sample, {1e3 * sample:.1f} ms, over a cold stock solve: {sample / stock:.2f}")
    print(f"--from, {again:.1f} s, over generating anew: {again / anew:.2f}")
    print(f"The first 20 samples' costs over the lesser of the two datasets': at most {max(ratios):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
