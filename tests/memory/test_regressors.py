"""One contract for every regressor, then what sets each apart."""

import dataclasses
import importlib.util

import numpy as np
import pytest

from motionmem.memory.regressors import REGRESSORS, GaussianProcess, Mixture

NEEDS_TORCH = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs the extra 'neural'")
NAMES = [pytest.param(name, marks=NEEDS_TORCH if name == "neural" else ()) for name in REGRESSORS]


def smooth(features):
    return np.stack([np.sin(features[..., 0]), 0.5 * features[..., 0] * features[..., 1], features[..., 1] / 2], -1)


def two_routes(rng, n):
    """The route follows the first feature's sign, but near zero either occurs."""
    features = rng.normal(size=(n, 2))
    side = np.sign(features[:, 0] + 0.3 * rng.normal(size=n))
    return features, np.column_stack([0.8 * side, 0.5 * smooth(features)]), side


@pytest.mark.parametrize("name", NAMES)
def test_it_learns_a_smooth_function_repeatably_and_is_plain_arrays(name):
    rng = np.random.default_rng(0)
    features = rng.uniform(-1.7, 1.7, (200, 3))
    fresh = rng.uniform(-1.5, 1.5, (30, 3))
    fitted, again = (REGRESSORS[name].fit(features, smooth(features), seed=1) for _ in range(2))
    arrays = [getattr(fitted, field.name) for field in dataclasses.fields(fitted)]
    assert all(isinstance(array, np.ndarray) for array in arrays)
    for query in fresh:
        codes = REGRESSORS[name](*arrays).predict(query)
        assert codes.ndim == 2 and np.array_equal(codes, again.predict(query))
    assert np.median([np.linalg.norm(fitted.predict(query)[0] - smooth(query)) for query in fresh]) < 0.08
    assert np.isfinite(fitted.predict(np.full(3, 1e6))).all()


@pytest.mark.parametrize("name", NAMES)
def test_it_takes_samples_that_are_all_alike(name):
    fitted = REGRESSORS[name].fit(np.zeros((20, 1)), np.full((20, 2), 0.5), seed=0)
    np.testing.assert_allclose(fitted.predict(np.zeros(1))[0], 0.5, atol=0.02)


@pytest.mark.parametrize("name", NAMES)
def test_where_two_routes_meet_gpr_averages_and_the_others_offer_both(name):
    features, codes, _ = two_routes(np.random.default_rng(0), 300)
    sides = REGRESSORS[name].fit(features, codes, seed=0).predict(np.zeros(2))[:, 0]
    if name == "gpr":
        assert np.abs(sides).max() < 0.4
    else:
        assert np.abs(sides - 0.8).min() < 0.1 and np.abs(sides + 0.8).min() < 0.1


def test_the_mixture_counts_the_routes():
    features, codes, side = two_routes(np.random.default_rng(0), 300)
    found = Mixture.fit(features, codes, seed=0).routes_of(features, codes)
    assert len(set(found)) == len(set(zip(found, side, strict=True))) == 2
    assert len(Mixture.fit(features, smooth(features), seed=0).experts) == 1


def test_gpr_keeps_its_size_at_20000_samples_and_knows_what_it_does_not_know():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(20_000, 6))
    process = GaussianProcess.fit(features, smooth(features) + 0.1 * rng.normal(size=(20_000, 3)), seed=0)
    assert len(process.centres) <= 512
    assert process.length_scales[2:].min() > 3 * process.length_scales[:2].max()
    query = np.full(6, 0.5)
    np.testing.assert_allclose(process.predict(query)[0], smooth(query), atol=0.02)
    assert process.uncertainty(query) < 0.05 < 0.95 < process.uncertainty(100 * query)
