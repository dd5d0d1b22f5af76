"""Errors in a user's Python-derived models.

Crocoddyl calls `calc` and `calcDiff` inside OpenMP regions, where any exception, Ctrl-C included, aborts the process.
So those methods are wrapped. Within `ErrorTrap` a wrapper holds the exception back until the native call has returned;
anywhere else it changes nothing.
"""

import functools
import threading
from collections.abc import Callable
from types import TracebackType
from typing import Any

import crocoddyl
import numpy as np

from motionmem.errors import TaskError

_KINDS = ("Action", "DifferentialAction", "Cost", "Residual", "Activation", "Actuation", "Contact", "Constraint")
_BASES = [getattr(crocoddyl, f"{kind}ModelAbstract") for kind in _KINDS]
_NATIVE = ("crocoddyl", "libcrocoddyl", "motionmem.")
_OUTPUTS = {"calc": ("xnext", "xout"), "calcDiff": ("Lx", "Lxx", "Fx", "Fu", "Lu", "Luu", "Lxu", "Rx", "Ru")}
_native_classes: set[type] = set()
_well_shaped: set[tuple[type, str, int]] = set()


class _Current(threading.local):
    trap: "ErrorTrap | None" = None


_current = _Current()


class ErrorTrap:
    """A block that runs a problem's models. The first error in one leaves the block as a TaskError."""

    def __enter__(self) -> "ErrorTrap":
        self.error: BaseException | None = None
        self._outer = _current.trap
        _current.trap = self
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        _current.trap = self._outer
        if self.error is not None:
            raise self.error


def wrap_python_models() -> None:
    """Wrap the Python-derived model classes that have been defined since the last call."""
    found = set().union(*(base.__subclasses__() for base in _BASES)) - _native_classes
    _native_classes.update(each for each in found if each.__module__.startswith(_NATIVE))
    classes = list(found - _native_classes)
    for each in classes:
        classes += each.__subclasses__()
        for name in "calc", "calcDiff":
            if not hasattr(method := getattr(each, name), "trapped"):
                setattr(each, name, _wrap(name, method) if hasattr(method, "__code__") else _inherit(name, each))


def _wrap(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        return _call(name, method, arguments, keywords)

    vars(wrapper)["trapped"] = True
    return wrapper


def _inherit(name: str, derived: type) -> Callable[..., Any]:
    """Like `_wrap`, for a method inherited from Crocoddyl. It is looked up at each call, so that the class pickles."""
    base = next(each for each in derived.__mro__ if name in vars(each))

    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        return _call(name, getattr(base, name), arguments, keywords)

    vars(wrapper)["trapped"] = True
    return wrapper


def _call(name: str, method: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    trap = _current.trap
    if trap is None:
        return method(*arguments, **keywords)
    if trap.error is not None:
        return None
    _current.trap = None  # a model that calls another must see that one's errors
    try:
        if (call := (type(arguments[0]), name, len(arguments))) in _well_shaped:
            return method(*arguments, **keywords)
        _check_shapes(name, functools.partial(method, **keywords), arguments)
        _well_shaped.add(call)
    except TaskError as error:
        trap.error = error
    except Exception as error:
        trap.error = TaskError(f"{type(arguments[0]).__name__}.{name}() {_what(method, arguments, error)}.")
        trap.error.__cause__ = error
    except BaseException as interruption:
        trap.error = interruption
    finally:
        _current.trap = trap


def _check_shapes(name: str, method: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    """Call a method, and refuse an output of the wrong shape, past whose end Crocoddyl would read."""
    model, data = arguments[:2]
    fields = _OUTPUTS[name] if len(arguments) > 3 else set(_OUTPUTS[name]) & {"Lx", "Lxx"}
    before = {field: np.array(getattr(data, field)) for field in fields if hasattr(data, field)}
    try:
        method(*arguments)
    finally:
        shapes = {field: np.shape(getattr(data, field)) for field in before}
        wrong = [field for field, old in before.items() if old.size and shapes[field] != old.shape]
        for field in wrong:
            setattr(data, field, before[field])
    for field in wrong:
        raise TaskError(
            f"{type(model).__name__}.{name}() gave data.{field} the shape {shapes[field]}, "
            f"but it needs {before[field].shape}."
        )


def _what(method: Callable[..., Any], arguments: tuple[Any, ...], error: Exception) -> str:
    if not hasattr(method, "__code__"):
        return "is missing. Write it, or wrap the model in one of Crocoddyl's NumDiff models"
    what = f"raised {type(error).__name__}: {str(error).rstrip('.')}"
    if len(arguments) == 3 and isinstance(error, TypeError) and ("argument" in what or "NoneType" in what):
        what += ". The terminal knot has no control, so accept u=None"
    return what
