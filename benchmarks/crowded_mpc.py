"""The processor time of an MPC step among many obstacles, over that among ten.

python benchmarks/crowded_mpc.py CHECKPOINT [--obstacles 1000] [--steps 200]

Small boxes fill the space round the arm, but for a tube about one planned motion. Both scenes take turns, step by step.
"""

import argparse
import dataclasses
import time

import numpy as np

import motionmem as mm
from motionmem.motion import Array
from motionmem.tasks.arm.task import ArmTask
from motionmem.world.robots.collider import make_collider

TUBE = 0.04  # m


def clutter(task: ArmTask, path: Array, count: int, rng: np.random.Generator) -> list[mm.Obstacle]:
    """Return boxes within the arm's reach that stay clear of a path."""
    collider = make_collider(task.arm.robot)
    centres = np.vstack([collider.centres(q) for q in path])
    radii = np.tile(task.arm.robot.spheres.radius, len(path))
    reach = 1.2 * np.linalg.norm(centres, axis=1).max()
    boxes = []
    while len(boxes) < count:
        size = rng.uniform(0.02, 0.06, 3)
        position = rng.uniform(-reach, reach, 3)
        if (np.linalg.norm(centres - position, axis=1) - radii).min() > TUBE + np.linalg.norm(size) / 2:
            boxes.append(mm.Obstacle("box", size, position, rng.normal(size=4)))
    return boxes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint")
    parser.add_argument("--obstacles", type=int, default=1000)
    parser.add_argument("--steps", type=int, default=200)
    arguments = parser.parse_args()
    memory = mm.load(arguments.checkpoint)
    rng = np.random.default_rng(0)
    query = memory.task.sample(rng).replace(scene=[])
    path = mm.Planner(memory).plan(query).trajectory.xs[:, : memory.task.arm.n]
    boxes = clutter(memory.task, path, arguments.obstacles, rng)
    scenes = {count: mm.Scene(boxes[:count]) for count in (10, arguments.obstacles)}

    def one_moving(scene: mm.Scene, step: int) -> mm.Scene:
        first, *others = scene.obstacles
        return mm.Scene([dataclasses.replace(first, position=np.add(first.position, [0, 0, 1e-3 * step])), *others])

    ways = {
        "one Scene": lambda scene, step: scene,
        "a new list": lambda scene, step: list(scene),
        "one moves": one_moving,
    }
    for name, given in ways.items():
        controllers = {count: mm.Controller(memory, use_memory=False) for count in scenes}
        states = dict.fromkeys(scenes, query.x0)
        seconds = {count: [] for count in scenes}
        for step in range(arguments.steps):
            for count, controller in controllers.items():
                scene = given(scenes[count], step)
                began = time.process_time()
                policy = controller.step(states[count], query.goal, scene)
                seconds[count].append(time.process_time() - began)
                states[count] = policy.plan.xs[1]
        few, many = (1e3 * np.median(each[1:]) for each in seconds.values())
        print(f"{name}: {few:.2f} ms among 10, {many:.2f} ms among {arguments.obstacles}, ratio {many / few:.2f}")


if __name__ == "__main__":
    main()
