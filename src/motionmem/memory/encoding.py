"""Trajectories as short vectors, for regressors to predict."""

from collections.abc import Sequence
from dataclasses import dataclass

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array, Sample, Trajectory
from motionmem.ocp import problems

MOST_COMPONENTS = 48
KEPT_VARIANCE = 0.9999
FITTED_ON = 2000  # trajectories; more add nothing to a few dozen components
CONTROL_EMPHASIS = 0.3  # DDP mends wrong controls in one step, but not a wrong route


@dataclass(frozen=True)
class Encoding:
    """Principal components of states, controls and time steps together.

    States count from the trajectory's start, in the tangent space, so rotations need no special care.

    Attributes:
        sizes: The knots T, then ndx and nu.
        mean: Of the flattened trajectories.
        scale: What each flattened value is divided by.
        components: Shape (code size, flattened size).
    """

    sizes: np.ndarray
    mean: Array
    scale: Array
    components: Array

    @classmethod
    def fit(cls, state: crocoddyl.StateAbstract, samples: Sequence[Sample]) -> "Encoding":
        chosen = [sample.trajectory for sample in samples[:: -(-len(samples) // FITTED_ON)]]
        knots = int(np.median([len(each.dts) for each in chosen]))
        nu = chosen[0].us.shape[1]
        flat = np.array([_flatten(state, each, knots) for each in chosen])
        mean = flat.mean(axis=0)
        variance = flat.var(axis=0)

        def spread(block: Array, width: int) -> Array:
            """Return a scale for each coordinate. Its floor keeps a nearly constant one from turning into noise."""
            each = np.sqrt(block.reshape(knots, width).mean(axis=0))
            return np.tile(np.maximum(each, 0.3 * each.max(initial=0) + 1e-9), knots)

        states, controls, steps = np.split(variance, [knots * state.ndx, knots * (state.ndx + nu)])
        scale = np.concatenate([spread(states, state.ndx), spread(controls, nu) / CONTROL_EMPHASIS, spread(steps, 1)])
        scaled = (flat - mean) / scale
        components, energy = _principal_axes(scaled)
        size = int(np.searchsorted(np.cumsum(energy), KEPT_VARIANCE * energy.sum())) + 1
        # The codes' variances add up to one, so that a regressor's settings suit every task.
        total = np.sqrt(max(energy.sum() / len(flat), 1e-12))
        return cls(np.array([knots, state.ndx, nu]), mean, scale * total, components[:size].copy())

    @classmethod
    def blank(cls, knots: int, ndx: int, nu: int) -> "Encoding":
        """Return the encoding of a memory that has no regressor."""
        size = knots * (ndx + nu + 1)
        return cls(np.array([knots, ndx, nu]), np.zeros(size), np.ones(size), np.zeros((1, size)))

    def encode(self, state: crocoddyl.StateAbstract, trajectory: Trajectory) -> Array:
        return self.components @ ((_flatten(state, trajectory, int(self.sizes[0])) - self.mean) / self.scale)

    def decode(self, state: crocoddyl.StateAbstract, x0: Array, codes: Array) -> list[Trajectory]:
        """Return a trajectory from x0 for each row of `codes`."""
        knots, ndx, nu = self.sizes.tolist()
        flat = (codes @ self.components) * self.scale + self.mean
        offsets = np.zeros((len(flat), knots + 1, ndx))
        offsets[:, 1:] = flat[:, : knots * ndx].reshape(-1, knots, ndx)
        starts = np.full((offsets.size // ndx, len(x0)), x0)
        xs = _native.integrals(state, starts, offsets.reshape(-1, ndx)).reshape(len(flat), knots + 1, -1)
        us = flat[:, knots * ndx : -knots].reshape(len(flat), knots, nu)
        dts = np.maximum(flat[:, -knots:], 0.1 * self.mean[-knots:])
        return [Trajectory(*parts) for parts in zip(xs, us, dts, strict=True)]


def _flatten(state: crocoddyl.StateAbstract, trajectory: Trajectory, knots: int) -> Array:
    each = problems.resample(state, trajectory, knots)
    offsets = problems.offsets(state, each.xs)[1:]
    return np.concatenate([offsets.ravel(), each.us.ravel(), each.dts])


def _principal_axes(rows: Array) -> tuple[Array, Array]:
    from sklearn.utils.extmath import randomized_svd

    _, values, axes = randomized_svd(rows, min(MOST_COMPONENTS, *rows.shape), n_iter=4, random_state=0)
    return axes, values**2
