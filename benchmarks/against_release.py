"""Race this checkout against another build of motionmem, on a MotionBenchMaker folder in folds.

    git worktree add ../released cefdff5 && make -C ../released install
    python benchmarks/against_release.py ../released/.venv/bin/python TASK_FILE PROBLEMS --out DIR

Each build generates and trains its own memory. Then they answer each fold in turn, several times, and a query's time is
its median. Both builds' motions are priced on this build's problem. Run again on the same DIR, it reuses the memories.
"""

import argparse
import json
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np

import motionmem as mm

METHOD = "memory+planner"


def answer(task: Path, fold: Path, side: str, workers: int | None) -> None:
    """Print what one build measures on one fold, as JSON. It uses only what every release has."""
    logging.disable(logging.WARNING)
    if not (fold / side / "checkpoint").exists():
        dataset = mm.generate(
            mm.load_task(task), None, fold / side / "dataset", problems=fold / "learn", workers=workers
        )
        mm.save(mm.train(dataset), fold / side / "checkpoint")
    memory = mm.load(fold / side / "checkpoint")
    result = mm.bench(memory, problems=fold / "ask", methods=[METHOD])
    planner = mm.Planner(memory)
    queries = {
        run.query: [run.seconds_to_valid, planner.plan(result.queries[run.query]).seconds]
        for run in result.runs
        if run.valid
    }
    for run in result.runs:
        if run.valid:
            np.savez(fold / side / run.query.replace("/", "-"), xs=run.final.xs, us=run.final.us, dts=run.final.dts)
    print(json.dumps({"generation": mm.load_dataset(fold / side / "dataset").seconds, "queries": queries}))


def costs(arguments: argparse.Namespace, side: str, names: list[str]) -> np.ndarray:
    """Return what this build's problem makes of the motions that one side has saved."""
    from motionmem.tasks.moveit import read_problems

    task = mm.load_task(arguments.task)
    queries = dict(read_problems(task, arguments.problems))
    found = []
    for name in names:
        motion = mm.Trajectory(**np.load(next(arguments.out.glob(f"fold*/{side}/{name.replace('/', '-')}.npz"))))
        found.append(task.problem_for(queries[name], motion).calc(list(motion.xs), list(motion.us)))
    return np.array(found)


def race(arguments: argparse.Namespace) -> None:
    from motionbenchmaker import split

    pythons = {"other": arguments.python, "this": sys.executable}
    generation = dict.fromkeys(pythons, 0.0)
    found: dict[str, dict[str, list[list[float]]]] = {side: {} for side in pythons}
    for number in range(arguments.folds):
        fold = arguments.out / f"fold{number}"
        split(arguments.problems, number, fold)
        for turn in range(arguments.rounds):
            for side, python in pythons.items():
                command = [python, __file__, *sys.argv[1:], "--answer", side, str(fold)]
                result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
                generation[side] += result["generation"] * (turn == 0)
                for name, figures in result["queries"].items():
                    found[side].setdefault(name, []).append(figures)

    shared = sorted(found["other"].keys() & found["this"].keys())
    medians = {side: np.array([np.median(found[side][name], axis=0) for name in shared]) for side in pythons}
    priced = {side: costs(arguments, side, shared) for side in pythons}
    over_best = {side: priced[side] / np.minimum(*priced.values()) for side in pythons}
    figures = {
        side: {
            "median ms to valid": 1e3 * np.median(each[:, 0]),
            "99th percentile": 1e3 * np.quantile(each[:, 0], 0.99),
            "median ms to converged": 1e3 * np.median(each[:, 1]),
            "seconds to generate": generation[side],
            "median cost over the best": np.median(over_best[side]),
            "99th percentile of that": np.quantile(over_best[side], 0.99),
            "valid": len(found[side]),
        }
        for side, each in medians.items()
    }
    print(f"{'':28}{'other':>9}{'this':>9}{'ratio':>9}")
    for name, other in figures["other"].items():
        print(f"{name:28}{other:9.4g}{figures['this'][name]:9.4g}{other / figures['this'][name]:9.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python", help="the other build's interpreter")
    parser.add_argument("task", type=Path)
    parser.add_argument("problems", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--folds", type=int, default=5, choices=range(1, 6), help="how many to run")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--workers", type=int, help="to generate with; by default, one for each core")
    parser.add_argument("--answer", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.answer:
        answer(arguments.task, Path(arguments.answer[1]), arguments.answer[0], arguments.workers)
    else:
        race(arguments)


if __name__ == "__main__":
    main()
