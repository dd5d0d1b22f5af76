"""MotionBenchMaker for the Panda of example-robot-data, with its meshes: learn from four fifths, and ask the rest.

    python benchmarks/panda_meshes.py PROBLEMS [--folds N] [-n SAMPLES]

A problem is possible if its start and goal keep the joint limits, and the referee finds both free. The requests open
the gripper past its limit, so it stands fully open. The referee also checks each plan.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import yaml
from mesh_arms import make_referee
from motionbenchmaker import FOLDS, split

import motionmem as mm
from motionmem.world import Robot, find_problems

TASK = "robot: {name: panda, locked: {panda_finger_joint1: 0.04, panda_finger_joint2: 0.04}}\ngoal: joints\n"
HAIR = 1e-4  # rad by which a request may pass a limit


def ends_of(request: Path, robot: Robot) -> np.ndarray:
    """Return a request's start and goal, shape (2, n)."""
    data = yaml.safe_load(request.read_text())
    state = data["start_state"]["joint_state"]
    start = dict(zip(state["name"], state["position"], strict=True))
    goal = {each["joint_name"]: each["position"] for each in data["goal_constraints"][0]["joint_constraints"]}
    return np.array([[end[name] for name in robot.joint_names] for end in (start, goal)])


def ask(memory: mm.Memory, problems: Path) -> Counter[str]:
    robot = memory.task.arm.robot
    planner = mm.Planner(memory)
    referee = make_referee("panda", robot)
    counts = Counter[str]()
    for name, scene_file, request in find_problems(problems):
        scene = mm.load_scene(scene_file, robot)
        referee.set_scene(scene)
        ends = ends_of(request, robot)
        counts["asked"] += 1
        if (np.abs(ends - ends.clip(robot.lower, robot.upper)) > HAIR).any() or any(map(referee.contact, ends)):
            continue
        counts["possible"] += 1
        try:
            plan = planner.plan(mm.load_query(request, memory.task, scene))
        except mm.InputError as error:
            print(f"{name}: {error}")
            continue
        if fault := plan.reason or referee.first_contact(plan.trajectory.xs[:, : len(robot.joint_names)]):
            print(f"{name}: {fault}")
            counts["touch"] += plan.valid
        else:
            counts.update({"valid": 1, "memory": not plan.fallback})
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", type=Path)
    parser.add_argument("--folds", type=int, default=FOLDS, choices=range(1, FOLDS + 1), help="how many to run")
    parser.add_argument("-n", type=int, help="samples per fold; by default, as `generate` chooses")
    arguments = parser.parse_args()

    counts = Counter[str]()
    for fold in range(arguments.folds):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "task.yaml").write_text(TASK)
            split(arguments.problems, fold, folder)
            dataset = mm.generate(folder / "task.yaml", arguments.n, folder / "dataset", problems=folder / "learn")
            counts += ask(mm.train(dataset, "nearest"), folder / "ask")
    print(
        f"Of {counts['asked']} problems, {counts['possible']} are possible. {counts['valid']} are solved, "
        f"{counts['memory']} by the memory alone; {counts['touch']} plans touch."
    )


if __name__ == "__main__":
    main()
