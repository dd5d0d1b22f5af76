"""Talos on its legs, with its torso free and its arms and head held."""

from functools import cache

from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.contacts.talos import FEET
from motionmem.tasks.legged.gait import GaitTask
from motionmem.tasks.legged.jump import JumpTask
from motionmem.tasks.legged.run.task import RunTask
from motionmem.tasks.legged.walk import WalkTask
from motionmem.world.robots.robot import RobotSpec, load_robot

JOINTS = [
    *(f"leg_{side}_{i}_joint" for side in ("left", "right") for i in range(1, 7)),
    "torso_1_joint",
    "torso_2_joint",
]
ROBOT = RobotSpec(name="talos", free=JOINTS, floating=True, armature=0.1)


@cache
def talos() -> Biped:
    return Biped(load_robot(ROBOT), FEET)


def talos_walk() -> WalkTask:
    return WalkTask(talos(), name="talos-walk")


def talos_jump() -> JumpTask:
    return JumpTask(talos(), name="talos-jump")


def talos_gait() -> GaitTask:
    return GaitTask(talos(), name="talos-gait")


def talos_run() -> RunTask:
    return RunTask(talos(), name="talos-run")
