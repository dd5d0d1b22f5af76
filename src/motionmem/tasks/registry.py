"""Find a task by its name, its file, or the definition that a dataset or checkpoint keeps."""

import json
import os
import pkgutil
from pathlib import Path
from typing import Any

import numpy as np

from motionmem.errors import InputError, MotionMemError, StorageError, TaskError, suggest
from motionmem.tasks.base import Task
from motionmem.tasks.classes import load_class
from motionmem.tasks.differences import differences
from motionmem.tasks.family import Family
from motionmem.tasks.fingerprint import fingerprint

FAMILIES = (
    "arm",
    "whole_body",
    "quadrotor",
    "legged",
    "legged.free",
    "contact_implicit",
)

_PACKAGES: dict[str, Family] = {
    f"{__package__}.{folder}": pkgutil.resolve_name(f"{__package__}.{folder}:FAMILY") for folder in FAMILIES
}

# Name -> (what to call, summary). Nothing here is imported until it is asked for.
BUILTIN = {
    name: (f"{package}.{factory}", summary)
    for package, family in _PACKAGES.items()
    for name, (factory, summary) in family.tasks.items()
}

# A definition's "kind" -> the class whose `from_definition` restores it.
KINDS = {kind: f"{package}.{name}" for package, family in _PACKAGES.items() for kind, name in family.kinds.items()}

CLASS_KIND = "class"
_FORMS = "A task is a built-in name, a task file, or file.py:Class."


def builtin_tasks() -> list[tuple[str, str]]:
    """Each built-in task's name, with a one-line summary."""
    return [(name, summary) for name, (_, summary) in BUILTIN.items()]


def load_task(spec: str | Path | Task) -> Task:
    """The task that a built-in name, a task file or `file.py:Class` stands for. A Task is returned as it is."""
    if isinstance(spec, Task):
        return spec
    if isinstance(spec, type) and issubclass(spec, Task):
        raise InputError(f"Pass an instance of the task, {spec.__name__}(), not the class itself.")
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"A {type(spec).__name__} is not a task. Derive your class from motionmem.Task. {_FORMS}")
    text = os.fspath(spec)
    if text in BUILTIN:
        return pkgutil.resolve_name(BUILTIN[text][0])()
    file, _, name = text.rpartition(":")
    if file.endswith(".py"):
        return load_class(Path(file), name)
    if text.endswith(".py"):
        return load_class(Path(text), "")
    path = Path(os.path.expanduser(text))  # noqa: PTH111, as Path's raises for an unknown user
    if os.path.isfile(path):  # noqa: PTH113, as Path's raises for a name that is too long
        return load_task_file(path)
    if text and os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path} is a folder. {_FORMS}")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"The task file {path} does not exist. {_FORMS}")
    raise InputError(f"There is no task '{text}'. {suggest(text, BUILTIN)} {_FORMS}")


def load_task_file(path: Path) -> Task:
    """Return the task that a YAML or JSON file describes, read by the family whose keys it has most of."""
    from motionmem.tasks.task_file import read_task_file

    document = read_task_file(path)

    def claim(package: str) -> tuple[bool, int, bool]:
        family = _PACKAGES[package]
        named = family.file_value is None or document.get(family.file_value[0]) == family.file_value[1]
        return named, len(family.file_keys & document.keys()), not family.file_keys or family.file_value is not None

    package = max((name for name, family in _PACKAGES.items() if family.file_reader), key=claim)
    return pkgutil.resolve_name(f"{package}.{_PACKAGES[package].file_reader}")(document, path)


def describe_task(task: Task) -> dict[str, Any]:
    """What a dataset or checkpoint stores about its task, as plain JSON with at least "kind" and "name".

    A user's own class cannot be stored, so its description holds a fingerprint of how it behaves.
    """
    own = type(task).__name__
    try:
        definition = {**json.loads(json.dumps(task.task_definition(), default=_plain))}
    except MotionMemError:
        raise
    except Exception as error:
        raise TaskError(f"{own}.task_definition() must return a dictionary of JSON values: {error}") from error
    if definition.get("kind") in list(KINDS):
        if type(task).__module__.startswith("motionmem."):
            return definition
        # A user's subclass inherits the definition of a built-in task, which would restore without the overrides.
        definition = {"base": definition}
    return {**definition, "kind": CLASS_KIND, "name": str(definition.get("name", own)), "probe": fingerprint(task)}


def task_differences(stored: dict[str, Any], given: dict[str, Any]) -> str:
    """Where two descriptions differ, a line each, or "" if they are of the same task."""
    if stored["kind"] == given["kind"] and differences(stored, given):
        from motionmem.world.robots.stored import comparable

        stored, given = comparable(_with_defaults(stored), _without_later_scene_keys(given, stored))
    if stored["kind"] != given["kind"]:
        stored, given = ({key: each[key] for key in ("name", "kind")} for each in (stored, given))
    elif stored["kind"] != CLASS_KIND and not differences({**stored, "name": ""}, {**given, "name": ""}):
        return ""  # A task file under another name is the same task.
    lines = differences(stored, given)
    if len(lines) > 8:
        lines[8:] = [f"and {len(lines) - 8} more"]
    return "\n".join(f"  {line}" for line in lines)


def restore_task(definition: dict[str, Any], task: Task | str | Path | None, source: Path) -> Task:
    """The task of the dataset or checkpoint at `source`: `task` if it matches `definition`, else built from that.

    No code is imported but motionmem's own, and the file that `task` names.
    """
    if not isinstance(definition, dict) or not all(isinstance(definition.get(key), str) for key in ("kind", "name")):
        raise StorageError(f"The task stored in {source} has no 'kind' or 'name'. Restore the folder from a copy.")
    kind, name = definition["kind"], definition["name"]
    if task is not None:
        given = load_task(task)
        if changes := task_differences(definition, describe_task(given)):
            raise InputError(
                f"{source} was made with a different task:\n{changes}\n"
                "Use the task as it was, or generate and train again in a new folder. "
                "`generate --from DATASET` starts from the old solutions."
            )
        return given
    if kind == CLASS_KIND:
        raise InputError(
            f"{source} was made with your own class {name}, and opening it never imports code. "
            f"Pass task={name}() in Python, or --task file.py:{name} on the command line."
        )
    if kind not in KINDS:
        raise StorageError(f"{source} holds a task of kind '{kind}', which this motionmem lacks. Upgrade motionmem.")
    try:
        return _class_of(kind).from_definition(definition)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise StorageError(
            f"The task stored in {source} cannot be rebuilt ({type(error).__name__}: {error}). "
            "Restore the folder from a copy."
        ) from error


def _class_of(kind: str) -> Any:
    """Return the class of a kind of definition: a Task that is `capabilities.Restorable`."""
    return pkgutil.resolve_name(KINDS[kind])


def _with_defaults(definition: dict[str, Any]) -> dict[str, Any]:
    """A stored description as this version would write it, with the settings that were added since."""
    if isinstance(definition.get("base"), dict):
        return {**definition, "base": _with_defaults(definition["base"])}
    try:
        return describe_task(_class_of(definition["kind"]).from_definition(definition))
    except (LookupError, TypeError, ValueError):
        return definition


def _without_later_scene_keys(given: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """A description without what format version 1 did not read from a scene file, if `stored` is of that version."""
    if isinstance(stored.get("base"), dict) and "base" in given:
        return {**given, "base": _without_later_scene_keys(given["base"], stored["base"])}
    robot = stored.get("robot")
    scene = given.get("scene")
    if isinstance(robot, dict) and robot.get("shapes") is None and isinstance(scene, dict):
        return {**given, "scene": {key: value for key, value in scene.items() if key not in ("state", "allowed")}}
    return given


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
