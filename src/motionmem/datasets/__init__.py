"""Datasets of solved queries: generating, improving, storing and loading them."""

from motionmem.datasets.audit import invalid_samples
from motionmem.datasets.dataset import Dataset, create_dataset, load_dataset
from motionmem.datasets.extending import extend, refine
from motionmem.datasets.generation import generate
from motionmem.datasets.jobs import GenerationFailed
from motionmem.datasets.records import Failure

__all__ = [
    "Dataset",
    "Failure",
    "GenerationFailed",
    "create_dataset",
    "extend",
    "generate",
    "invalid_samples",
    "load_dataset",
    "refine",
]
