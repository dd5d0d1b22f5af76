"""Scaling a task's features, so that queries are near when their solutions are."""

from dataclasses import dataclass

import numpy as np

from motionmem.motion import Array

PLAIN_SHARE = 0.3  # of a distance, left to the features that a linear fit finds no use for


@dataclass(frozen=True)
class Scaling:
    """The maps from a query's features to the index's space and to the regressors' inputs.

    Attributes:
        mean: Of the features, shape (d,).
        spread: Their standard deviations; for one that never varied, the median of the others.
        varying: The indices of those that varied.
        metric: Maps standardised features to the space that the index searches, shape (d, d).
    """

    mean: Array
    spread: Array
    varying: np.ndarray
    metric: Array

    @classmethod
    def fit(cls, features: Array, codes: Array) -> "Scaling":
        """Stretch each direction by how much the trajectories, given as `codes`, change along it."""
        mean = features.mean(axis=0)
        spread = features.std(axis=0)
        varies = spread > 1e-9 * (1 + np.abs(mean))
        spread = np.where(varies, spread, np.median(spread[varies]) if varies.any() else 1.0)
        standard = (features - mean) / spread
        identity = np.eye(len(mean))
        slopes = np.linalg.solve(standard.T @ standard + 0.1 * len(standard) * identity, standard.T @ codes)
        gram = slopes @ slopes.T
        gram = (1 - PLAIN_SHARE) * gram / (np.trace(gram) + 1e-12) + PLAIN_SHARE * identity / max(varies.sum(), 1)
        return cls(mean, spread, np.flatnonzero(varies) if varies.any() else np.zeros(1, int), np.linalg.cholesky(gram))

    def for_index(self, features: Array) -> Array:
        return ((features - self.mean) / self.spread) @ self.metric

    def for_regressors(self, features: Array) -> Array:
        return ((features - self.mean) / self.spread)[..., self.varying]
