"""Names the parts of a URDF that could matter to a motion, and that a robot leaves out."""

import math
from xml.etree.ElementTree import Element

from motionmem.world.robots.joints import listed
from motionmem.world.robots.tree import Urdf

# What is read, and what concerns only drawing, sensors, drivers or simulators.
_KNOWN = {
    ".": {"link", "joint", "material", "transmission", "gazebo", "sensor", "ros2_control", "mujoco", "webots"},
    "link": {"inertial", "collision", "visual", "material", "contact", "contact_coefficients", "gravity"},
    "joint": {"parent", "child", "origin", "axis", "limit", "mimic", "dynamics", "safety_controller", "calibration"},
}


def unread_notes(robot: Element, urdf: Urdf) -> list[str]:
    """Return a sentence for the unknown elements, and one for limits that only ros2_control's section has."""
    notes = []
    unknown = {
        each.tag for path, known in _KNOWN.items() for each in robot.findall(f"{path}/*") if each.tag not in known
    }
    unknown.update(each.tag for each in robot.findall("transmission/actuator/rotor_inertia"))
    if unknown:
        notes.append(f"These elements of the URDF are not read: {listed(f'<{tag}>' for tag in sorted(unknown))}.")
    if tighter := _tighter_commands(robot, urdf):
        notes.append(
            f"<ros2_control> bounds these commands more tightly than <limit>, which is kept: {listed(tighter)}. "
            "If the driver enforces its bounds, copy them to 'limits'."
        )
    return notes


def _tighter_commands(robot: Element, urdf: Urdf) -> list[str]:
    found = []
    for element in robot.findall("ros2_control/joint"):
        if (joint := urdf.movable.get(element.get("name", ""))) is None:
            continue
        limits = {
            "position": (-math.tau, math.tau) if joint.kind == "continuous" else (joint.lower, joint.upper),
            "velocity": (-joint.velocity, joint.velocity),
            "effort": (-joint.effort, joint.effort),
        }
        for interface in element.findall("command_interface"):
            name = interface.get("name", "")
            if name in limits:
                lower, upper = limits[name]
                if _bound(interface, "min", lower) > lower + 1e-3 or _bound(interface, "max", upper) < upper - 1e-3:
                    found.append(f"the {name} of {joint.name}")
    return found


def _bound(interface: Element, name: str, default: float) -> float:
    try:
        return float(interface.findtext(f"param[@name='{name}']", ""))
    except ValueError:
        return default
