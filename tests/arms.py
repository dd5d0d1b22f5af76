"""A small arm with every kind of joint, written out as a URDF."""

import functools
import tempfile
from pathlib import Path

from motionmem.motion import Obstacle, Scene
from motionmem.tasks.arm.base import ArmSpec
from motionmem.tasks.arm.task import ArmTask
from motionmem.world.robots.robot import RobotSpec, load_robot

POST = Scene([Obstacle("cylinder", (0.03, 0.9), (0.45, 0, 0.3), name="post")])


def link(name, length):
    spheres = "".join(
        f'<collision><origin xyz="{length * share} 0 0"/><geometry><sphere radius="0.04"/></geometry></collision>'
        for share in (0.3, 0.55, 0.8, 1.0)
    )
    inertia = '<inertia ixx="0.002" iyy="0.01" izz="0.012" ixy="0.001" ixz="0" iyz="0"/>'
    return f'<link name="{name}"><inertial><origin xyz="{length / 2} 0.01 0"/><mass value="1"/>{inertia}</inertial>{spheres}</link>'  # noqa: E501


def joint(name, kind, parent, child, xyz, axis, span=2.6, extra=""):
    limit = f'<limit lower="{-span}" upper="{span}" velocity="2" effort="60"/>'
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}<origin xyz="{xyz}"/><axis xyz="{axis}"/>{limit}{extra}</joint>'


@functools.cache
def robot(mimic=False):
    """With `mimic`, the wrist follows the shoulder."""
    follows = '<mimic joint="shoulder" multiplier="-0.5" offset="0.1"/>' if mimic else ""
    parts = [
        '<link name="base"/><link name="tip"/>',
        *(link(*each) for each in [("turret", 0.05), ("upper", 0.3), ("fore", 0.25), ("wrist", 0.1), ("tool", 0.1)]),
        joint("turn", "continuous", "base", "turret", "0 0 0.3", "0 0 1"),
        joint("shoulder", "revolute", "turret", "upper", "0.05 0 0", "0 -1 0"),
        joint("elbow", "revolute", "upper", "fore", "0.3 0 0", "0 0.8 0.6"),
        joint("bend", "revolute", "fore", "wrist", "0.25 0 0", "0 1 0", extra=follows),
        joint("slide", "prismatic", "wrist", "tool", "0.1 0 0", "1 0 0", span=0.05),
        joint("end", "fixed", "tool", "tip", "0.1 0 0", "1 0 0"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "arm.urdf")
        path.write_text(f'<robot name="crane">{"".join(parts)}</robot>')
        return load_robot(RobotSpec(urdf=path))


def task(goal="joints", mimic=False, **settings):
    return ArmTask(robot(mimic), POST, ArmSpec(name="crane", goal=goal, **settings))
