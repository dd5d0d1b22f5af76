"""Give the example arm a memory, save it, and plan from it.

python examples/train_memory.py [TASK]
"""

import sys
from pathlib import Path

import numpy as np

import motionmem as mm

ARM = Path(__file__).parent / "arm" / "task.yaml"


def main(task: str | Path = ARM) -> None:
    dataset = mm.generate(task, 200)  # into datasets/NAME; run again, it resumes
    checkpoint = Path("checkpoints", dataset.path.name)
    mm.save(mm.train(dataset), checkpoint)

    memory = mm.load(checkpoint, dataset.task)
    print(f"Saved {memory} in {checkpoint}")
    plan = mm.Planner(memory).plan(memory.task.sample(np.random.default_rng(1)))
    if not plan.valid:
        sys.exit(f"No motion was found: {plan.reason}.")
    print(f"A valid motion of {plan.trajectory.duration:.2f} s, in {plan.iterations} iterations")


if __name__ == "__main__":
    main(*sys.argv[1:])
