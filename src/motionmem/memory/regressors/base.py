"""What a regressor is."""

from abc import ABC, abstractmethod

import numpy as np
from typing_extensions import Self

from motionmem.motion import Array

MOST_HYPOTHESES = 4
LEAST_LIKELY = 0.01  # the probability under which a hypothesis is not worth ranking


class Regressor(ABC):
    """A frozen dataclass whose fields are all arrays, which is all that a checkpoint needs to know of it."""

    @classmethod
    @abstractmethod
    def fit(cls, features: Array, codes: Array, seed: int) -> Self:
        """Learn from standardised features, shape (n, d), and codes whose variances sum to one, shape (n, c)."""

    @abstractmethod
    def predict(self, features: Array) -> Array:
        """Return codes, shape (k, c), the likeliest first, for one query's features, shape (d,). It uses only NumPy."""


def likeliest(scores: Array) -> np.ndarray:
    """Return the hypotheses worth proposing, from their log probabilities up to a constant."""
    order = np.argsort(-scores)[:MOST_HYPOTHESES]
    return order[scores[order] - scores[order[0]] >= np.log(LEAST_LIKELY)]
