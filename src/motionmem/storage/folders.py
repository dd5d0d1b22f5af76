"""Tell what a folder holds, and let one writer at a time into it."""

import contextlib
import errno
import fcntl
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from motionmem.errors import InputError, StorageError
from motionmem.storage.files import NAME_DIGITS, PARTIAL, write_error

logger = logging.getLogger(__name__)

MANIFEST = "manifest.json"
LOCK = ".motionmem-lock"
DATA_FILES = {
    "dataset": re.compile(rf"shard-(\d+)-[0-9a-f]{{{NAME_DIGITS}}}\.safetensors"),
    "checkpoint": re.compile(rf"arrays-[0-9a-f]{{{NAME_DIGITS}}}\.safetensors"),
}

_FORMAT = re.compile(rb'"format"\s*:\s*"motionmem-(dataset|checkpoint)"')
_CLUTTER = {LOCK, ".DS_Store", ".gitignore", ".gitkeep", "lost+found"}


def as_folder(path: str | Path) -> Path:
    """A user's argument as a path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"Expected the path of a folder, but got {path!r:.80}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111, as Path's raises for an unknown user


def folder_kind(path: str | Path) -> str | None:
    """Whether the folder is a "dataset" or a "checkpoint", even a damaged one. None for anything else."""
    folder = as_folder(path)
    with contextlib.suppress(OSError):
        if (folder / MANIFEST).is_file():
            with (folder / MANIFEST).open("rb") as file:
                if match := _FORMAT.search(file.read(1 << 24)):
                    return match[1].decode()
        return next((kind for kind in DATA_FILES if data_files(folder, kind)), None)
    return None


def data_files(folder: Path, kind: str) -> list[Path]:
    """The files there that motionmem wrote for this kind of folder, whether the manifest lists them or not."""
    return sorted(path for path in folder.iterdir() if DATA_FILES[kind].fullmatch(path.name))


def check_writable(folder: str | Path, kind: str) -> None:
    """Refuse a place where a `kind` cannot go: a file, a folder of something else, or one that is read-only."""
    folder = as_folder(folder)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise StorageError(f"{nearest} is not a folder, so a {kind} cannot go in it. Choose another path.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if nearest != folder or (found := folder_kind(folder)) == kind:
            return
        others = sorted({path.name for path in folder.iterdir() if not path.name.startswith(PARTIAL)} - _CLUTTER)
    except OSError as error:
        raise write_error(folder, error) from error
    if others:
        content = f"a {found}" if found else f"other files, such as {others[0]}"
        raise StorageError(
            f"{folder} holds {content}, and will not be overwritten with a {kind}. Choose a new or empty folder."
        )


@contextlib.contextmanager
def writing(folder: Path, kind: str) -> Iterator[None]:
    """Create the folder if need be, and be its only writer. The system drops the lock if the process dies."""
    check_writable(folder, kind)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = _lock(folder / LOCK)
    except BlockingIOError:
        raise StorageError(
            f"Another process is writing to {folder}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise write_error(folder, error) from error
    try:
        check_writable(folder, kind)  # Another writer may have come and gone since the first look.
        for partial in folder.glob(f"{PARTIAL}*"):
            with contextlib.suppress(OSError):
                partial.unlink()
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / LOCK).unlink()
        os.close(descriptor)


def _lock(path: Path) -> int:
    while True:
        with contextlib.ExitStack() as cleanup:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            cleanup.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                    raise
                logger.warning("The file system of %s has no locks. Do not start a second writer there.", path.parent)
            # The last holder removes the file as it leaves, and a lock on a removed file keeps nobody out.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    cleanup.pop_all()
                    return descriptor
