"""Adapting an arm's recalled motions to a query, and ranking them."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.paths import distinct, in_turn
from motionmem.tasks.arm.teacher import goal_postures

CANDIDATES = 12  # that DDP may try


def rank_guesses(task: ArmBase, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
    n, knots, start = task.arm.n, task.spec.knots, query.x0[: task.arm.n]
    motions = [problems.resample(task.state, each, knots).xs for each in recalled]
    if task.arm.turns:
        motions = [xs + np.append(task.arm.whole_turns(start - xs[0, :n]), np.zeros(n)) for xs in motions]
    if task.in_joints:
        paths = _bent(task, query, motions, np.append(task.goal_of(query), 0.0)[None])
    else:
        paths = in_turn(_to_own_postures(task, query, motions), _to_free_postures(task, query, motions))
    for path in islice(paths, CANDIDATES):
        yield task.timed_from_start(query, path)
        task.collider(query)  # another query may have used it meanwhile


def _bent(task: ArmBase, query: Query, motions: list[Array], ends: Array) -> Iterator[Array]:
    return distinct(task.shaper.bent(motions, query.x0[: task.arm.n], ends, task.collider(query)))


def _to_own_postures(task: ArmBase, query: Query, motions: list[Array]) -> Iterator[Array]:
    """Each motion ends as near to its own last posture as the hand's target allows."""
    reached, errors = task.ik.reach(np.array([xs[-1] for xs in motions])[:, : task.arm.n], query.goal, steps=8)
    return _bent(task, query, motions, np.column_stack([reached, task.spec.weights.hand * errors**2 / 2]))


def _to_free_postures(task: ArmBase, query: Query, motions: list[Array]) -> Iterator[Array]:
    """Near an obstacle few postures fit, and DDP does not always find them from one that collides."""
    if len(free := goal_postures(task, query, np.random.default_rng(0), CANDIDATES)):
        ends = np.column_stack([free, np.zeros(len(free))]).repeat(len(motions), axis=0)
        yield from _bent(task, query, motions * len(free), ends)
