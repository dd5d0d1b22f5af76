"""Finds the scene and request pairs in a folder, laid out as MotionBenchMaker writes them."""

import os
import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple, NoReturn

from motionmem.errors import InputError

_FILE = re.compile(r"(scene|request)([0-9]+)\.(?:ya?ml|json|scene)", re.IGNORECASE)


class Problem(NamedTuple):
    """A pair of files. `name` is "FAMILY/NNNN", or "NNNN" at the top of the folder."""

    name: str
    scene: Path
    request: Path


def find_problems(folder: str | PathLike[str]) -> list[Problem]:
    """Return each `sceneNNNN.yaml` with its `requestNNNN.yaml`, in `folder` and below, by family and number."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder. Give one that holds sceneNNNN.yaml and requestNNNN.yaml pairs.")
    found: dict[tuple[Path, int, str], dict[str, Path]] = {}
    visited = set()
    for here, folders, files in os.walk(folder, onerror=_unreadable, followlinks=True):
        real = Path(here).resolve()
        folders[:] = [] if real in visited else sorted(name for name in folders if not name.startswith("."))
        for match in filter(None, map(_FILE.fullmatch, [] if real in visited else sorted(files))):
            path = Path(here, match[0])
            pair = found.setdefault((Path(here).relative_to(folder), int(match[2]), match[2]), {})
            if (other := pair.setdefault(match[1].lower(), path)) != path:
                raise InputError(f"{path} and {other.name} are the same problem's {match[1].lower()}. Remove one.")
        visited.add(real)
    if not found:
        raise InputError(f"{folder} holds no pair of files like scene0001.yaml and request0001.yaml.")
    problems = []
    for (family, _, number), pair in sorted(found.items()):
        if len(pair) == 1:
            ((kind, path),) = pair.items()
            partner = f"{'request' if kind == 'scene' else 'scene'}{number}.yaml"
            raise InputError(f"{path} has no {partner} beside it. Add that file, or remove this one.")
        problems.append(Problem((family / number).as_posix(), pair["scene"], pair["request"]))
    return problems


def _unreadable(error: OSError) -> NoReturn:
    raise InputError(f"{error.filename} cannot be read: {error.strerror}.")
