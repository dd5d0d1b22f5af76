"""Pickle a user's code itself, for processes that cannot import it. Only ever sent to our own workers, never stored."""

import importlib.abc
import importlib.machinery
import importlib.util
import io
import sys
import sysconfig
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import crocoddyl

from motionmem.parallel import reducers

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
# These may be built from source, outside site-packages, and every worker has them.
_INSTALLED = {"motionmem", "crocoddyl", "pinocchio", "coal", "eigenpy", "example_robot_data"}
_REGISTRY_LOCK = threading.Lock()


def user_modules() -> dict[str, ModuleType]:
    """The loaded Python modules that did not come from an installed package."""
    found = {}
    for name, module in list(sys.modules.items()):
        # Asking a lazy module for an attribute would load it.
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if (
            isinstance(file, str)
            and file.endswith(".py")
            and not ("-packages/" in file or file.startswith(_STANDARD_LIBRARY))
            and name == module.__name__ != "__main__"
            and name.partition(".")[0] not in _INSTALLED
        ):
            found[name] = module
    return found


def by_name(value: Any) -> bytes:
    """A pickle that imports its classes and functions, except those of a script or notebook, which it carries."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def by_value(value: Any) -> bytes:
    """A pickle that carries all the user's classes and functions in it."""
    with _REGISTRY_LOCK:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for name, module in user_modules().items() if name not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return by_name(value)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


class SourceFiles:
    """The text of the user's loaded modules under a folder. On `sys.meta_path`, it lets another machine import them."""

    def __init__(self, folder: Path | None) -> None:
        files = {name: Path(str(module.__file__)) for name, module in user_modules().items()}
        self._files = {
            name: str(file) for name, file in files.items() if folder and file.is_relative_to(folder) and file.is_file()
        }
        self._texts = {file: Path(file).read_bytes() for file in self._files.values()}

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if fullname not in self._files:
            return None
        file = self._files[fullname]
        return importlib.util.spec_from_file_location(fullname, file, loader=_TextLoader(self._texts[file]))


class _TextLoader(importlib.abc.Loader):
    def __init__(self, text: bytes) -> None:
        self._text = text

    def exec_module(self, module: ModuleType) -> None:
        if str(module.__file__).endswith("__init__.py"):
            module.__path__ = []
        exec(compile(self._text, str(module.__file__), "exec"), vars(module))


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # A Python-derived Crocoddyl model is an instance of this metaclass, which has no importable name.
        if obj is _boost_metaclass():
            return _boost_metaclass, ()
        return reducers.reduce(obj) or super().reducer_override(obj)


def _boost_metaclass() -> type:
    return type(crocoddyl.ActionModelAbstract)
