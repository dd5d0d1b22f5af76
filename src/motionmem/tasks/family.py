"""What a family of built-in tasks tells the registry."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    """The value of `FAMILY` in a family's `__init__.py`.

    Code is named as "module:name", relative to the family's folder, so that none is imported before it is needed.

    Attributes:
        tasks: For each built-in task's name, the function or class that makes it, and a summary of one line.
        kinds: For each "kind" of stored definition, the class whose `from_definition` restores it.
        file_reader: The function of (content, path) that makes a task from a task file, if the family has such files.
        file_keys: Top-level keys that mark a task file as this family's. The family with none gets all other files.
        file_value: A top-level key and its value, by which a family takes files from another with the same keys.
    """

    tasks: Mapping[str, tuple[str, str]]
    kinds: Mapping[str, str]
    file_reader: str | None = None
    file_keys: frozenset[str] = frozenset()
    file_value: tuple[str, str] | None = None
