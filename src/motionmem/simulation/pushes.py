"""The largest push that a walking robot survives from each direction, found by running it again and again."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from motionmem.errors import InputError, whole_number
from motionmem.memory.memory import Memory, checked_task, parts_of
from motionmem.motion import Array
from motionmem.simulation.disturbances import Disturbances, check_range
from motionmem.simulation.loop import make_scenario, simulate
from motionmem.tasks.capabilities import Stepping
from motionmem.tasks.checked import CheckedTask

RECOVERY = 2.5  # s after a push, through which the robot must not fall
RESOLUTION = 0.11  # m/s: a push's impulse is found to within the robot's mass times this
FIRST, MOST = 10, 40  # times the resolution: the first push that is tried, and the largest


@dataclass(frozen=True)
class PushLimits:
    """The largest pushes survived.

    Attributes:
        time: When each push began, s.
        seconds: How long it lasted.
        angles: Its directions, in degrees from the world's x axis, shape (n,).
        fixed_footholds: The force survived without the memory, and with each foothold kept as first planned, N; (n,).
        without_memory: Likewise, with free footholds.
        with_memory: Likewise, with the memory too.
    """

    time: float
    seconds: float
    angles: Array
    fixed_footholds: Array
    without_memory: Array
    with_memory: Array


def largest_pushes(
    memory: Memory,
    disturbances: Disturbances | None = None,
    *,
    scenario: str | None = None,
    seed: int = 0,
    switch: str = "smooth",
    directions: int = 8,
    progress: Callable[[int, int], None] | None = None,
) -> PushLimits:
    """Search for the largest push survived from each direction, by three controllers. That takes some hundred runs.

    Args:
        disturbances: Those of every run, but for the push's force and direction. Without a `push_time`, the push comes
            when the task is in mid-step. By default it lasts 0.2 s.
        progress: Called with the searches done and due.
    """
    checked = checked_task(memory)
    task = checked.task
    if not isinstance(task, Stepping):
        raise InputError(f"{checked.name} does not choose its footholds, so it has no pushes to compare.")
    trouble = disturbances or Disturbances(push_seconds=0.2)
    check_range(trouble.push_seconds, "The push's length, in seconds,", 1e-3, 60)
    time = task.mid_step_time() if trouble.push_time is None else trouble.push_time
    angles = np.linspace(0, 360, whole_number(directions, "The number of directions", 1, 360), endpoint=False)
    mass = sum(inertia.mass for inertia in make_scenario(memory, scenario, seed)[1].plant.robot.model.inertias)
    unit = float(f"{RESOLUTION * mass / trouble.push_seconds:.2g}")
    fixed = Memory(CheckedTask(task.with_fixed_footholds()), parts_of(memory))
    controllers = (fixed, False), (memory, False), (memory, True)

    def survives(controller: int, angle: float, force: float) -> bool:
        own, use_memory = controllers[controller]
        pushed = replace(trouble, push=force, push_time=time, push_angle=angle)
        seconds = time + trouble.push_seconds + RECOVERY
        run = simulate(own, seconds, seed, use_memory, switch, scenario=scenario, disturbances=pushed)
        return not run.measures.fell and run.seconds > seconds - run.period

    counts = np.zeros((len(controllers), len(angles)), dtype=int)
    with _unlogged_faults():
        for done, (row, column) in enumerate(np.ndindex(counts.shape)):
            if progress:
                progress(done, counts.size)
            first = counts[row, column - 1] if column else FIRST
            counts[row, column] = largest_count(lambda n: survives(row, float(angles[column]), n * unit), first)  # noqa: B023
    return PushLimits(time, trouble.push_seconds, angles, *(unit * counts))


def largest_count(holds: Callable[[int], bool], first: int) -> int:
    """Return a count from 0 to MOST that holds while the next does not, searching outward from `first`.

    Zero is taken to hold, and anything above MOST to fail.
    """
    low, high = 0, MOST + 1
    count = min(max(first, 1), MOST)
    stride = 2
    while high - low > 1:
        if holds(count):
            low = count
        else:
            high = count
        count = max(high - stride, (low + high) // 2) if count == high else min(low + stride, (low + high + 1) // 2)
        stride += 1
    return low


@contextmanager
def _unlogged_faults() -> Iterator[None]:
    """Half of the runs are meant to fall, and a falling robot's solves fail."""
    log = logging.getLogger("motionmem.mpc")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
