"""What motionmem raises. A motion that was not found is a result, not an error."""

import difflib
import importlib
import numbers
from collections.abc import Iterable
from types import ModuleType


class MotionMemError(Exception):
    """Base of every error that motionmem raises on purpose."""


class InputError(MotionMemError, ValueError):
    """A query, file or argument is wrong. The message says where, and what would work."""


class TaskError(MotionMemError):
    """A task's own method raised, or returned something unusable. The message names the method."""


class StorageError(MotionMemError):
    """A dataset or checkpoint cannot be read or written."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or else lists them."""
    words = list(known)
    lowered = {each.lower(): each for each in words}
    if close := difflib.get_close_matches(word.lower(), lowered, n=1):
        return f"Did you mean '{lowered[close[0]]}'?"
    return f"Choose from: {', '.join(words[:30])}{', ...' if len(words) > 30 else ''}."


def whole_number(value: object, name: str, least: int, most: int = 2**63 - 1) -> int:
    """`value` as an int, or an error that calls it `name`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        span = f"{least} or more" if most == 2**63 - 1 else f"from {least} to {most:,}"
        raise InputError(f"{name} is {value!r:.80}, but must be a whole number, {span}.")
    return int(value)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs '{module}', which did not import ({error}). "
            f"Install it from motionmem's checkout with: pip install '.[{extra}]'"
        ) from error
