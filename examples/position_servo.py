"""The controller on an arm that takes positions. A lag of 30 ms stands in for its servo.

python examples/position_servo.py [checkpoints/arm]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import motionmem as mm

TICK = 0.002  # s between the commands that the arm takes
LAG = 0.03  # s


def main(checkpoint: str | None = None) -> None:
    if checkpoint:
        memory = mm.load(checkpoint)
    else:
        with tempfile.TemporaryDirectory() as folder:
            dataset = mm.generate(Path(__file__).parent / "arm" / "task.yaml", 60, out=folder, workers=1)
            memory = mm.train(dataset, model="nearest")
    task = memory.task
    query = task.sample(np.random.default_rng(2))
    q, v = np.split(query.x0, 2)
    fastest = 0.0

    # On a robot, leave `lockstep` out: the memory then has a process of its own, and `step` never waits for it.
    with mm.Controller(memory, interface="position", lockstep=True) as controller:
        ticks = round(controller.period / TICK)
        for tick in range(round(5 / TICK)):
            now = tick * TICK
            if tick % ticks == 0:
                policy = controller.step(np.concatenate([q, v]), query.goal, time=now)
            command = policy.reference(now)  # command.v and command.a serve an arm that takes those
            v = (command.q - q) / LAG
            q = q + TICK * v
            fastest = max(fastest, np.abs(command.v / task.arm.robot.velocity).max())
    print(f"The arm ends {np.linalg.norm((task.goal_at(q) - query.goal)[:3]):.4f} from its goal")
    print(f"The commands reached {fastest:.2f} of the speed limits")


if __name__ == "__main__":
    main(*sys.argv[1:])
