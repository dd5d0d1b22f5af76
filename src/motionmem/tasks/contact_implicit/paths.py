"""The paths of configurations from which the teacher starts. They obey no dynamics, and bind it to no contacts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from motionmem.guesses.generic import smoothstep
from motionmem.motion import Array, Query
from motionmem.tasks.contact_implicit import postures
from motionmem.tasks.contact_implicit.mechanism import TOUCHING, X, Z
from motionmem.tasks.contact_implicit.problem import Objective
from motionmem.tasks.contact_implicit.settings import Push, Walk

STEP_HEIGHT = 0.05  # of the robot's size
# Times count in the pendulum's: the root of the centre of mass's height over gravity.
SWING_TIMES = 0.9, 1.3
STUMBLING_TIMES = 0.6, 1.0  # a falling robot's swings
SINKING_TIMES = 1.5, 2.1
COASTING = 0.8  # the share of its speed that a pushed robot keeps while it steps
MOST_STEPS = 4  # after a push
STEP_LENGTHS = 0.2, 0.4  # of the centre of mass's height
LEAST_RISING = 0.5  # of a rise's duration


class Path(NamedTuple):
    """Configurations, shape (T + 1, n), and whether the feet take steps in them."""

    qs: Array
    takes_steps: bool


class _Pendulum(NamedTuple):
    """A start, seen as an inverted pendulum.

    Attributes:
        height: Of the centre of mass, m.
        seconds: The time constant.
        speed: At which it topples along x, m/s.
        topples: Whether its capture point lies outside the feet.
        leading: The foot that is furthest in that direction.
    """

    height: float
    seconds: float
    speed: float
    topples: bool
    leading: int


def paths(objective: Objective, query: Query, rng: np.random.Generator) -> Iterator[Path]:
    """Yield paths without end, the likeliest first."""
    by_kind = {"push": _push_paths, "walk": _walk_paths, "fall": _fall_paths, "rise": _rise_paths}
    return by_kind[objective.kind](objective, query, _pendulum(objective, query.x0), rng)


def _pendulum(objective: Objective, x0: Array) -> _Pendulum:
    mechanism = objective.mechanism
    frames = mechanism.frames(x0)
    centre = mechanism.centre_of_mass(frames)
    seconds = float(np.sqrt(abs(centre.imag) / mechanism.gravity))
    feet = mechanism.points(frames)[objective.feet].real
    speed = float(mechanism.toppling_speed(frames, x0[mechanism.n : 2 * mechanism.n], float(centre.imag)))
    topples = not feet.min() < centre.real + speed * seconds < feet.max()
    leading = int(np.argmax([np.sign(speed) * feet[sole].mean() for sole in objective.soles]))
    return _Pendulum(float(centre.imag), seconds, speed, topples, leading)


def _push_paths(objective: Objective, query: Query, start: _Pendulum, rng: np.random.Generator) -> Iterator[Path]:
    feet = len(objective.soles)
    for steps in (feet, feet + 1) if start.topples else ():
        swings = [start.seconds * np.mean(SWING_TIMES)] * steps
        yield Path(stepping_path(objective, query, COASTING * start.speed * sum(swings), start.leading, swings), True)
    yield Path(straight_path(objective, query), False)
    while True:
        swings = list(start.seconds * rng.uniform(*SWING_TIMES, rng.integers(feet, max(feet, MOST_STEPS) + 1)))
        travel = COASTING * start.speed * sum(swings) * rng.uniform(0.8, 1.4)
        yield Path(stepping_path(objective, query, travel, int(rng.integers(feet)), swings), True)


def _walk_paths(objective: Objective, query: Query, start: _Pendulum, rng: np.random.Generator) -> Iterator[Path]:
    feet = len(objective.soles)
    travel = query.goal[1] - query.x0[X]
    yield Path(straight_path(objective, query), False)
    while True:
        steps = feet + int(abs(travel) / (start.height * rng.uniform(*STEP_LENGTHS)))
        swing = min(0.8 * objective.settings.seconds / steps, start.seconds * rng.uniform(*SWING_TIMES))
        yield Path(stepping_path(objective, query, travel, int(rng.integers(feet)), [swing] * steps), True)


def _fall_paths(objective: Objective, query: Query, start: _Pendulum, rng: np.random.Generator) -> Iterator[Path]:
    def stumbling(foot: int, swings: Sequence[float], sinking: float) -> Path:
        qs = stepping_path(objective, query, COASTING * start.speed * sum(swings), foot, swings)
        return Path(sinking_path(objective, qs, sum(swings), start.seconds * sinking), True)

    # The last step is that of the foot which ends furthest ahead, as in a lunge.
    ends = objective.mechanism.points(objective.mechanism.frames(objective.end))[objective.feet].real
    ahead = [np.sign(start.speed) * ends[sole].mean() for sole in objective.soles]
    for steps in 1, 2, 3:
        first = int(np.argmax(ahead)) + 1 - steps if np.ptp(ahead) > TOUCHING else start.leading
        yield stumbling(first, [start.seconds * np.mean(STUMBLING_TIMES)] * steps, sum(SINKING_TIMES) / 2)
    yield Path(straight_path(objective, query, start.seconds * (STUMBLING_TIMES[1] + SINKING_TIMES[1])), False)
    while True:
        swings = list(start.seconds * rng.uniform(*STUMBLING_TIMES, rng.integers(1, MOST_STEPS)))
        yield stumbling(int(rng.integers(len(objective.soles))), swings, rng.uniform(*SINKING_TIMES))


def _rise_paths(objective: Objective, query: Query, start: _Pendulum, rng: np.random.Generator) -> Iterator[Path]:
    yield Path(straight_path(objective, query), False)
    while True:
        yield Path(straight_path(objective, query, objective.settings.seconds * rng.uniform(LEAST_RISING, 1)), False)


def straight_path(objective: Objective, query: Query, seconds: float | None = None) -> Array:
    """Return configurations along the floor, straight to where the motion should end, which they reach in `seconds`."""
    mechanism = objective.mechanism
    settings = objective.settings
    start = query.x0[: mechanism.n]
    end = start.copy() if isinstance(settings, Push) else objective.end.copy()
    end[X] = query.goal[1] if isinstance(settings, Walk) else start[X] + 0.5 * query.x0[mechanism.n + X]
    shares = np.minimum(_times(objective) / (seconds or settings.seconds), 1)
    path = start + shares[:, None] * (end - start)
    path[:, Z] -= mechanism.heights(path).min(axis=1)
    return path


def stepping_path(objective: Objective, query: Query, travel: float, first: int, swings: Sequence[float]) -> Array:
    """Return configurations in which the feet step in turn, from the foot `first` on, and end abreast.

    Args:
        travel: How far the robot goes along x, m.
        swings: How long each step is in the air, s.
    """
    mechanism = objective.mechanism
    soles = objective.soles
    standing = objective.standing
    times = _times(objective)
    start = mechanism.points(mechanism.frames(query.x0))[objective.feet].real
    abreast = mechanism.points(mechanism.frames(standing))[objective.feet].real + query.x0[X] - standing[X]
    places = np.tile(start + 0j, (len(times), 1))
    strides = max(len(swings) - len(soles) + 1, 1)
    begins = 0.0
    for number, seconds in enumerate(swings):
        sole = soles[(first + number) % len(soles)]
        phases = np.clip((times - begins) / seconds, 0, 1)[:, None]
        stride = abreast[sole] + travel * min((number + 1) / strides, 1) - places[-1, sole].real
        places[:, sole] += stride * smoothstep(phases) + 1j * STEP_HEIGHT * objective.size * np.sin(np.pi * phases)
        begins += seconds + objective.settings.dt
    path = np.tile(standing, (len(times), 1))
    shares = np.minimum(times / begins, 1)
    eased = smoothstep(shares) if isinstance(objective.settings, Walk) else np.sin(np.pi / 2 * shares)
    path[:, X] = query.x0[X] + travel * eased
    return postures.reaching(mechanism, path, objective.feet, places)


def sinking_path(objective: Objective, qs: Array, begins: float, seconds: float) -> Array:
    """Return configurations that leave `qs` at `begins` s and sink into a fall's end in `seconds`, feet in place."""
    mechanism = objective.mechanism
    shares = np.clip((_times(objective) - begins) / seconds, 0, 1)
    sunk = qs + shares[:, None] * (objective.end - qs)
    before, after = (mechanism.points(mechanism.frames(each))[:, objective.feet].real for each in (qs, sunk))
    sunk[:, X] += (before - after).mean(axis=1)
    sunk[:, Z] -= mechanism.heights(sunk).min(axis=1)
    return sunk


def _times(objective: Objective) -> Array:
    return objective.settings.dt * np.arange(len(objective.dts) + 1, dtype=np.float64)
