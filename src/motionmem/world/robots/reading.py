"""Reads a robot's files, in whichever formats they are, into one tree and its semantics."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

from motionmem.errors import InputError
from motionmem.world.robots.conversion import Xacro
from motionmem.world.robots.sources import Sources
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.robots.srdf import Srdf, parse_srdf
from motionmem.world.robots.tree import Urdf
from motionmem.world.robots.unread import unread_notes
from motionmem.world.robots.urdf import parse_urdf, robot_element
from motionmem.world.text import read_text, read_xml

# An expression outside these, such as in a plugin's settings, needs no expanding.
_READ = ("joint", "link/inertial", "link/collision", "group_state")


@dataclass(frozen=True)
class Files:
    """What a robot's files say.

    Attributes:
        sources: Where they are, with the packages that xacro found.
        constrained: The joints that must not move, as an MJCF's equality constraints bind them.
    """

    sources: Sources
    urdf: Urdf
    srdf: Srdf
    constrained: frozenset[str]


def read_files(sources: Sources, spec: RobotSpec, notes: list[str]) -> Files:
    """Return the content of the URDF, xacro or MJCF file, and of the SRDF. Assumptions are appended to `notes`."""
    xacro = Xacro(sources, spec.args)
    if re.match(r"\s*(?:<[?!][^>]*>\s*)*<mujoco\b", _without_comments(sources.urdf)):
        from motionmem.world.robots.mjcf import read_mjcf

        mjcf = read_mjcf(sources.urdf, spec.floating, notes)
        urdf = mjcf.urdf
        srdf = mjcf.srdf
        constrained = mjcf.constrained
    elif spec.mjcf:
        raise InputError(f"{sources.urdf} is not MJCF, whose top element is <mujoco>. For a URDF, use the key 'urdf'.")
    else:
        robot = _read(sources.urdf, "a URDF", xacro)
        urdf = parse_urdf(robot, sources.urdf)
        srdf = Srdf()
        constrained = frozenset()
        notes += unread_notes(robot, urdf)
    if sources.srdf:
        own = parse_srdf(_read(sources.srdf, "an SRDF", xacro), sources.srdf, urdf)
        srdf = replace(
            own,
            disabled=srdf.disabled | own.disabled,
            states=srdf.states | own.states,
            armature=srdf.armature | own.armature,
            passive=srdf.passive | own.passive,
        )
    xacro.check_args()
    return Files(replace(sources, packages=xacro.packages), urdf, srdf, constrained)


def _without_comments(path: Path) -> str:
    return re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", read_text(path))


def _read(path: Path, kind: str, xacro: Xacro) -> Element:
    """Return the <robot> element of a URDF or SRDF, expanded if it has xacro."""
    text = _without_comments(path)
    has_xacro = "<xacro:" in text or (bool(xacro.args) and "$(arg " in text)
    if not has_xacro:
        robot = read_xml(path)
        read = (each for place in _READ for each in robot.findall(place))
        values = (value for part in read for each in part.iter() for value in each.attrib.values())
        if "${" not in text or not any("${" in value for value in values):
            return robot_element(robot, path, kind)
    return robot_element(xacro.expand(path), path, kind)
