"""Finds a robot's files: those of example-robot-data, and the meshes that a URDF names."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from motionmem.errors import InputError, suggest
from motionmem.world.robots.spec import RobotSpec


@dataclass(frozen=True)
class Sources:
    """Where a robot's files are.

    Attributes:
        urdf: The URDF, xacro or MJCF file.
        posture: The SRDF state that the robot's publisher uses by default.
        rotors: Whether the SRDF's rotor inertias apply.
        folders: Folders that hold packages.
        packages: Packages' own folders, by name.
    """

    urdf: Path
    srdf: Path | None
    posture: str | None
    rotors: bool
    folders: tuple[Path, ...]
    packages: dict[str, Path]
    joint_limits: Path | None = None

    def find_mesh(self, filename: str) -> Path | None:
        """Return the file that a URDF's <mesh filename> stands for, if there is one."""
        names = dict.fromkeys([filename.replace("\\", "/"), unquote(filename)])
        return next((path for name in names for path in self._candidates(name) if os.path.isfile(path)), None)  # noqa: PTH113

    def package_parents(self) -> list[Path]:
        """Return the folders in which a package may be a folder of its own name, in the order to try them."""
        installed = [
            Path(entry, below)
            for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share"))
            for entry in filter(None, os.environ.get(variable, "").split(os.pathsep))
        ]
        return [*self.folders, *self._upward(), *installed]

    def _upward(self) -> list[Path]:
        # A URDF that is a link may have its meshes beside either end.
        return list(dict.fromkeys([*self.urdf.absolute().parents, *self.urdf.resolve().parents]))

    def _candidates(self, filename: str) -> Iterator[Path]:
        upward = self._upward()
        named = re.match(r"(?:package://+|model://|(?:file://)?\$\(find )([^/)]+)\)?/+(.*)", filename)
        if not named:
            path = filename.removeprefix("file://")
            yield from (folder / path for folder in (self.urdf.parent, *self.folders, *upward))
            return
        package, inside = named.groups()
        if package in self.packages:
            yield self.packages[package] / inside
            return
        for folder in self.folders:
            yield from (folder / package / inside, folder / inside)
        yield from (folder / package / inside for folder in self.package_parents())
        # The package's folder may have been renamed, as unpacking an archive does. Further up, the same relative path
        # could be another robot's mesh.
        yield from (folder / inside for folder in upward[:3])


def find_sources(spec: RobotSpec, base: Path) -> Sources:
    """Return the files that `spec` names. Its paths are relative to `base`."""

    def place(path: Path) -> Path:
        return base / os.path.expanduser(path)  # noqa: PTH111 (Path's version raises on an unknown user)

    packages = {name: place(path) for name, path in spec.packages.items()} if isinstance(spec.packages, dict) else {}
    folders = () if isinstance(spec.packages, dict) else tuple(place(path) for path in spec.packages)
    for folder in (*folders, *packages.values()):
        if not folder.is_dir():
            raise InputError(f"'robot.packages' names {folder}, which is not a folder.")
    srdf = place(spec.srdf) if spec.srdf else None
    joint_limits = place(spec.joint_limits) if spec.joint_limits else None
    if file := spec.urdf or spec.mjcf:
        return Sources(place(file), srdf, None, True, folders, packages, joint_limits)

    import example_robot_data

    known = {name: each for name, each in example_robot_data.ROBOTS.items() if getattr(each, "urdf_filename", "")}
    # This one is cut out of the whole Talos by code, and has no URDF of its own.
    known.pop("talos_legs", None)
    name = str(spec.name).strip().lower()
    if name not in known:
        hint = "For a file, use 'urdf'." if "." in name else suggest(name, known)
        raise InputError(f"'robot.name': example-robot-data has no URDF for '{spec.name}'. {hint}")
    loader = known[name]
    root = Path(os.path.normpath(example_robot_data.getModelPath(loader.path)), loader.path)
    if srdf is None and loader.srdf_filename:
        srdf = root / loader.srdf_subpath / loader.srdf_filename
    urdf = root / loader.urdf_subpath / loader.urdf_filename
    return Sources(urdf, srdf, loader.ref_posture, loader.has_rotor_parameters, folders, packages, joint_limits)
