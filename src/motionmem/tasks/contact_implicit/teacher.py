"""The contact-implicit teacher: IPOPT finds a motion and its contacts, and hands DDP both."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from motionmem.motion import Query
from motionmem.tasks.contact_implicit.mechanism import BASE
from motionmem.tasks.contact_implicit.paths import paths
from motionmem.tasks.contact_implicit.problem import Objective
from motionmem.tasks.contact_implicit.schedule import FREE, STICKING, ScheduledGuess, modes_from

if TYPE_CHECKING:
    from motionmem.tasks.contact_implicit.transcription import Collocated, Transcription

PENALTIES = (100.0, 1e3, 1e4, 1e5)  # a path that takes steps skips the first, under which they would melt away
STARTS = 8
NOISE = 0.01  # rad, which tells two alike legs apart
# The error of a stage is its largest product of force and height, in body weights times metres.
NEARLY_EXACT = 1e-3  # from which DDP is asked to go on
EXACT = 1e-5  # under which a higher penalty would change nothing
STUCK = 0.7  # a stage that leaves this share of the last one's error is in a local minimum
TOUCHING = 4e-4  # m, under which a point touches whatever its force
REACH = 0.05  # m per body weight: a point with force touches if it is this near
UNLOADED = 0.01  # body weights


def guesses(
    objective: Objective, program: "Transcription", query: Query, rng: np.random.Generator
) -> Iterator[ScheduledGuess]:
    """Yield a guess from each stage whose contacts are nearly exact, then start again from another path.

    The last guess is the best of the other stages. DDP seldom mends it, but then says what is wrong with it.
    """
    inexact: list[tuple[float, Collocated]] = []
    for path, takes_steps in islice(paths(objective, query, rng), STARTS):
        path[1:, BASE:] += rng.normal(0, NOISE, path[1:, BASE:].shape)
        iterate = program.first_iterate(path)
        error = np.inf
        for penalty in PENALTIES[takes_steps:]:
            iterate = program.solve(query.x0, query.goal, iterate, penalty)
            motion = program.motion(query.x0, iterate)
            before = error
            error = (motion.normals * objective.mechanism.heights(motion.xs[1:])).max()
            if not error < STUCK * before:
                break
            if error < NEARLY_EXACT:
                yield rounded(objective, motion)
            else:
                inexact.append((error, motion))
            if error < EXACT:
                break
    if inexact:
        yield rounded(objective, min(inexact, key=lambda stage: stage[0])[1])


def rounded(objective: Objective, motion: "Collocated") -> ScheduledGuess:
    """Return a collocated motion with the schedule that it is nearest to."""
    mechanism = objective.mechanism
    frames = mechanism.frames(motion.xs)
    heights = mechanism.points(frames)[1:].imag
    touching = np.zeros(heights.shape, dtype=bool)
    touching[:, objective.supports] = (heights < TOUCHING + REACH * motion.normals)[:, objective.supports]
    modes = modes_from(touching, mechanism.slips(frames), TOUCHING if objective.settings.sliding else np.inf)
    loads = motion.normals @ (mechanism.carriers[:, None] == mechanism.carriers)
    modes[(modes > STICKING) & (loads < UNLOADED)] = FREE
    return ScheduledGuess(motion.xs, motion.us, objective.dts, modes)
