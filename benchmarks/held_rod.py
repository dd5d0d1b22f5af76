"""A UR5 takes a held rod into a concave mesh bin. Its memory has seen only an empty table, with nothing in the hand.

python benchmarks/held_rod.py FOLDER [QUERIES]

FOLDER keeps the memory between runs. Each query has a bin of its own size, place and turn, and a rod of 15 to 30 cm
that lies along the tool or across it. The rod ends below the rim, 1 to 3 cm from the floor and as little as 1 cm from a
wall. A query counts if its start and goal are free, and the referee checks each valid plan again.
"""

import logging
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import trimesh
from referee import Referee
from scipy.spatial.transform import Rotation

import motionmem as mm
from motionmem.tasks.arm.task import ArmTask
from motionmem.world.robots.sources import find_sources
from motionmem.world.robots.spec import RobotSpec

TASK = """
robot: {name: ur5}
scene: [{name: table, shape: box, size: [2, 2, 0.04], position: [0, 0, -0.03]}]
start:
  region: {min: [0.3, -0.5, 0.35], max: [0.6, -0.2, 0.55]}
  orientation: [0, 1, 0, 0]
  tilt: 0.5
goal:
  frame: tool0
  region: {min: [0.3, 0.15, 0.1], max: [0.6, 0.5, 0.4]}
  orientation: [0, 1, 0, 0]
  tilt: 0.5
"""
WALL = 0.005  # m
RADIUS = 0.01  # m, of the rod


def open_bin(inside: tuple[float, ...], position: np.ndarray, turn: Rotation) -> mm.Obstacle:
    """Return one mesh of a floor and four walls, with the middle of its floor's top at `position`."""
    x, y, z = inside
    slabs = [((x, y, WALL), (0, 0, -WALL / 2))]
    for side in (-0.5, 0.5):
        slabs.append(((WALL, y + 2 * WALL, z), (side * (x + WALL), 0, z / 2)))
        slabs.append(((x, WALL, z), (0, side * (y + WALL), z / 2)))
    mesh = trimesh.util.concatenate([trimesh.creation.box(size).apply_translation(at) for size, at in slabs])
    return mm.Obstacle.mesh(mesh.vertices, mesh.faces, position, turn.as_quat(), name="bin")


def draw(task: ArmTask, rng: np.random.Generator) -> tuple[bool, mm.Query]:
    """Return whether the rod lies across the tool, and a query."""
    length = rng.uniform(0.15, 0.3)
    across = bool(rng.integers(2))
    turn = Rotation.from_euler("z", rng.uniform(-np.pi, np.pi))
    floor = np.array([rng.uniform(0.35, 0.55), rng.uniform(0.2, 0.45), 0.0])
    gap = rng.uniform(0.01, 0.03)
    if across:
        inside = (length + rng.uniform(0.02, 0.08), rng.uniform(0.2, 0.3), rng.uniform(0.12, 0.2))
        rod = mm.Obstacle("cylinder", (RADIUS, length), (0, 0, 0.12), Rotation.from_euler("y", np.pi / 2).as_quat())
        height = gap + RADIUS + 0.12
    else:
        inside = (*rng.uniform(0.08, 0.2, 2), rng.uniform(0.6, 0.95) * length)
        rod = mm.Obstacle("cylinder", (RADIUS, length), (0, 0, length / 2 + 0.005))
        height = gap + length + 0.005
    held = mm.HeldObject("rod", "tool0", rod, touch_links=["wrist_3_link", "ee_link"], mass=0.3)
    scene = mm.Scene([*task.scene, open_bin(inside, floor, turn)], held=held)
    goal = [*(floor + np.array([0, 0, height])), *(turn * Rotation.from_quat([0, 1, 0, 0])).as_quat()]
    return across, mm.Query(task.sample(rng).x0, goal, scene)


def main() -> None:
    logging.disable(logging.WARNING)
    folder = Path(sys.argv[1])
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    if not (folder / "checkpoint").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "task.yaml").write_text(TASK)
        mm.save(mm.train(mm.generate(folder / "task.yaml", 100, folder / "dataset"), "nearest"), folder / "checkpoint")
    memory = mm.load(folder / "checkpoint")
    planner = mm.Planner(memory)
    files = find_sources(RobotSpec(name="ur5"), folder)
    referee = Referee(files.urdf, files.srdf, memory.task.exported_joints(), package_dirs=files.urdf.parents)
    rng = np.random.default_rng(0)
    outcomes = Counter()
    seconds = []
    while len(seconds) < count:
        across, query = draw(memory.task, rng)
        started = time.process_time()
        try:
            plan = planner.plan(query)
        except mm.InputError as error:
            outcomes[f"not counted: {str(error).split(' [')[0].split(':')[0]}"] += 1
            continue
        seconds.append(time.process_time() - started)
        referee.set_scene(query.scene)
        if not plan.valid:
            outcomes[f"failed, rod {'across' if across else 'along'}: {plan.reason[:30]}"] += 1
        elif referee.first_contact(plan.trajectory.xs[:, :6]):
            outcomes["called valid, but touches"] += 1
        else:
            outcomes["teacher" if plan.fallback else "memory"] += 1
    median, high = 1e3 * np.quantile(seconds, [0.5, 0.95])
    valid = (outcomes["memory"] + outcomes["teacher"]) / count
    print(f"valid {valid:.1%} of {count}; median {median:.0f} ms, 95% {high:.0f} ms; {dict(outcomes)}")


if __name__ == "__main__":
    main()
