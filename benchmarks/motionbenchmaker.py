"""Cross-validate a memory on a MotionBenchMaker folder: learn from four fifths of each family, and ask the rest.

    python benchmarks/motionbenchmaker.py TASK_FILE PROBLEMS --out DIR

DIR gets runs.json, and each first valid trajectory as kept/METHOD/FAMILY/NNNN.npz for a judge from outside.
Run again on the same DIR, it reuses the datasets.
"""

import argparse
import itertools
import json
import shutil
from pathlib import Path

import motionmem as mm
from motionmem.benchmark.keep import keep_trajectories
from motionmem.benchmark.records import Benchmark
from motionmem.cli.bench import print_benchmark
from motionmem.world.messages.problems import find_problems

FOLDS = 5


def split(problems: Path, fold: int, folder: Path) -> None:
    """Copy each family's last fifth, or an earlier one, to `folder/ask`, and the rest to `folder/learn`."""
    for family, members in itertools.groupby(find_problems(problems), lambda each: Path(each.name).parent):
        listed = list(members)
        for position, (_, *files) in enumerate(listed):
            asked = position * FOLDS // len(listed) == FOLDS - 1 - fold
            target = folder / ("ask" if asked else "learn") / family
            target.mkdir(parents=True, exist_ok=True)
            for file in files:
                shutil.copyfile(file, target / file.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", type=Path)
    parser.add_argument("problems", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--folds", type=int, default=FOLDS, choices=range(1, FOLDS + 1), help="how many to run")
    parser.add_argument("-n", type=int, help="samples per fold; by default, as `generate` chooses")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--methods", default="line,planner,nearest,memory,memory+planner")
    arguments = parser.parse_args()

    task, results = mm.load_task(arguments.task), []
    for fold in range(arguments.folds):
        folder = arguments.out / f"fold{fold}"
        split(arguments.problems, fold, folder)
        dataset = mm.generate(task, arguments.n, folder / "dataset", problems=folder / "learn")
        memory = mm.train(dataset, arguments.model)
        print(f"Fold {fold}: {len(dataset)} samples in {dataset.seconds:.0f} s, model {memory.model}", flush=True)
        results.append(mm.bench(memory, problems=folder / "ask", methods=arguments.methods.split(",")))

    queries = {name: query for result in results for name, query in result.queries.items()}
    whole = Benchmark(results[0].task, queries, tuple(run for result in results for run in result.runs))
    print_benchmark(whole)
    keep_trajectories(whole, arguments.out / "kept", task.exported_joints())
    (arguments.out / "runs.json").write_text(json.dumps(whole.to_json(), indent=1))


if __name__ == "__main__":
    main()
