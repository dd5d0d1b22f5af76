"""Talos steps over a box, and jumps. The memories are tiny, so that this runs in seconds."""

import tempfile

import numpy as np

import motionmem as mm
from motionmem.tasks.legged import LEFT


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        steps = mm.train(mm.generate("talos-walk", 12, out=f"{folder}/walk"), model="nearest")
        footholds = np.array([[0.4, 0.1, 0, 0], [0.4, -0.1, 0, 0]])  # x, y, z, yaw
        box = mm.Obstacle("box", size=(0.04, 0.6, 0.1), position=(0.2, 0, 0.05))
        plan = mm.Planner(steps).plan(steps.task.query(steps.task.standing(), LEFT, footholds, [box]))
        print(f"Over the box: valid {plan.valid}, {plan.iterations} iterations")

        jumps = mm.train(mm.generate("talos-jump", 6, out=f"{folder}/jump"), model="nearest")
        plan = mm.Planner(jumps).plan(mm.Query(jumps.task.standing(), goal=(0.3, 0.1)))
        print(f"A jump 30 cm long and 10 cm high: valid {plan.valid}, {plan.iterations} iterations")
        for joint, ratio in jumps.task.speed_excess(plan.trajectory).items():
            print(f"  {joint} reaches {ratio:.2f} times its speed limit")


if __name__ == "__main__":
    main()
