"""Gaussian process regression. It is smooth, so where two routes meet it predicts their average."""

import warnings
from dataclasses import dataclass

import numpy as np
from typing_extensions import Self

from motionmem.memory.regressors.base import Regressor
from motionmem.motion import Array

TUNED_ON = 200  # samples; tuning costs their cube
TUNED_COMPONENTS = 8
MOST_CENTRES = 512
CHUNK = 4096


def tune(features: Array, codes: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """Return each feature's length scale and the noise's share of the variance, by marginal likelihood."""
    from scipy.optimize import minimize
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

    def optimise(objective: object, start: Array, bounds: Array) -> tuple[Array, float]:
        found = minimize(objective, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"maxfun": 30})
        return found.x, found.fun

    rows = rng.permutation(len(features))[:TUNED_ON]
    size = features.shape[1]
    kernel = ConstantKernel(1.0, (0.1, 100)) * RBF(np.full(size, 1.5 * np.sqrt(size)), (0.1, 100))
    process = GaussianProcessRegressor(kernel + WhiteKernel(0.05, (1e-5, 2)), optimizer=optimise)
    targets = codes[rows, :TUNED_COMPONENTS]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an irrelevant feature ends on its bound, rightly
        process.fit(features[rows], (targets - targets.mean(axis=0)) / (targets.std() + 1e-12))
    signal = process.kernel_.k1
    noise = process.kernel_.k2
    return np.atleast_1d(signal.k2.length_scale), float(noise.noise_level / signal.k1.constant_value)


def similarities(scaled: Array, centres: Array) -> Array:
    """Return the squared-exponential kernel of points, shape (d,) or (n, d), and centres, both in length scales."""
    squared = np.einsum("...i,...i", scaled, scaled)[..., None] + np.einsum("ij,ij->i", centres, centres)
    return np.exp(scaled @ centres.T - 0.5 * squared)


def whitening(centres: Array) -> Array:
    """Return W such that the products of `similarities(x, centres) @ W` approximate the kernel (Nystroem)."""
    values, vectors = np.linalg.eigh(similarities(centres, centres))
    kept = values > 1e-9 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


@dataclass(frozen=True)
class GaussianProcess(Regressor):
    """A sparse process on at most 512 centres, so fitting is linear in the samples and predicting is constant."""

    length_scales: Array
    centres: Array
    mean: Array
    weights: Array
    explained: Array  # k' explained k is the share of the prior variance that the data removes

    @classmethod
    def fit(cls, features: Array, codes: Array, seed: int) -> Self:
        rng = np.random.default_rng(seed)
        length_scales, noise = tune(features, codes, rng)
        scaled = features / length_scales
        mean = codes.mean(axis=0)
        centres = scaled[rng.permutation(len(scaled))[:MOST_CENTRES]]
        whiten = whitening(centres)
        identity = np.eye(whiten.shape[1])
        gram = noise * identity
        moments = np.zeros((len(identity), codes.shape[1]))
        for first in range(0, len(scaled), CHUNK):
            basis = similarities(scaled[first : first + CHUNK], centres) @ whiten
            gram = gram + basis.T @ basis
            moments = moments + basis.T @ (codes[first : first + CHUNK] - mean)
        inverse = np.linalg.inv(gram)
        explained = whiten @ (identity - noise * inverse) @ whiten.T
        return cls(length_scales, centres, mean, whiten @ inverse @ moments, explained)

    def predict(self, features: Array) -> Array:
        return (similarities(features / self.length_scales, self.centres) @ self.weights + self.mean)[None]

    def uncertainty(self, features: Array) -> float:
        """Return the prediction's standard deviation over the prior's: near 0 among the samples, 1 far away."""
        similar = similarities(features / self.length_scales, self.centres)
        return float(np.sqrt(np.clip(1 - similar @ self.explained @ similar, 0, 1)))
