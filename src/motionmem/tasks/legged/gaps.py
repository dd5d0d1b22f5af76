"""Choosing step lengths that keep the soles out of gaps in the floor."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Array, finite_vector
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.legged.base import check_range
from motionmem.tasks.legged.gait_settings import Gait, GaitSettings

GRID = 0.01  # m between the step lengths that are tried
EDGE = 0.015  # m that a sole keeps from a gap
LONGEST = 100.0  # m


class GaitLibrary(Protocol):
    """What walks need of a `GaitTask`."""

    biped: Biped
    settings: GaitSettings

    def touchdown(self, gait: Gait, foot: int, foothold: Array) -> Array: ...


def widest_gap(task: GaitLibrary) -> float:
    """Return the widest gap that the longest step crosses, m."""
    return task.settings.step_length[1] - task.biped.feet.sole[0] - 2 * EDGE


def gaits_over_gaps(task: GaitLibrary, gait: Gait, gaps: Sequence[tuple[float, float]], distance: float) -> list[Gait]:
    """A gait for each step of a straight walk that keeps as near to `gait` as the gaps allow, and to its period.

    Args:
        gait: That of the robot at the start, and of the last step.
        gaps: Where each begins and ends, m ahead of the front foot's centre. They cross the whole way.
        distance: How far the last foothold must at least be, m.
    """
    task.settings.check(gait)
    check_range("The distance", distance, GRID, LONGEST, "m")
    settings = task.settings
    reach = task.biped.feet.sole[0] / 2 + EDGE
    spans = np.array([finite_vector(gap, "A gap (where it begins and ends)", 2) for gap in gaps]).reshape(-1, 2)
    shortest, longest = np.array(settings.step_length) / GRID
    strides = np.arange(np.ceil(shortest - 1e-6), longest + 1e-6).astype(int)
    goal, usual = int(np.ceil(distance / GRID - 1e-6)), int(np.abs(strides * GRID - gait.step_length).argmin())
    places = np.arange(goal + strides[-1]) * GRID
    firm = ~((places[:, None] + reach > spans.min(axis=1)) & (places[:, None] - reach < spans.max(axis=1))).any(axis=1)

    # The cheapest way to each place by each last stride, paying for every change and for leaving the usual stride.
    change = np.abs(strides[:, None] - strides)
    price = np.where(change * GRID <= settings.change + 1e-9, change**2 + (strides - strides[usual]) ** 2, np.inf)
    costs = np.full((len(places), len(strides)), np.inf)
    before = np.zeros((len(places), len(strides)), dtype=int)
    costs[0, usual] = 0
    columns = np.arange(len(strides))
    for place in np.flatnonzero(firm[:goal]):
        totals = costs[place, :, None] + price
        costs[place + strides, columns], before[place + strides, columns] = totals.min(axis=0), totals.argmin(axis=0)
    endings = np.where(firm[goal:], costs[goal:, usual], np.inf)
    if not np.isfinite(endings.min()):
        raise InputError(
            f"No steps from {settings.step_length[0]:g} to {settings.step_length[1]:g} m miss these gaps and return to "
            f"the gait. A gap can be at most {widest_gap(task):.2g} m wide, and the floor between "
            f"two must be at least {2 * reach:.2g} m long."
        )

    lengths = []
    at = goal + int(endings.argmin())
    stride = usual
    while at:
        lengths.append(float(strides[stride] * GRID))
        at, stride = at - strides[stride], before[at, stride]
    return [Gait(length, length / gait.period) for length in reversed(lengths)]
