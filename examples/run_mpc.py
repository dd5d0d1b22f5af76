"""The controller in a loop of your own. Pinocchio stands in for the robot, whose hand must get round a pole.

python examples/run_mpc.py [checkpoints/talos-pole]
"""

import sys
import tempfile

import numpy as np
import pinocchio as pin

import motionmem as mm

TICK = 0.001  # s, the motor loop's period
START = np.array([0.65, 0.0, 0.0])  # the hand, m
TARGET = np.array([0.65, 0.6, 0.0])


def main(checkpoint: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        memory = (
            mm.load(checkpoint) if checkpoint else mm.train(mm.generate("talos-pole", 200, out=folder), model="nearest")
        )
    task = memory.task
    model = task.arm.robot.model
    data = model.createData()

    # One planned motion brings the hand to its start.
    q = mm.Planner(memory).plan(mm.Query(task.sample(np.random.default_rng(0)).x0, START)).trajectory.xs[-1, : model.nq]
    v = np.zeros(model.nv)

    # On a robot, leave `lockstep` out: the memory then has a process of its own, and `step` never waits for it.
    with mm.Controller(memory, lockstep=True) as controller:
        ticks = round(controller.period / TICK)
        for tick in range(3000):
            now, x = tick * TICK, np.concatenate([q, v])
            if tick % ticks == 0:
                policy = controller.step(x, START if now < 0.2 else TARGET, time=now)
                if policy.switched:
                    print(f"At {now:.2f} s a remembered route takes over")
            v = v + TICK * pin.aba(model, data, q, v, policy(x, time=now))
            q = q + TICK * v
    print(f"The hand ends {np.linalg.norm(task.goal_at(q) - TARGET):.3f} m from its target")


if __name__ == "__main__":
    main(*sys.argv[1:])
