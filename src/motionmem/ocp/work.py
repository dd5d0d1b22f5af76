"""Counting work, in DDP iterations that take a whole step. Counts are the same on every run, which seconds are not."""

import math
from dataclasses import dataclass

EVALUATION = 0.25  # of every knot, as in a rollout
DERIVATIVES = 0.5  # of every knot, once it has been evaluated
RECURSION = 0.25  # a Riccati recursion
ITERATION = EVALUATION + DERIVATIVES + RECURSION
PATH_ITERATION = 0.25  # one that needs no dynamics, on an arm's path
PREDICTION = 0.15  # asking one regressor
BEND = 0.2  # moving a guess's ends
FOLLOW = ITERATION + EVALUATION  # making a guess obey the dynamics


@dataclass
class Tally:
    """Work that is counted as it is done."""

    total: float = 0.0


def of_passes(evaluations: int, derivatives: int, recursions: int) -> float:
    """Return the work of so many passes over the knots, of each kind."""
    return EVALUATION * evaluations + DERIVATIVES * derivatives + RECURSION * recursions


def of_line_search(length: float) -> float:
    """Return the work of an iteration that halved its step until it had this length."""
    return ITERATION - EVALUATION * math.log2(length) if 0 < length < 1 else ITERATION
