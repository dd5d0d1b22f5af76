"""An expert for each distinct route, and a gate that says which routes suit a query."""

from dataclasses import dataclass

import numpy as np
from typing_extensions import Self

from motionmem.memory.regressors.base import Regressor, likeliest
from motionmem.memory.regressors.gpr import similarities, whitening
from motionmem.memory.regressors.routes import Ridge, find_routes
from motionmem.motion import Array

MOST_CENTRES = 192
FITTED_ON = 6000  # samples


@dataclass(frozen=True)
class Mixture(Regressor):
    """Experts and gate are linear in one basis: a constant, the features, and kernels round some samples."""

    length_scales: Array
    centres: Array
    experts: Array  # shape (routes, basis, code)
    gate: Array  # shape (basis, routes)

    @classmethod
    def fit(cls, features: Array, codes: Array, seed: int) -> Self:
        from scipy.linalg import block_diag
        from sklearn.linear_model import LogisticRegression

        rng = np.random.default_rng(seed)
        rows = rng.permutation(len(features))[:FITTED_ON]
        features = features[rows]
        codes = codes[rows]
        # Long scales keep an expert too stiff to jump between routes, which is what tells the routes apart.
        length_scales = np.full(features.shape[1], 1.5 * np.sqrt(features.shape[1]))
        centres = features[:MOST_CENTRES] / length_scales
        change = block_diag(10.0, np.eye(features.shape[1]), whitening(centres))
        basis = _basis(features, length_scales, centres) @ change

        labels = find_routes(features, basis, codes, rng)
        routes = range(labels.max() + 1)
        experts = np.array([change @ Ridge.fit(basis[labels == r], codes[labels == r]).weights for r in routes])
        gate = np.zeros((basis.shape[1], len(routes)))
        if len(routes) > 1:
            classifier = LogisticRegression(C=30, fit_intercept=False, solver="newton-cg", tol=1e-3).fit(basis, labels)
            gate[:, -len(classifier.coef_) :] = classifier.coef_.T
        return cls(length_scales, centres, experts, change @ gate)

    def predict(self, features: Array) -> Array:
        basis = _basis(features, self.length_scales, self.centres)
        return np.array([basis @ self.experts[route] for route in likeliest(basis @ self.gate)])

    def routes_of(self, features: Array, codes: Array) -> np.ndarray:
        """Return, for each sample, the route whose expert comes closest to it."""
        basis = _basis(features, self.length_scales, self.centres)
        return np.argmin([np.square(basis @ expert - codes).sum(axis=1) for expert in self.experts], axis=0)


def _basis(features: Array, length_scales: Array, centres: Array) -> Array:
    scaled = features / length_scales
    return np.concatenate([np.ones_like(scaled[..., :1]), scaled, similarities(scaled, centres)], axis=-1)
