"""Fitting the network in a second process, while this one compares the other models."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection

from typing_extensions import Self

from motionmem.memory.regressors.base import Regressor
from motionmem.memory.regressors.neural import Network
from motionmem.motion import Array
from motionmem.parallel import Child

Fitted = tuple[Regressor, float]  # and the seconds that it took


class BackgroundFitter:
    """Fits one network after another. Leaving the block drops those that are not done."""

    def __enter__(self) -> Self:
        self._child = Child(_serve)
        self._relay = ThreadPoolExecutor(1)
        return self

    def __exit__(self, *exception: object) -> None:
        self._child.close()
        self._relay.shutdown(cancel_futures=True)

    def fit(self, features: Array, codes: Array, seed: int) -> Future[Fitted | None]:
        """Begin to fit a network. The future gives None if the process failed, and the caller then fits it itself."""
        return self._relay.submit(self._ask, features, codes, seed)

    def _ask(self, *arguments: object) -> Fitted | None:
        try:
            self._child.connection.send(arguments)
            return self._child.connection.recv()
        except Exception:  # A pipe that closes under a read raises in several ways.
            return None


def _serve(connection: Connection) -> None:
    while True:
        arguments = connection.recv()
        started = time.perf_counter()
        try:
            connection.send((Network.fit(*arguments), time.perf_counter() - started))
        except Exception:
            connection.send(None)
