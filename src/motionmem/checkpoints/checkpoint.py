"""The checkpoint format, which docs/formats.md describes."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from motionmem.checkpoints.consistency import check_arrays, check_samples
from motionmem.errors import InputError, StorageError
from motionmem.memory.encoding import Encoding
from motionmem.memory.features import Scaling
from motionmem.memory.index import Index
from motionmem.memory.memory import Memory, Parts, StoredSamples, checked_task, parts_of
from motionmem.memory.record import Training
from motionmem.memory.regressors import REGRESSORS
from motionmem.storage.bundle import bundle_files, read_bundle, write_bundle
from motionmem.storage.packing import pack_json, pack_samples, unpack_json, unpack_samples
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.registry import CLASS_KIND, describe_task, restore_task
from motionmem.tasks.solved_probe import probe_solved, require_same_solved

KIND = "checkpoint"
VERSION = 2

Record = TypeVar("Record")


def save(memory: Memory, path: str | Path) -> None:
    """Write a memory to a folder, replacing a checkpoint that is there. An interruption leaves the old one whole."""
    manifest, arrays = pack(memory)
    if manifest["task"]["kind"] == CLASS_KIND:
        arrays["solved_probe"] = pack_json(probe_solved(memory.task, unpack_samples(arrays)[0]))
    write_bundle(path, KIND, VERSION, manifest, arrays)


def load(path: str | Path, task: Task | str | Path | None = None) -> Memory:
    """Read a memory. If it was trained on a class of your own, pass an instance or "file.py:Class" as `task`."""
    manifest, arrays = read_bundle(path, KIND, VERSION)
    restored = restore_task(manifest.get("task", {}), task, Path(path))
    try:
        if "solved_probe" in arrays:
            require_same_solved(restored, unpack_samples(arrays)[0], unpack_json(arrays["solved_probe"]), Path(path))
        memory = unpack(restored, manifest, arrays)
        check_samples(memory)
        return memory
    except InputError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise StorageError(
            f"The checkpoint {path} is inconsistent ({error!r}). Train again from the dataset."
        ) from error


def checkpoint_files(path: str | Path) -> list[Path]:
    """Return the files that make up the checkpoint in a folder, which may hold others too."""
    return bundle_files(path, KIND, VERSION)


def pack(memory: Memory) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A memory as JSON and arrays, which is also how it travels to other processes."""
    task = checked_task(memory)
    parts = parts_of(memory)
    if not len(memory):
        raise InputError("The memory is empty. Let a Planner with learn=True answer a query first.")
    manifest = {
        "task": describe_task(task.task),
        "seed": parts.training.seed,
        "samples": len(memory),
        "spacing": parts.spacing,
        "regressors": list(parts.regressors),
        "training": parts.training.model_dump(mode="json"),
    }
    arrays = {**pack_samples(parts.store), "features": parts.store.features, "index": parts.index.to_bytes()}
    for prefix, record in {"scaling": parts.scaling, "encoding": parts.encoding, **parts.regressors}.items():
        arrays |= {f"{prefix}.{name}": np.ascontiguousarray(value) for name, value in vars(record).items()}
    return manifest, arrays


def unpack(task: Task, manifest: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Memory:
    """The inverse of `pack`, for a task that is known to match."""

    def record(kind: type[Record], prefix: str) -> Record:
        assert dataclasses.is_dataclass(kind)
        return kind(*(arrays[f"{prefix}.{field.name}"] for field in dataclasses.fields(kind)))

    samples = unpack_samples(arrays)
    features = arrays["features"]
    scaling = record(Scaling, "scaling")
    encoding = record(Encoding, "encoding")
    regressors = {name: record(REGRESSORS[name], name) for name in manifest["regressors"]}
    check_arrays(arrays, scaling, encoding, regressors)
    parts = Parts(
        store=StoredSamples(samples, features),
        scaling=scaling,
        index=Index.from_bytes(arrays["index"], scaling.for_index(features)),
        spacing=float(manifest["spacing"]),
        encoding=encoding,
        regressors=regressors,
        training=Training.model_validate(manifest["training"]),
    )
    return Memory(CheckedTask(task), parts)
