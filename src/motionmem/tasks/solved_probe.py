"""Recognise a user's `solved` by its answers on distortions of one stored solution.

Each distortion is grown until `solved` rejects it, and the sizes on either side of that threshold are stored. A
tolerance that moves either way then changes an answer, while code that is only rewritten changes none. Stored folders
refer to the distortions by number, so they must stay as they are.
"""

import math
from pathlib import Path

import numpy as np

from motionmem.errors import InputError, StorageError
from motionmem.motion import Array, Sample, Trajectory
from motionmem.tasks.base import Task

Probe = list[tuple[int, float, bool]]
"""Rows of a distortion's number, its size, and what `solved` answered."""

_SMALLEST = 1e-6
_LARGEST = 10.0
_BISECTIONS = 10  # which find a threshold to 1.6%
_STATES = 16  # the most coordinates that are distorted one by one
_CONTROLS = 3


def probe_solved(task: Task, sample: Sample) -> Probe:
    """Return the task's answers on either side of each threshold that distorting a valid sample meets."""
    probe = []
    for number, distortion in enumerate(_distortions(sample.trajectory)):
        if _answer(task, sample, distortion, _LARGEST):
            probe.append((number, _LARGEST, True))
            continue
        accepted = _SMALLEST
        rejected = _LARGEST
        for _ in range(_BISECTIONS):
            middle = math.sqrt(accepted * rejected)
            if _answer(task, sample, distortion, middle):
                accepted = middle
            else:
                rejected = middle
        probe.append((number, rejected, False))
        if accepted > _SMALLEST:
            probe.append((number, accepted, True))
    return probe


def require_same_solved(task: Task, sample: Sample, probe: Probe, source: Path) -> None:
    """Raise InputError unless the task answers as the one did with which the folder `source` was made."""
    distortions = _distortions(sample.trajectory)
    try:
        changes = [was for number, size, was in probe if _answer(task, sample, distortions[number], size) != was]
    except (LookupError, TypeError, ValueError) as error:
        raise StorageError(f"The record of solved() in {source} is damaged. Restore it from a copy.") from error
    if changes:
        how = "rejects motions that it accepted" if any(changes) else "accepts motions that it rejected"
        raise InputError(
            f"{source} was made with a different task:\n  {type(task).__name__}.solved() now {how}.\n"
            "Use the task as it was, or solve the dataset's queries again into a new folder with `generate --from`."
        )


def _answer(task: Task, sample: Sample, distortion: Trajectory, size: float) -> bool:
    query, motion = sample
    distorted = Trajectory(
        motion.xs + size * distortion.xs, motion.us + size * distortion.us, motion.dts + size * distortion.dts
    )
    try:
        with np.errstate(all="ignore"):
            return bool(type(task).solved(task, query, distorted))
    except Exception:  # It may refuse a motion that no solver would give, and then does so every time.
        return False


def _distortions(motion: Trajectory) -> list[Trajectory]:
    """Return changes to the motion: of its end, of its middle, of its controls, and of its duration."""
    xs, us, dts = (np.zeros_like(each) for each in (motion.xs, motion.us, motion.dts))
    ramp = np.linspace(0, 1, len(xs))
    bump = 4 * ramp * (1 - ramp)
    states = [np.ones(xs.shape[1]), *_axes(xs.shape[1], _STATES)]
    push = np.full(len(us), 1 + np.abs(motion.us).max(initial=0))
    return [
        *(Trajectory(np.outer(profile, axis), us, dts) for axis in states for profile in (ramp, bump, -bump)),
        *(Trajectory(xs, np.outer(push, axis), dts) for axis in _axes(us.shape[1], _CONTROLS)),
        Trajectory(xs, us, motion.dts),
    ]


def _axes(size: int, most: int) -> Array:
    """Return at most `most` unit vectors: the first three, which are often a position, and others evenly."""
    return np.eye(size)[sorted({*range(min(size, 3)), *(i * size // (most - 3) for i in range(most - 3))})]
