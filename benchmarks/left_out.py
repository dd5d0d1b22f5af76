"""What a memory costs in scenes unlike those it knows: learn all families of a folder but one, and ask that one.

    python benchmarks/left_out.py TASK_FILE PROBLEMS --out DIR [-n SAMPLES]

It prints the median ms to a valid motion, of `memory+planner` and of `planner` alone. Run again on the same DIR, it
reuses the datasets.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np

import motionmem as mm

METHODS = ["memory+planner", "planner"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", type=Path)
    parser.add_argument("problems", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("-n", type=int, default=900, help="samples for each memory")
    arguments = parser.parse_args()

    task = mm.load_task(arguments.task)
    times: dict[str, list[list[float]]] = {}
    for family in sorted(path for path in arguments.problems.iterdir() if path.is_dir()):
        folder = arguments.out / family.name
        others = shutil.ignore_patterns(family.name)
        shutil.copytree(arguments.problems, folder / "learn", ignore=others, dirs_exist_ok=True)
        memory = mm.train(mm.generate(task, arguments.n, folder / "dataset", problems=folder / "learn"), "nearest")
        # The method that runs second finds the scene in the processor's cache, so each gets a run of its own.
        runs = [mm.bench(memory, problems=family, methods=[method]).runs for method in METHODS]
        times[family.name] = [[1e3 * run.seconds_to_valid for run in each if run.valid] for each in runs]
    times["all"] = [[each for pair in times.values() for each in pair[side]] for side in (0, 1)]
    print(f"{'':26}{'valid':>7}{METHODS[0]:>16}{METHODS[1]:>9}{'ratio':>7}")
    for name, (ours, alone) in times.items():
        medians = np.median(ours), np.median(alone)
        print(f"{name:26}{len(ours):7}{medians[0]:16.2f}{medians[1]:9.2f}{medians[0] / medians[1]:7.2f}")


if __name__ == "__main__":
    main()
