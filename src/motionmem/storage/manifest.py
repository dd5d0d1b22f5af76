"""manifest.json: what a folder is, which files belong to it, and their checksums."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from motionmem.errors import StorageError
from motionmem.storage.files import write_atomically
from motionmem.storage.folders import MANIFEST, folder_kind

MAX_MANIFEST_BYTES = 256 << 20

_RESERVED = ("format", "version", "files", "checksum")
_PLAIN_NAME = re.compile(r"\w[\w.-]{0,200}")


class Manifest(NamedTuple):
    """The fields that are particular to a kind of folder, and each data file's name with its SHA-256."""

    fields: dict[str, Any]
    files: dict[str, str]


def write_manifest(folder: Path, kind: str, version: int, fields: Mapping[str, Any], files: Mapping[str, str]) -> None:
    """Replace the manifest. This is the step that commits a write: files that it does not list are not read."""
    if clash := set(fields) & set(_RESERVED):
        raise ValueError(f"A manifest keeps these keys for itself: {sorted(clash)}")
    document = {"format": f"motionmem-{kind}", "version": version, **fields, "files": files}
    # The checksum is of what a reader will parse, in which every key is a string.
    document = json.loads(json.dumps(document, default=_plain))
    content = (json.dumps({**document, "checksum": _checksum(document)}, indent=1) + "\n").encode()
    if len(content) > MAX_MANIFEST_BYTES:
        raise StorageError(f"{folder / MANIFEST} would exceed the limit of {MAX_MANIFEST_BYTES >> 20} MB.")
    write_atomically(folder / MANIFEST, content)


def read_manifest(folder: Path, kind: str, version: int, remedy: str) -> Manifest:
    """The manifest of a `kind` no newer than `version`. An error about damage ends with `remedy`."""
    _require_kind(folder, kind)
    path = folder / MANIFEST
    if not path.is_file():
        raise StorageError(f"{path} is missing. {remedy}")
    try:
        if path.stat().st_size > MAX_MANIFEST_BYTES:
            raise ValueError(f"it exceeds the limit of {MAX_MANIFEST_BYTES >> 20} MB")
        document = json.loads(path.read_bytes())
        if not isinstance(document, dict) or type(document.get("version")) is not int:
            raise ValueError("it has no version number")
        # First, because a later format may lay out or check everything else differently.
        if document["version"] > version:
            raise StorageError(
                f"{path} has {kind} format version {document['version']}, but this motionmem reads up to "
                f"version {version}. Upgrade motionmem."
            )
        files = document.get("files")
        if not isinstance(files, dict):
            raise ValueError("it has no list of files")
        if outside := [name for name in files if not _PLAIN_NAME.fullmatch(name)]:
            raise ValueError(f"'files' names {outside[0]!r:.200}, and may not point outside its folder")
        if document.pop("checksum", None) != _checksum(document):
            raise ValueError("it was altered, as its checksum shows")
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise StorageError(f"{path} is damaged: it was truncated or altered ({error}). {remedy}") from error
    except ValueError as error:
        raise StorageError(f"{path} is damaged: {error}. {remedy}") from error
    return Manifest({key: value for key, value in document.items() if key not in _RESERVED}, files)


def _require_kind(folder: Path, kind: str) -> None:
    found = folder_kind(folder)
    if found == kind:
        return
    source = f"A {kind} is the folder that `motionmem {'generate' if kind == 'dataset' else 'train'}` writes."
    try:
        if found:
            problem = f"is a {found}, not a {kind}"
        elif not folder.exists():
            problem = "does not exist"
        elif not folder.is_dir():
            problem = f"is a file, not a {kind}"
        elif (folder / MANIFEST).exists():
            problem = f"is not a {kind}: its {MANIFEST} is damaged, or another program's"
        else:
            problem = f"is not a {kind}: it has no {MANIFEST}"
    except OSError as error:
        problem = f"cannot be read: {error.strerror}"
    raise StorageError(f"{folder} {problem}. {source}")


def _checksum(document: Mapping[str, Any]) -> str:
    """Return the SHA-256 of the content without its layout, so that a change of line endings is not damage."""
    return hashlib.sha256(json.dumps(document, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A manifest cannot hold a {type(value).__name__}.")
