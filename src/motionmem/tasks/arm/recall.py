"""Adapting an arm's recalled motions to a query, and ranking them. One that runs into an obstacle is repaired."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from motionmem import _native
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.constrained_goal import ConstrainedGoal
from motionmem.tasks.arm.goals import ArmGoal
from motionmem.tasks.arm.paths import distinct, in_turn
from motionmem.tasks.arm.teacher import repaired

CANDIDATES = 12  # that DDP may try
DEEP = 0.02  # m; DDP pushes a path out of a shallower overlap sooner than a search finds a way round
REPAIR_STEPS = (300, 1000, 3000, 3000)  # the samples that each repair may draw
CONSTRAINED_ENDS = 4  # that each motion is bent to


def rank_guesses(task: ArmBase, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
    """Yield the recalled motions, bent to the query's start and goal and timed, the most promising first."""
    goal = task.goal_for(query)
    arm = goal.arm
    knots = task.spec.knots
    motions = [(each if len(each.dts) == knots else problems.resample(task.state, each, knots)).xs for each in recalled]
    if arm.turns:
        motions = [xs + np.append(arm.whole_turns(goal.start - xs[0, : arm.n]), np.zeros(arm.n)) for xs in motions]
    if isinstance(goal, ConstrainedGoal):
        paths = _constrained(goal, motions)
    elif goal.only_end is not None:
        paths = _bent(goal, [*motions, goal.variant.shaper.still], np.array([[*goal.only_end.tolist(), 0.0]]))
    else:
        paths = in_turn(_to_own_postures(goal, motions), _to_free_postures(goal, motions))
    for path in islice(paths, CANDIDATES):
        yield task.timed_from_start(query, path)
        task.collider(query)  # another query may have used it meanwhile


def _bent(goal: ArmGoal, motions: list[Array], ends: Array) -> Iterator[Array]:
    """Yield the paths, best first. `ends` is as for `PathShaper.bent`."""
    shaper = goal.variant.shaper
    collider = goal.collider_near(ends[:, :-1])
    if isinstance(goal, ConstrainedGoal):
        return distinct(shaper.bent(motions, goal.start, ends, collider))
    return distinct(_repairing(goal, shaper.ranking(motions, goal.start, ends, collider)))


def _repairing(goal: ArmGoal, ranking: _native.Ranking) -> Iterator[Array]:
    """Yield the ranking's paths, the first few deep ones repaired. The other deep ones come last, as they are."""
    efforts = list(REPAIR_STEPS)
    unrepaired = []
    while len(path := ranking.next()):
        if ranking.depth < DEEP:
            yield path
        elif efforts and _ends_free(goal, path) and (found := repaired(goal, path, efforts.pop(0))) is not None:
            yield found
        else:
            unrepaired.append(path)
    yield from unrepaired


def _ends_free(goal: ArmGoal, path: Array) -> bool:
    return goal.only_end is not None or goal.arm.collider(goal.scene).is_free(path[-1])


def _to_own_postures(goal: ArmGoal, motions: list[Array]) -> Iterator[Array]:
    """End each motion as near to its own last posture as the hand's target allows."""
    reached, errors = goal.reach(np.array([xs[-1] for xs in motions])[:, : goal.arm.n], steps=8)
    return _bent(goal, motions, np.column_stack([reached, goal.variant.settings.weights.hand * errors**2 / 2]))


def _to_free_postures(goal: ArmGoal, motions: list[Array]) -> Iterator[Array]:
    """End each motion in each of some free postures. Near an obstacle, DDP does not always find one by itself."""
    if len(free := goal.postures(np.random.default_rng(0), CANDIDATES)):
        ends = np.column_stack([free, np.zeros(len(free))]).repeat(len(motions), axis=0)
        yield from _bent(goal, motions * len(free), ends)


def _constrained(goal: ConstrainedGoal, motions: list[Array]) -> Iterator[Array]:
    """Yield paths that end within the goal, move only the group, and are projected onto the path constraints."""
    paths = [np.where(goal.moving, xs[:, : goal.arm.n], goal.start) for xs in motions]
    # The memory was made for other goals, so the straight way competes. Bending a path that stays still gives it.
    paths.append(np.tile(goal.start, (len(paths[0]), 1)))
    own = goal.ends_near(np.array([path[-1] for path in paths]))
    shared = goal.first_ends[:CONSTRAINED_ENDS]
    pairs = [(path, end) for path, end in zip(paths, own, strict=True) if end is not None and not goal.is_fixed]
    pairs += [(path, end) for end in shared for path in paths]
    if not pairs:
        return iter(())
    ends = np.column_stack([[end for _, end in pairs], np.zeros(len(pairs))])
    bent = (np.where(goal.moving, path, goal.start) for path in _bent(goal, [path for path, _ in pairs], ends))
    if goal.path is None:
        return bent
    # Projection changes a path too much for its rank to stand, so the projected paths are ranked again.
    kept = [goal.kept(path) for path in islice(bent, CANDIDATES)]
    if not kept:
        return iter(())
    ends = np.array([np.append(path[-1], 0.0) for path in kept])
    return (np.where(goal.moving, path, goal.start) for path in _bent(goal, kept, ends))
