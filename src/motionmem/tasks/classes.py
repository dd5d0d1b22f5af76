"""Load a user's own task from `file.py:Class`."""

import hashlib
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType

from motionmem.errors import InputError, TaskError, suggest
from motionmem.tasks.base import Task


def load_class(path: Path, name: str) -> Task:
    """Run the Python file, and call what it defines as `name`: a Task subclass, or a function that returns a Task."""
    if not path.is_file():
        raise InputError(f"The task's file {path} does not exist.")
    module = _run_file(path)
    classes = [
        key
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Task) and not value.__module__.startswith("motionmem.")
    ]
    advice = suggest(name, classes) if classes else "It defines no subclass of motionmem.Task."
    if not name:
        raise InputError(f"Name the class too, as in {path}:{classes[0] if classes else 'MyTask'}. {advice}")
    if not hasattr(module, name):
        raise InputError(f"{path} has no class '{name}'. {advice}")
    factory = getattr(module, name)
    if isinstance(factory, Task):
        return factory
    if name not in classes and not inspect.isfunction(factory):
        raise InputError(f"'{name}' in {path} is not a subclass of motionmem.Task. Derive it from that class.")
    if inspect.isabstract(factory):
        missing = ", ".join(f"{method}()" for method in sorted(factory.__abstractmethods__))
        raise TaskError(f"{name} in {path} lacks {missing}. A task needs sample(), problem() and solved().")
    try:
        inspect.signature(factory).bind()
    except TypeError as error:
        raise TaskError(f"{name}() in {path} is called with no arguments ({error}). Give them defaults.") from error
    try:
        task = factory()
    except (Exception, SystemExit) as error:
        raise TaskError(f"{name}() in {path} could not be constructed: {_explain(error, path)}") from error
    if not isinstance(task, Task):
        raise TaskError(f"{name}() in {path} returned a {type(task).__name__}, not a motionmem.Task.")
    return task


def _run_file(path: Path) -> ModuleType:
    """The file as a fresh module, under a name that cannot shadow an installed one."""
    file = path.resolve()
    module = ModuleType(f"motionmem_task_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # So that it can import its neighbours.
    try:
        # Compiled here, because cached bytecode misses an edit made within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        raise TaskError(f"{path} failed to import: {_explain(error, path)}") from error
    return module


def _explain(error: BaseException, path: Path) -> str:
    """The error, with the line of the user's file that led to it."""
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path.resolve())
    ]
    return f"{type(error).__name__}: {error}" + (f" (line {lines[-1]})" if lines else "")
