"""Finding a dataset's distinct routes.

Trajectories vary with the query along one route too, so clustering them would only cut the queries into regions.
Two routes differ in that no smooth function of the query fits both. So a group is split in two when two smooth
experts predict its samples much better than one does.
"""

from dataclasses import dataclass

import numpy as np

from motionmem.motion import Array

MOST_ROUTES = 16
FEWEST_SAMPLES = 8
WORTH_SPLITTING = 0.8  # the most of a group's error that a split may leave
NEGLIGIBLE = 0.02  # of the codes' variance; an error this small hides no second route
COMPONENTS = 12
AXES = 4  # across which a split is first tried
JUDGED = 3  # splits of a group that experts are fitted to
PENALTIES = np.logspace(-5, 1, 7)


@dataclass(frozen=True)
class Ridge:
    """A ridge regression whose penalty is chosen by leave-one-out error."""

    weights: Array
    errors: Array  # each sample's squared error when it is left out

    @classmethod
    def fit(cls, basis: Array, targets: Array) -> "Ridge":
        values, axes = np.linalg.eigh(basis.T @ basis)
        values = np.maximum(values, 0)
        rotated = basis @ axes
        moments = rotated.T @ targets
        squares = rotated**2
        fits = []
        for penalty in PENALTIES:
            weights = moments / (values + penalty)[:, None]
            freedom = np.maximum(1 - squares @ (1 / (values + penalty)), 1e-9)
            fits.append((weights, np.square(rotated @ weights - targets).sum(axis=1) / freedom**2))
        weights, errors = min(fits, key=lambda fit: fit[1].sum())
        return cls(axes @ weights, errors)


def find_routes(features: Array, basis: Array, codes: Array, rng: np.random.Generator) -> np.ndarray:
    """Return each sample's route, numbered from the commonest. An expert is linear in `basis`."""
    codes = codes[:, :COMPONENTS]
    linear = np.column_stack([np.ones(len(features)), features])
    waiting = [np.arange(len(codes))]
    settled = list[np.ndarray]()
    while waiting:
        group = waiting.pop(0)
        crowded = len(waiting) + len(settled) + 1 >= MOST_ROUTES
        side = None if crowded else _split(linear[group], basis[group], codes[group], rng)
        if side is None:
            settled.append(group)
        else:
            waiting = sorted([*waiting, group[side], group[~side]], key=len, reverse=True)
    labels = np.zeros(len(codes), dtype=np.int64)
    for route, group in enumerate(sorted(_rejoin(settled, basis, codes), key=len, reverse=True)):
        labels[group] = route
    return labels


def _error(basis: Array, codes: Array) -> float:
    return float(Ridge.fit(basis, codes).errors.sum())


def _split(linear: Array, basis: Array, codes: Array, rng: np.random.Generator) -> np.ndarray | None:
    """Return the best division of a group in two, if it is worth making."""
    if len(codes) < 2 * FEWEST_SAMPLES or (whole := _error(basis, codes)) < NEGLIGIBLE * len(codes):
        return None
    # Routes that share their queries show in what a line leaves over. Where the query decides the route, a line
    # absorbs most of the jump, which then shows in the codes themselves.
    sides = [*_cuts(codes - linear @ _line(linear, codes), rng), *_cuts(codes - codes.mean(axis=0), rng)]
    refined = (_two_lines(linear, codes, side) for side in sides)
    distinct = {(side ^ side[0]).tobytes(): side for side in refined if side is not None}
    best = None
    least = WORTH_SPLITTING * whole
    for side in sorted(distinct.values(), key=lambda side: _linear_error(linear, codes, side))[:JUDGED]:
        if (error := sum(_error(basis[s], codes[s]) for s in (side, ~side))) < least:
            best = side
            least = error
    return best


def _cuts(points: Array, rng: np.random.Generator) -> np.ndarray:
    """Ways to halve centred points, a row each: across their main axes, and across mixtures of those."""
    whitened = np.linalg.svd(points, full_matrices=False)[0][:, :AXES]
    return np.hstack([whitened, whitened @ rng.normal(size=(whitened.shape[1], AXES))]).T > 0


def _linear_error(linear: Array, codes: Array, side: np.ndarray) -> float:
    return sum(np.square(linear[s] @ _line(linear[s], codes[s]) - codes[s]).sum() for s in (side, ~side))


def _two_lines(linear: Array, codes: Array, side: np.ndarray) -> np.ndarray | None:
    """Alternate between fitting a linear model to each side and giving each sample to the better model."""
    for _ in range(15):
        if min(side.sum(), (~side).sum()) < FEWEST_SAMPLES:
            return None
        first, second = (np.square(linear @ _line(linear[s], codes[s]) - codes).sum(axis=1) for s in (side, ~side))
        if np.array_equal(first < second, side):
            break
        side = first < second
    return side if min(side.sum(), (~side).sum()) >= FEWEST_SAMPLES else None


def _line(linear: Array, codes: Array) -> np.ndarray:
    return np.linalg.solve(linear.T @ linear + 0.1 * np.eye(linear.shape[1]), linear.T @ codes)


def _rejoin(groups: list[np.ndarray], basis: Array, codes: Array) -> list[np.ndarray]:
    """Join groups that one expert predicts as well as two, since an early split can cut through a route."""
    joined: list[tuple[np.ndarray, float]] = []
    for group in groups:
        error = _error(basis[group], codes[group])
        for number, (other, other_error) in enumerate(joined):
            both = np.concatenate([other, group])
            together = _error(basis[both], codes[both])
            if together < max(1.05 * (error + other_error), NEGLIGIBLE * len(both)):
                joined[number] = both, together
                break
        else:
            joined.append((group, error))
    return [group for group, _ in joined]
