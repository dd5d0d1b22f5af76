"""Arms with mesh geometry and a post beside each, from a memory of 100 samples, judged on the true geometry.

python benchmarks/mesh_arms.py [QUERIES] [ROBOT...]

Every second query also has a small box beside its start, and another beside its goal, each 5 mm to 3 cm from the
nearest link. Which queries are free, and which plans touch, is for the referee to say.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin
from referee import Referee

import motionmem as mm
from motionmem.world import Robot, RobotSpec
from motionmem.world.robots.sources import find_sources

ROBOTS = ["ur5", "panda", "kinova", "z1", "xarm7"]
TASK = """
robot: {{name: {robot}}}
scene: [{{name: post, shape: cylinder, size: [0.04, 1.6], position: [0.35, 0.15, 0.3]}}]
goal: joints
"""
SAMPLES = 100
SIDE = 0.05  # m, of the small boxes


def make_referee(name: str, robot: Robot) -> Referee:
    """Return the referee for a robot of example-robot-data."""
    sources = find_sources(RobotSpec(name=name), Path())
    packages = [folder.parent for folder in sources.urdf.parents if folder.name == "example-robot-data"]
    return Referee(sources.urdf, sources.srdf, robot.joint_names, robot.locked, packages)


def box_beside(robot: Robot, q: np.ndarray, rng: np.random.Generator) -> mm.Obstacle:
    """Return a box that comes from afar towards one of the last links, until it is a random gap from the robot."""
    data = robot.model.createData()
    pin.forwardKinematics(robot.model, data, robot.coupling @ q + robot.offset)
    links = [(each.geometry, data.oMi[each.joint] * each.placement) for each in robot.shapes if each.joint]
    target = links[-1 - rng.integers(3)][1].translation
    turn = pin.exp3(rng.normal(size=3))
    way = pin.exp3(3 * rng.normal(size=3))[0]
    gap, away = rng.uniform(0.005, 0.03), 1.0
    for _ in range(30):
        box = coal.Box(SIDE, SIDE, SIDE), coal.Transform3s(turn, target + away * way)
        placed = ((shape, coal.Transform3s(pose.rotation, pose.translation)) for shape, pose in links)
        excess = min(coal.distance(*link, *box, coal.DistanceRequest(), coal.DistanceResult()) for link in placed) - gap
        if excess < 5e-4 or away < 0:
            break
        away -= excess
    return mm.Obstacle("box", (SIDE,) * 3, target + away * way, pin.Quaternion(turn).coeffs(), "box")


def measure(name: str, count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "task.yaml")).write_text(TASK.format(robot=name))
        memory = mm.train(mm.generate(file, SAMPLES, Path(folder, "dataset"), workers=1), "nearest")
    task, robot = memory.task, memory.task.arm.robot
    planner = mm.Planner(memory)
    referee = make_referee(name, robot)
    rng = np.random.default_rng(1)
    counts = {"open": Counter[str](), "near": Counter[str]()}
    for number in range(count):
        kind = "near" if number % 2 else "open"
        while True:
            ends = rng.uniform(robot.lower, robot.upper, (2, len(robot.lower)))
            scene = mm.Scene([*task.scene, *(box_beside(robot, q, rng) for q in ends if kind == "near")])
            referee.set_scene(scene)
            if not any(map(referee.contact, ends)):
                break
        counts[kind]["asked"] += 1
        try:
            plan = planner.plan(mm.Query(np.concatenate([ends[0], 0 * ends[0]]), ends[1], scene))
        except mm.InputError as error:
            print(f"{name} {number}: {error}")
            counts[kind]["refused"] += 1
            continue
        counts[kind].update({"valid": plan.valid, "memory": plan.valid and not plan.fallback})
        if plan.valid and (contact := referee.first_contact(plan.trajectory.xs[:, : len(ends[0])])):
            print(f"{name} {number}: {contact}")
            counts[kind]["touch"] += 1
    for kind, found in counts.items():
        print(
            f"{name}, {kind}: of {found['asked']}, {found['refused']} refused, {found['valid']} valid, "
            f"{found['memory']} from the memory alone; {found['touch']} touch",
            flush=True,
        )


if __name__ == "__main__":
    for each in sys.argv[2:] or ROBOTS:
        measure(each, int(sys.argv[1]) if sys.argv[1:] else 2000)
