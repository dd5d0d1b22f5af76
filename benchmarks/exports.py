"""Export plans of five arms, and follow each as a robot's controller would.

    python benchmarks/exports.py [-n QUERIES] [--arm NAME ...] [--rate HZ ...]

Each arm has mesh geometry, a post beside it, `pace: 1` and a memory of 100 samples, and is asked random joint goals.
Each plan is exported without a rate and at each rate. The table gives the plans whose exports are all accepted, within
every limit, free of contact and on the goal, then the medians of two ratios: the duration over toppra's on the same
path, and the time to make and check the curve over the time to converge. toppra has no jerk limits.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from following import Follower, controller_spline
from referee import Referee

import motionmem as mm
from motionmem.world.robots.robot import RobotSpec, load_robot
from motionmem.world.robots.sources import find_sources

# Each arm's name in example-robot-data, and the limits that its URDF lacks. The Panda's are Franka's. The others span
# what users set: none, accelerations alone, and jerks that take 0.04 s and 0.1 s to build up an acceleration.
ARMS = {
    "panda": {
        "acceleration": [15, 7.5, 10, 12.5, 15, 20, 20],
        "jerk": [7500, 3750, 5000, 6250, 7500, 10000, 10000],
    },
    "ur5": {},
    "ur10": {"acceleration": 5},
    "xarm7": {"acceleration": 20, "jerk": 500},
    "z1": {"acceleration": 4, "jerk": 40},
}
POST = {"name": "post", "shape": "cylinder", "size": [0.04, 1.6], "position": [0.35, 0.15, 0.3]}
SAMPLES = 100
TOLERANCE = 1e-3  # rad between the splines with and without a rate


def prepare(arm: str, folder: Path) -> tuple[mm.Memory, Follower]:
    """Return a memory of the arm, and its judge."""
    names = load_robot(RobotSpec(name=arm)).joint_names
    limits = {
        what: dict(zip(names, each, strict=True)) if isinstance(each, list) else each
        for what, each in ARMS[arm].items()
    }
    file = folder / "task.json"
    file.write_text(
        json.dumps({"robot": {"name": arm, "limits": limits}, "scene": [POST], "goal": "joints", "pace": 1})
    )
    memory = mm.train(mm.generate(file, SAMPLES, folder / "dataset", workers=1), "nearest")
    sources = find_sources(RobotSpec(name=arm), folder)
    referee = Referee(sources.urdf, sources.srdf, names, memory.task.arm.robot.locked, sources.urdf.parents)
    referee.set_scene(memory.task.scene)
    return memory, Follower(referee, ARMS[arm])


def export_fault(plan: mm.Plan, query: mm.Query, follower: Follower, file: Path, rate: float | None) -> str | None:
    """Return what is wrong with one export of a plan."""
    try:
        plan.write(file, rate)
    except mm.InputError as error:
        return str(error)
    spline = controller_spline(file)
    times = np.linspace(0, spline.x[-1], 1000)
    if np.abs(spline(times) - plan.curve(times)).max() > TOLERANCE:
        return "it leaves the curve"
    ends = np.concatenate([spline(0), spline(0, 1), spline(spline.x[-1])])
    if np.abs(ends - [*query.x0, *query.goal]).max() > 1e-9:
        return "it misses the start or the goal"
    return follower.fault(spline)


def measure(memory: mm.Memory, follower: Follower, count: int, rates: list[float], file: Path) -> str:
    """Print each failure, and return the arm's cells of the table."""
    planner = mm.Planner(memory)
    queries = [memory.task.sample(np.random.default_rng([1, number])) for number in range(count + 1)]
    planner.plan(queries.pop())  # first allocations belong to no query
    plans = [planner.plan(query) for query in queries]
    accepted, durations, times = 0, [], []
    for number, (query, plan) in enumerate(zip(queries, plans, strict=True)):
        if not plan.valid:
            print(f"query {number}: no plan: {plan.reason}")
            continue
        faults = {rate: export_fault(plan, query, follower, file, rate) for rate in [*rates, None]}
        for rate in filter(faults.get, faults):
            print(f"query {number}, rate {rate}: {faults[rate]}")
        accepted += not any(faults.values())
        durations.append(plan.curve.duration / follower.fastest(controller_spline(file)))
        times.append((plan.curve_seconds, plan.curve_seconds / plan.seconds))
    seconds, share = np.median(times, axis=0)
    return (
        f"{accepted} of {len(times)} | {np.median(durations):.3f} | {np.quantile(durations, 0.9):.3f} | "
        f"{1e3 * seconds:.2f} | {share:.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-n", type=int, default=100, help="queries for each arm")
    parser.add_argument("--arm", nargs="+", choices=ARMS, default=list(ARMS))
    parser.add_argument("--rate", nargs="*", type=float, default=[125.0])
    options = parser.parse_args()
    print("| Arm | Accepted | Duration over toppra's | 90th percentile | Curve, ms | Over the time to converge |")
    print("|---|---|---|---|---|---|")
    for name in options.arm:
        with tempfile.TemporaryDirectory() as scratch:
            cells = measure(*prepare(name, Path(scratch)), options.n, options.rate, Path(scratch, "motion.yaml"))
        print(f"| {name} | {cells} |", flush=True)
