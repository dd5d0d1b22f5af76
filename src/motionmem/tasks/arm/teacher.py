"""An arm's sampling planner, RRT-Connect. It gives guesses without a memory, and repairs recalled ones."""

from collections.abc import Callable, Iterator

import numpy as np

from motionmem import _native
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp.budget import seconds_left
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.constrained_goal import ConstrainedGoal
from motionmem.tasks.arm.goals import ArmGoal

RRT_STEPS = (5_000, 10_000, 20_000, 40_000, 80_000)  # for each attempt
CHECK_STEP = 0.04  # rad between collision checks; DDP mends a graze that slips through

# From a goal, end postures, a count of samples and a seed, to waypoints or None.
Connect = Callable[[ArmGoal, Array, int, int], Array | None]


def teacher_guesses(task: ArmBase, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
    """Yield a guess from each attempt that finds a way. Each searches for longer, and among more end postures."""
    return _guesses(task, query, rng, _connect)


def ompl_guesses(task: ArmBase, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
    """Likewise with OMPL's RRT-Connect, which knows nothing of path constraints and leaves them to the projection."""
    return _guesses(task, query, rng, _connect_with_ompl)


def repaired(goal: ArmGoal, path: Array, steps: int) -> Array | None:
    """Return a path with its colliding stretch replaced by a way round, or None if `steps` samples find none."""
    space = _bounds(goal), goal.variant.ik.mobility, CHECK_STEP
    waypoints = _native.repair(goal.arm.collider(goal.scene), None, path, *space, steps, steps, seconds_left())
    return goal.variant.shaper.through(waypoints) if len(waypoints) else None


def _guesses(task: ArmBase, query: Query, rng: np.random.Generator, connect: Connect) -> Iterator[Trajectory]:
    goal = task.goal_for(query)
    for attempt, steps in enumerate(RRT_STEPS):
        if seconds_left() <= 0:
            return
        ends = goal.postures(rng, 2 + 2 * attempt)
        seed = int(rng.integers(1, 2**31))
        if len(ends) and (waypoints := connect(goal, ends, steps, seed)) is not None:
            yield task.timed_from_start(query, goal.kept(goal.variant.shaper.through(waypoints)))


def _connect(goal: ArmGoal, ends: Array, steps: int, seed: int) -> Array | None:
    collider = goal.arm.collider(goal.scene)
    if isinstance(goal, ConstrainedGoal):
        constraints, mobility, step = goal.path_bounds, goal.mobility, CHECK_STEP / 2
    else:
        constraints, mobility, step = None, goal.variant.ik.mobility, CHECK_STEP
    effort = steps, seed, seconds_left()
    waypoints = _native.connect(collider, constraints, goal.start, ends, _bounds(goal), mobility, step, *effort)
    return waypoints if len(waypoints) else None


def _connect_with_ompl(goal: ArmGoal, ends: Array, steps: int, seed: int) -> Array | None:
    from motionmem.guesses import rrt

    lower, upper = _bounds(goal)
    return rrt.connect(goal.arm.collider(goal.scene), goal.start, ends, lower, upper, steps, seed)


def _bounds(goal: ArmGoal) -> Array:
    """Return the lower and upper corner of the box in which to search, shape (2, n)."""
    ik = goal.variant.ik
    bounds = np.array([ik.lower, ik.upper])
    if goal.arm.turns:
        bounds = np.where(goal.arm.robot.continuous, goal.start + np.array([[-1.5 * np.pi], [1.5 * np.pi]]), bounds)
    return np.where(goal.moving, bounds, goal.start) if isinstance(goal, ConstrainedGoal) else bounds
