"""A UR5 picks a part from a mesh bin, keeps it upright, and sets it on a shelf.

    python examples/pick_and_place.py

It writes pick.yaml, carry.yaml and leave.yaml, each a JointTrajectory for ROS 2's joint_trajectory_controller. The
memory never sees the part, its mass or the constraint: they belong to the queries.
"""

from pathlib import Path

import numpy as np

import motionmem as mm

TASK = Path(__file__).parent / "ur5" / "task.yaml"
HOME = [0.3, -1.9, 1.6, -1.27, -1.57, 0.0]
DOWN = (1, 0, 0, 0)  # the tool's z axis points at the floor

RADIUS = 0.03  # of the part, m
HEIGHT = 0.1
GAP = 0.002  # m that the suction cup bridges, and that the part is released above a surface
IN_BIN = np.array([0.54, -0.27, GAP + HEIGHT / 2])  # the part's centre
ON_SHELF = np.array([0.05, 0.58, 0.2 + GAP + HEIGHT / 2])


def part(centre: np.ndarray) -> mm.Obstacle:
    return mm.Obstacle("cylinder", (RADIUS, HEIGHT), centre, name="part")


def tool_over(centre: np.ndarray) -> list[float]:
    """Return the tool's pose when it holds the part there."""
    return [*(centre + np.array([0, 0, HEIGHT / 2 + GAP])), *DOWN]


def move(planner: mm.Planner, name: str, query: mm.Query) -> list[float]:
    """Plan and export one motion, and return the state in which it ends."""
    plan = planner.plan(query)
    if not plan.valid:
        raise SystemExit(f"{name}: {plan.reason}")
    plan.write(f"{name}.yaml", rate=125)
    print(f"{name}: {plan.curve.duration:.2f} s long, planned in {1e3 * (plan.seconds + plan.curve_seconds):.0f} ms")
    return [*plan.curve.positions[-1], *plan.curve.velocities[-1]]


def main() -> None:
    memory = mm.train(mm.generate(TASK, 60), model="nearest")
    planner = mm.Planner(memory)
    cell = memory.task.scene

    state = move(planner, "pick", mm.Query(HOME + [0] * 6, tool_over(IN_BIN), [*cell, part(IN_BIN)]))

    # The part now moves with the tool. It may tilt by 0.1 rad about either level axis, and turn freely.
    held = mm.HeldObject("part", "tool0", part(np.array([0, 0, GAP + HEIGHT / 2])), mass=1.5)
    upright = mm.OrientationConstraint("tool0", DOWN, tolerance=(0.1, 0.1, np.pi))
    carry = mm.Query(state, tool_over(ON_SHELF), cell.replace(held=[held]), path=upright, acceleration_scaling=0.5)
    state = move(planner, "carry", carry)

    home = [mm.JointConstraint(*each) for each in zip(memory.task.exported_joints(), HOME, strict=True)]
    move(planner, "leave", mm.Query(state, home, [*cell, part(ON_SHELF)]))


if __name__ == "__main__":
    main()
