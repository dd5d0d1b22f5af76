"""Say where two JSON documents differ."""

import json
import math
import os
from collections.abc import Iterator
from typing import Any

# Wide enough for another processor's rounding, and far below any change that a person makes.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-9

_ABSENT = object()
_WIDTH = 60


def differences(stored: Any, given: Any) -> list[str]:
    """A line for each difference, with its key path and both values."""
    return list(_walk("", stored, given))


def _walk(path: str, stored: Any, given: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(given, dict):
        for key in {**stored, **given}:
            yield from _walk(f"{path}.{key}" if path else key, stored.get(key, _ABSENT), given.get(key, _ABSENT))
    elif isinstance(stored, list) and isinstance(given, list):
        if len(stored) != len(given):
            yield f"{path}: stored {len(stored)} items {_show(stored)}, given {len(given)} items {_show(given)}"
            return
        for index, pair in enumerate(zip(stored, given, strict=True)):
            yield from _walk(f"{path}[{index}]", *pair)
    elif not _same(stored, given):
        if isinstance(stored, str) and isinstance(given, str):
            # In a long text, such as a URDF, show the place where they part.
            start = len(os.path.commonprefix([stored, given])) - _WIDTH // 2  # noqa: RUF071
            if start > 0:
                stored = f"...{stored[start:]}"
                given = f"...{given[start:]}"
        yield f"{path}: stored {_show(stored)}, given {_show(given)}"


def _same(stored: Any, given: Any) -> bool:
    if {type(stored), type(given)} in ({float}, {int, float}):
        both_nan = math.isnan(stored) and math.isnan(given)
        return both_nan or math.isclose(stored, given, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return bool(stored == given)


def _show(value: Any) -> str:
    text = "nothing" if value is _ABSENT else json.dumps(value)
    return text if len(text) <= _WIDTH else f"{text[:_WIDTH]}..."
