"""Keep the arguments with which each task was made, so that a worker process can make it again."""

import weakref
from typing import Any

from typing_extensions import Self

Arguments = tuple[tuple[Any, ...], dict[str, Any]]

# By the task's id. They are kept off the task, whose attributes are its author's.
_ARGUMENTS: dict[int, Arguments] = {}


class RemembersArguments:
    """A base class whose instances' constructor arguments `arguments_of` returns."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        self = super().__new__(cls)
        if arguments or keywords:
            if cls.__init__ is object.__init__:
                raise TypeError(f"{cls.__name__}() takes no arguments")
            _ARGUMENTS[id(self)] = arguments, keywords
            weakref.finalize(self, _ARGUMENTS.pop, id(self), None)
        return self


def arguments_of(task: object) -> Arguments | None:
    """Return the positional and keyword arguments that the task was made with, or None if it had none."""
    return _ARGUMENTS.get(id(task))
