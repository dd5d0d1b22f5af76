"""Refuse a Pinocchio or Crocoddyl other than the one that the compiled module was built against.

Other pairings import without complaint and then corrupt memory, so this reads metadata and loads none of them.
"""

import contextlib
import ctypes
from importlib import metadata, util
from pathlib import Path, PurePath

# The same as in pyproject.toml.
VERSIONS = {
    "crocoddyl": "3.2.1",
    "libcrocoddyl": "3.2.1",
    "pin": "4.0.0",
    "libpinocchio": "4.0.0",
    "eigenpy": "3.13.0",
    "coal": "3.0.3",
}
MODULES = ("crocoddyl", "pinocchio", "eigenpy", "coal")
WHEEL_PREFIX = "cmeel.prefix"  # the folder into which all of those wheels unpack


def check_stack() -> None:
    """Raise ImportError, with the remedy, unless Python would import exactly these wheels."""
    installed = {name: _version(name) for name in VERSIONS}
    wrong = [f"{name} {VERSIONS[name]} (found {found})" for name, found in installed.items() if found != VERSIONS[name]]
    if wrong:
        pins = " ".join(f"{name}=={version}" for name, version in VERSIONS.items())
        raise ImportError(
            f"motionmem needs {', '.join(wrong)}. Other versions of Pinocchio and Crocoddyl have another binary "
            f"interface, and would crash. Run: pip install {pins}"
        )
    for module in MODULES:
        spec = util.find_spec(module)
        if spec and spec.origin and WHEEL_PREFIX not in PurePath(spec.origin).parts:
            raise ImportError(
                f"Python would import {module} from {spec.origin}, not from the wheel that motionmem was built "
                "against. Take that folder off PYTHONPATH (ROS and robotpkg add theirs), or uninstall that copy. "
                "Pinocchio's wheel is called 'pin'; the package 'pinocchio' is unrelated."
            )


def prepare_mim_solvers() -> None:
    """Load libboost_atomic if mim-solvers is installed, whose wheel needs that library and does not say where it is."""
    spec = util.find_spec("mim_solvers")
    for folder in Path(spec.origin).parents if spec and spec.origin else ():
        if folder.name == WHEEL_PREFIX:
            for library in folder.glob("lib/libboost_atomic.so.*"):
                with contextlib.suppress(OSError):
                    ctypes.CDLL(str(library))


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "none"
