"""An arm's guesses without a memory: RRT-Connect to postures that meet the goal."""

from collections.abc import Iterator

import numpy as np

from motionmem import _native
from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.constrained_goal import ConstrainedGoal
from motionmem.tasks.arm.goals import ArmGoal
from motionmem.world.robots.collider import SWEEP_STEP

RRT_STEPS = (5_000, 10_000, 20_000, 40_000, 80_000)  # for each attempt


def teacher_guesses(task: ArmBase, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
    """Yield a guess from each attempt that finds a way. Each searches for longer, and among more end postures."""
    goal = task.goal_for(query)
    for attempt, steps in enumerate(RRT_STEPS):
        ends = goal.postures(rng, 2 + 2 * attempt)
        seed = int(rng.integers(1, 2**31))
        if len(ends) and (waypoints := _connect(goal, ends, steps, seed)) is not None:
            yield task.timed_from_start(query, goal.kept(goal.variant.shaper.through(waypoints)))


def _connect(goal: ArmGoal, ends: Array, steps: int, seed: int) -> Array | None:
    ik = goal.variant.ik
    turning = goal.arm.robot.continuous
    bounds = np.where(turning, goal.start + np.array([[-1.5 * np.pi], [1.5 * np.pi]]), [ik.lower, ik.upper])
    collider = goal.arm.collider(goal.scene)
    if not isinstance(goal, ConstrainedGoal):
        from motionmem.guesses import rrt

        return rrt.connect(collider, goal.start, ends, bounds[0], bounds[1], steps, seed)
    # OMPL would have to call back into Python for each projection onto the constraints.
    bounds = np.where(goal.moving, bounds, goal.start)
    waypoints = _native.connect(
        collider, goal.path_bounds, goal.start, ends, bounds, goal.mobility, 2 * SWEEP_STEP, steps, seed
    )
    return waypoints if len(waypoints) else None
