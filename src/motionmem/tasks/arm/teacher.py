"""An arm's guesses without a memory: RRT-Connect to the goal, or to postures that meet a hand goal."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.validity import postures_within_tolerance

RRT_STEPS = (5_000, 10_000, 20_000, 40_000, 80_000)  # for each attempt


def teacher_guesses(task: ArmBase, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
    from motionmem.guesses import rrt

    start, turning = query.x0[: task.arm.n], task.arm.robot.continuous
    lower = np.where(turning, start - 1.5 * np.pi, task.ik.lower)
    upper = np.where(turning, start + 1.5 * np.pi, task.ik.upper)
    for attempt, steps in enumerate(RRT_STEPS):
        ends = task.goal_of(query)[None] if task.in_joints else goal_postures(task, query, rng, 2 + 2 * attempt)
        seed = int(rng.integers(1, 2**31))
        waypoints = rrt.connect(task.collider(query), start, ends, lower, upper, steps, seed) if len(ends) else None
        if waypoints is not None:
            yield task.timed_from_start(query, task.shaper.through(waypoints))


def goal_postures(task: ArmBase, query: Query, rng: np.random.Generator, count: int) -> Array:
    """Free configurations that meet a hand goal: the nearest to the start among several."""
    start = query.x0[: task.arm.n]
    seeds = np.vstack([start, task.ik.random_postures(rng, 100 * count)])
    found = list(islice(task.ik.solutions(seeds, query.goal, task.collider(query)), 4 * count))
    found = found or list(islice(postures_within_tolerance(task, query), count))
    ends = task.arm.nearest_turn(np.reshape(found, (-1, task.arm.n)), start)
    return ends[np.argsort(np.square(ends - start) @ task.shaper.joint_weights)[:count]]
