"""A bundle is a folder with a manifest and one file of arrays, replaced as a whole. A checkpoint is one."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from motionmem.errors import StorageError
from motionmem.storage.files import Arrays, read_arrays, write_arrays
from motionmem.storage.folders import MANIFEST, as_folder, data_files, writing
from motionmem.storage.manifest import read_manifest, write_manifest

_REMEDY = "Restore the folder from a copy, or train again from the dataset."


def write_bundle(folder: str | Path, kind: str, version: int, manifest: Mapping[str, Any], arrays: Arrays) -> None:
    """Write a bundle, or replace one of the same kind. An interruption leaves the old one whole.

    `manifest` is JSON, without the keys "format", "version", "files" and "checksum".
    """
    folder = as_folder(folder)
    with writing(folder, kind):
        # The new arrays have a name of their own, so the old ones stand until the manifest stops listing them.
        name, checksum = write_arrays(folder, "arrays", arrays)
        write_manifest(folder, kind, version, manifest, {name: checksum})
        for path in data_files(folder, kind):
            if path.name != name:
                with contextlib.suppress(OSError):
                    path.unlink()


def read_bundle(folder: str | Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The manifest and arrays that `write_bundle` was given, at `version` or an earlier one."""
    folder = as_folder(folder)
    while True:
        manifest = read_manifest(folder, kind, version, _REMEDY)
        try:
            parts = [read_arrays(folder / name, checksum, _REMEDY) for name, checksum in manifest.files.items()]
        except StorageError:
            # A save that finished since the manifest was read has removed the old arrays, and is no damage.
            if read_manifest(folder, kind, version, _REMEDY).files == manifest.files:
                raise
        else:
            return manifest.fields, {key: array for part in parts for key, array in part.items()}


def bundle_files(folder: str | Path, kind: str, version: int) -> list[Path]:
    """Return the manifest and the files that it lists. Any other file in the folder is not the bundle's."""
    folder = as_folder(folder)
    return [folder / name for name in (MANIFEST, *read_manifest(folder, kind, version, _REMEDY).files)]
