"""Files that are written whole or not at all, and checked when read."""

import contextlib
import errno
import hashlib
import os
import uuid
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from motionmem.errors import StorageError

Arrays = Mapping[str, np.ndarray]

# How the name of a file begins while it is written. The next holder of a folder's lock removes what a crash left.
PARTIAL = ".motionmem-partial"
NAME_DIGITS = 16


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path`, so that after any crash it holds either its old content or the new."""
    partial = path.with_name(f"{PARTIAL}-{uuid.uuid4().hex}")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def write_error(path: Path, error: OSError) -> StorageError:
    """What to tell a user whose write failed."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Free some space and run it again" if full else "Choose a folder that you can write to"
    return StorageError(f"Cannot write {path}: {error.strerror}. {remedy}; what was stored before is intact.")


def write_arrays(folder: Path, stem: str, arrays: Arrays) -> tuple[str, str]:
    """Write a safetensors file, and return its name and SHA-256. The name ends with the start of the checksum."""
    # safetensors writes an array's memory as it lies, whatever its strides.
    content = safetensors.numpy.save({key: np.asarray(array, order="C") for key, array in arrays.items()})
    checksum = hashlib.sha256(content).hexdigest()
    name = f"{stem}-{checksum[:NAME_DIGITS]}.safetensors"
    write_atomically(folder / name, content)
    return name, checksum


def read_arrays(path: Path, checksum: str, remedy: str) -> dict[str, np.ndarray]:
    """The arrays of a file whose SHA-256 must be `checksum`. An error ends with `remedy`."""
    if path.is_symlink() and path.resolve().parent != path.parent.resolve():
        raise StorageError(f"{path} is a link that points outside its folder. Put the file itself there (cp -L).")
    if not path.is_file():
        raise StorageError(f"{path} is missing. {remedy}")
    if file_checksum(path) != checksum:
        raise StorageError(f"{path} is damaged: it was truncated or altered, as its checksum shows. {remedy}")
    try:
        return safetensors.numpy.load_file(path)
    except (OSError, TypeError, ValueError, safetensors.SafetensorError) as error:
        raise StorageError(f"{path} is damaged ({error}). {remedy}") from error


def file_checksum(path: Path) -> str:
    """SHA-256, in hexadecimal."""
    try:
        digest = hashlib.sha256()
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error


def _sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut. Some network file systems cannot, and do not need to."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
