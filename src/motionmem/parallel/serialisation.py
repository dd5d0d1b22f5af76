"""Send a task to another process, which may have none of the user's files."""

import contextlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from motionmem.errors import TaskError
from motionmem.parallel.pickling import SourceFiles, by_name, by_value
from motionmem.tasks.arguments import Arguments, arguments_of
from motionmem.tasks.base import Task
from motionmem.tasks.registry import CLASS_KIND, describe_task, restore_task, task_differences


class NotSerialisable(TaskError):
    """The task works here, but cannot be rebuilt in another process."""


class _Parcel(NamedTuple):
    """A task's description and, for a user's class, pickles to try in turn and the modules that they may import."""

    description: dict[str, Any]
    pickles: tuple[bytes, ...] = ()
    sources: SourceFiles | None = None


def serialise_task(task: Task) -> bytes:
    """The task as bytes for `deserialise_task`. Raises NotSerialisable if there is no way to send it.

    A built-in kind travels as its definition. A user's class travels as a pickle; if it holds objects that do not
    pickle, as Crocoddyl's action models do not, it is constructed again on arrival.
    """
    description = describe_task(task)
    if description["kind"] != CLASS_KIND:
        return pickle.dumps(_Parcel(description))
    pickles = []
    problems = []
    for dump in (by_value, by_name):
        values = [task, _Reconstruction(task, dump)]
        if arguments := arguments_of(task):
            values.append(_Reconstruction(task, dump, arguments))
        for value in values:
            try:
                pickles.append(dump(value))
            except Exception as error:
                problems.append(error)
    if not pickles:
        raise NotSerialisable(f"{description['name']} uses a global that does not pickle: {_brief(problems[-1])}")
    file = getattr(sys.modules.get(type(task).__module__), "__file__", None)
    return pickle.dumps(
        _Parcel(description, tuple(dict.fromkeys(pickles)), SourceFiles(Path(file).parent if file else None))
    )


def deserialise_task(parcel: bytes) -> Task:
    """The task that `serialise_task` packed, checked to behave as it did there. Raises NotSerialisable otherwise.

    This runs code from `parcel`, so call it only in a worker, on bytes from the process that started the work.
    """
    description, pickles, sources = pickle.loads(parcel)
    if description["kind"] != CLASS_KIND:
        return restore_task(description, None, Path("the parent process"))
    sys.meta_path.append(sources)
    problems = []
    for each in pickles:
        try:
            task = pickle.loads(each)
            changes = task_differences(description, describe_task(task))
        except Exception as error:
            problems.append(_brief(error))
        else:
            if not changes:
                return task
            problems.append(f"the copy behaves differently:\n{changes}")
    raise NotSerialisable(f"{description['name']} could not be rebuilt in a worker: {problems[0]}")


class _Reconstruction:
    """Unpickles as a new instance of the task's class, with those of the task's attributes that pickle."""

    def __init__(self, task: Task, dump: Callable[[Any], bytes], arguments: Arguments | None = None) -> None:
        self._class = type(task)
        self._arguments = arguments
        self._attributes = {}
        for name, value in vars(task).items():
            with contextlib.suppress(Exception):
                dump(value)
                self._attributes[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _reconstruct, (self._class, self._attributes, self._arguments)


def _reconstruct(cls: type[Task], attributes: dict[str, Any], arguments: Arguments | None) -> Task:
    # Most classes keep each argument under its own name, and there it has its present value.
    kept = {
        name: attributes[key]
        for name, parameter in inspect.signature(cls).parameters.items()
        for key in (f"_{name}", name)
        if key in attributes and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
    positional, keywords = arguments or ((), kept)
    task = cls(*positional, **keywords)
    # What the constructor built may be wired to the objects that did not pickle, so only differences are carried over.
    for name, value in attributes.items():
        with contextlib.suppress(Exception):
            if by_name(vars(task)[name]) == by_name(value):
                continue
        vars(task)[name] = value
    return task


def _brief(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:300]
