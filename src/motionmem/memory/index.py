"""Nearest neighbours, by FAISS."""

from collections.abc import Callable
from typing import Any

import faiss
import numpy as np

from motionmem.motion import Array

EXACT_UP_TO = 8000  # beyond it a graph search is faster, and its time hardly grows
LINKS = 16
SEARCH_WIDTH = 96  # a narrower search saves microseconds, and misses the nearest point of a large memory too often


class Index:
    """Points are numbered in the order they were added."""

    def __init__(self, index: faiss.Index) -> None:
        self._index = index
        self._size = index.d

    @classmethod
    def build(cls, points: Array) -> "Index":
        size = points.shape[1]
        if len(points) <= EXACT_UP_TO:
            index = cls(faiss.IndexFlatL2(size))
        else:
            index = cls(faiss.IndexHNSWFlat(size, LINKS))
            index._index.hnsw.efSearch = SEARCH_WIDTH
        index.add(points)
        return index

    @classmethod
    def from_bytes(cls, stored: np.ndarray, points: Array) -> "Index":
        """Return the index that `to_bytes` stored, or a new one of the points if this FAISS cannot read it."""
        try:
            index = faiss.deserialize_index(np.frombuffer(stored.tobytes(), np.uint8))
        except RuntimeError:
            return cls.build(points)
        return cls(index) if (index.ntotal, index.d) == points.shape else cls.build(points)

    def to_bytes(self) -> np.ndarray:
        return faiss.serialize_index(self._index)

    def add(self, points: Array) -> None:
        _on_one_thread(self._index.add, np.ascontiguousarray(points, dtype=np.float32))

    def nearest(self, point: Array, count: int) -> tuple[list[int], float]:
        """Return the numbers of up to `count` points, the nearest first, and the distance to that one."""
        if point.shape != (self._size,):
            raise ValueError(f"the point has shape {point.shape}, but the index needs ({self._size},)")
        point = point.astype(np.float32)
        squared = np.empty(count, np.float32)
        found = np.empty(count, np.int64)
        # FAISS's own wrapper takes as long as the search.
        pointers = faiss.swig_ptr(point), count, faiss.swig_ptr(squared), faiss.swig_ptr(found)
        _on_one_thread(self._index.search_c, 1, *pointers)
        numbers = found.tolist()
        return numbers if numbers[-1] >= 0 else [each for each in numbers if each >= 0], squared.item(0) ** 0.5

    def spacing(self, points: Array, asked: int = 1000) -> float:
        """Return the 99th percentile of the distance to the nearest other point, over `asked` of the index's own."""
        if self._index.ntotal < 2:
            return 0.0
        squared, _ = self._index.search(points[:: -(-len(points) // asked)].astype(np.float32), 2)
        return float(np.quantile(np.sqrt(np.maximum(squared[:, 1], 0)), 0.99))


def _on_one_thread(call: Callable[..., Any], *arguments: object) -> Any:
    """Call FAISS on one thread, which builds the same graph every time and answers a single query soonest."""
    threads = faiss.omp_get_max_threads()
    if threads == 1:
        return call(*arguments)
    faiss.omp_set_num_threads(1)
    try:
        return call(*arguments)
    finally:
        faiss.omp_set_num_threads(threads)
