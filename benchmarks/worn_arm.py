"""MPC on an arm that differs from its model: goals reached, the final miss, contacts and speeds.

python benchmarks/worn_arm.py CHECKPOINT [--goals 50] [--runs exact worn position]

Each goal is a run of its own, from a sampled start at rest, with a new controller that has learned nothing.
"""

import argparse

import numpy as np

import motionmem as mm
from motionmem.motion import Array
from motionmem.simulation.disturbances import Disturbances
from motionmem.tasks.arm.scenarios import ArmScenario
from motionmem.tasks.arm.task import ArmTask
from motionmem.tasks.control import Measures
from motionmem.world.robots.robot import Robot

WITHIN = 0.01  # m


class OneGoal(ArmScenario):
    def __init__(self, task: ArmTask, query: mm.Query) -> None:
        super().__init__(task, query.x0[: task.arm.n])
        self.query = query

    def goal(self, time: float, x: Array) -> Array:
        return self.query.goal

    def observe(self, time: float, x: Array, goal: Array) -> None:
        pass

    def measures(self) -> Measures:
        return Measures()


def worn(robot: Robot) -> Disturbances:
    """Return a Panda's identified friction and armature, a tool, noise and late torques. The last three joints are the
    wrist on any arm."""
    others = len(robot.joint_names) - 3
    return Disturbances(
        friction=[1.14] * others + [0.76, 0.44, 0.25],
        damping=0.21,
        armature=[0.195] * others + [0.074] * 3,
        payload=0.5,
        payload_centre=0.2 * robot.axes[-1],
        noise=True,
        motor_delay=0.003,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint")
    parser.add_argument("--goals", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0, help="of the first goal")
    parser.add_argument("--seconds", type=float, default=5.0)
    parser.add_argument(
        "--runs", nargs="+", choices=["exact", "worn", "position"], default=["exact", "worn", "position"]
    )
    parser.add_argument("--each", action="store_true", help="print a line for each goal")
    arguments = parser.parse_args()
    memory = mm.load(arguments.checkpoint)
    task = memory.task
    for name in arguments.runs:
        options = {
            "disturbances": None if name == "exact" else worn(task.arm.robot),
            "interface": "position" if name == "position" else "torque",
        }
        rows = []
        for seed in range(arguments.seed, arguments.seed + arguments.goals):
            scenario = OneGoal(task, task.sample(np.random.default_rng([seed, 2026])))
            run = mm.simulate(memory, arguments.seconds, seed, scenario=scenario, **options)
            clearance = np.inf if run.min_clearance is None else run.min_clearance
            rows.append((run.history.errors[-1], clearance, run.speed_share))
            if arguments.each:
                arrival = run.history.times[run.history.errors > WITHIN].max(initial=0)
                print(
                    f"  goal {seed}: miss {1e3 * rows[-1][0]:.1f} mm, arrival {arrival:.1f} s, clearance "
                    f"{1e3 * clearance:.1f} mm, speed {run.speed_share:.3f}, {run.switches} switches",
                    *run.faults[:1],
                )
        misses, clearances, speeds = np.transpose(rows)
        print(
            f"{name}: {(misses <= WITHIN).sum()} of {len(rows)} within 1 cm after {arguments.seconds:g} s, median miss "
            f"{1e3 * np.median(misses):.2f} mm, {(clearances <= 0).sum()} with a contact, "
            f"speed over limit {speeds.max():.3f}"
        )


if __name__ == "__main__":
    main()
