"""Compare a memory with starts that need none, on queries that it has not seen.

python examples/benchmark.py [CHECKPOINT]

Run train_memory.py first, or name a checkpoint of your own.
"""

import sys

import motionmem as mm


def main(checkpoint: str = "checkpoints/arm") -> None:
    result = mm.bench(mm.load(checkpoint), 50, methods=["line", "planner", "memory"])
    for row in result.summary():
        median, _ = row.iterations_to_converge
        print(f"{row.method}: {row.valid} of {row.queries} valid, converged in a median of {median:g} iterations")
    for run in result.runs:
        if run.method == "memory" and not run.valid:
            print(f"The memory failed on query {run.query}: {run.reason}")


if __name__ == "__main__":
    main(*sys.argv[1:])
