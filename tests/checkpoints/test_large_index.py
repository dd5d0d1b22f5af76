import numpy as np
from scipy.spatial.distance import cdist

from motionmem.memory.index import EXACT_UP_TO, Index


def test_a_stored_graph_finds_the_true_neighbours_and_takes_more_points():
    rng = np.random.default_rng(0)
    # Like a task's features: many, but smooth functions of a few.
    features = np.sin(rng.uniform(-1, 1, (EXACT_UP_TO + 2100, 9)) @ rng.normal(size=(9, 44)))
    queries, points = features[:100], features[100:]
    index = Index.from_bytes(Index.build(points).to_bytes(), points)
    found, exact = np.array([index.nearest(query, 24)[0] for query in queries]), np.argsort(cdist(queries, points))
    assert np.mean(found[:, 0] == exact[:, 0]) >= 0.99
    assert np.mean([np.isin(ours, true[:24]) for ours, true in zip(found, exact, strict=True)]) >= 0.99
    index.add(queries[:1])
    assert index.nearest(queries[0], 1) == ([len(points)], 0.0)
