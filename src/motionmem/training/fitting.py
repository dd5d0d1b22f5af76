"""Fitting a memory of a given model."""

import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

import numpy as np

from motionmem.memory.encoding import Encoding
from motionmem.memory.features import Scaling
from motionmem.memory.index import Index
from motionmem.memory.memory import Memory, Parts, StoredSamples
from motionmem.memory.record import Training
from motionmem.memory.regressors import REGRESSORS
from motionmem.memory.regressors.base import Regressor
from motionmem.memory.regressors.mixture import Mixture
from motionmem.motion import Array, Sample
from motionmem.storage.packing import LazySequence
from motionmem.tasks.checked import CheckedTask
from motionmem.training.background import BackgroundFitter, Fitted

LABELLED_ROUTES = 1000


class _Canonical(LazySequence[Sample]):
    """Samples whose trajectories are in the form that regressors learn."""

    def __init__(self, task: CheckedTask, samples: Sequence[Sample]) -> None:
        self._task = task
        self._samples = samples

    def __len__(self) -> int:
        return len(self._samples)

    def _item(self, position: int) -> Sample:
        query, trajectory = self._samples[position]
        return Sample(query, self._task.canonical_motion(query, trajectory))


@dataclass
class TrainingSet:
    """Samples, prepared once for all the models that are fitted to them."""

    task: CheckedTask
    samples: Sequence[Sample]
    features: Array
    encoding: Encoding
    codes: Array
    seed: int
    fitted: dict[str, Regressor] = field(default_factory=dict)
    fit_seconds: dict[str, float] = field(default_factory=dict)
    begun: dict[str, Future[Fitted | None]] = field(default_factory=dict)

    @classmethod
    def prepare(cls, task: CheckedTask, samples: Sequence[Sample], seed: int) -> "TrainingSet":
        size = len(task.query_features(samples[0].query))
        encoding = Encoding.fit(task.state, _Canonical(task, samples))
        features = np.empty((len(samples), size))
        codes = np.empty((len(samples), len(encoding.components)))
        for row, (query, trajectory) in enumerate(_Canonical(task, samples)):
            features[row] = task.query_features(query, size)
            codes[row] = encoding.encode(task.state, trajectory)
        return cls(task, samples, features, encoding, codes, seed)

    def part(self, rows: np.ndarray) -> "TrainingSet":
        """Return the same set on some of its samples."""
        chosen = {"samples": [self.samples[row] for row in rows], "features": self.features[rows]}
        return replace(self, **chosen, codes=self.codes[rows], fitted={}, fit_seconds={}, begun={})

    def begin_network(self, fitter: BackgroundFitter) -> None:
        """Have the network fitted meanwhile, for a later call to `memory`."""
        inputs = Scaling.fit(self.features, self.codes).for_regressors(self.features)
        self.begun["neural"] = fitter.fit(inputs, self.codes, self.seed)

    def memory(self, regressors: Sequence[str], training: Training | None = None) -> Memory:
        scaling = Scaling.fit(self.features, self.codes)
        for name in regressors:
            if name in self.begun and (done := self.begun.pop(name).result()):
                self.fitted[name], self.fit_seconds[name] = done
            if name not in self.fitted:
                started = time.perf_counter()
                self.fitted[name] = REGRESSORS[name].fit(scaling.for_regressors(self.features), self.codes, self.seed)
                self.fit_seconds[name] = time.perf_counter() - started
        points = scaling.for_index(self.features)
        index = Index.build(points)
        parts = Parts(
            store=StoredSamples(self.samples, self.features),
            scaling=scaling,
            index=index,
            spacing=index.spacing(points),
            encoding=self.encoding,
            regressors={name: self.fitted[name] for name in regressors},
            training=training or Training(),
        )
        return Memory(self.task, parts)

    def routes(self, of: "TrainingSet") -> tuple[int, ...]:
        """Return the route that this set's mixture gives the first samples of another; () without a mixture."""
        mixture = self.fitted.get("mixture")
        if not isinstance(mixture, Mixture):
            return ()
        inputs = Scaling.fit(self.features, self.codes).for_regressors(of.features[:LABELLED_ROUTES])
        return tuple(mixture.routes_of(inputs, of.codes[:LABELLED_ROUTES]).tolist())


def model_name(regressors: Sequence[str]) -> str:
    return "+".join(regressors) or "nearest"
