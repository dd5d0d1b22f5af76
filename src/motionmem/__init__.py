"""A memory of motion that warm-starts DDP, in planning and in MPC.

The names listed here are the public interface. Each loads on first use, so importing motionmem costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from motionmem import _released, _stack

if TYPE_CHECKING:
    from motionmem.benchmark.bench import bench as bench
    from motionmem.checkpoints.checkpoint import load as load
    from motionmem.checkpoints.checkpoint import save as save
    from motionmem.datasets import Dataset as Dataset
    from motionmem.datasets import create_dataset as create_dataset
    from motionmem.datasets import generate as generate
    from motionmem.datasets import load_dataset as load_dataset
    from motionmem.datasets import refine as refine
    from motionmem.errors import InputError as InputError
    from motionmem.errors import MotionMemError as MotionMemError
    from motionmem.memory.memory import Memory as Memory
    from motionmem.motion import HeldObject as HeldObject
    from motionmem.motion import Obstacle as Obstacle
    from motionmem.motion import Query as Query
    from motionmem.motion import Scene as Scene
    from motionmem.motion import Trajectory as Trajectory
    from motionmem.motion.constraints import JointConstraint as JointConstraint
    from motionmem.motion.constraints import OrientationConstraint as OrientationConstraint
    from motionmem.motion.constraints import PositionConstraint as PositionConstraint
    from motionmem.motion.curve import Curve as Curve
    from motionmem.mpc.controller import Controller as Controller
    from motionmem.mpc.planner import Plan as Plan
    from motionmem.mpc.planner import Planner as Planner
    from motionmem.mpc.policy import Policy as Policy
    from motionmem.simulation.loop import simulate as simulate
    from motionmem.tasks.base import Task as Task
    from motionmem.tasks.moveit import load_query as load_query
    from motionmem.tasks.registry import load_task as load_task
    from motionmem.training.active import generate_actively as generate_actively
    from motionmem.training.learning import empty_memory as empty_memory
    from motionmem.training.train import train as train
    from motionmem.world.scenes.files import load_scenes as load_scenes
    from motionmem.world.scenes.planning_scene import load_scene as load_scene

__version__ = "0.2.0"

_stack.check_stack()
_stack.prepare_mim_solvers()
_released.install()

_HOMES = {
    "errors": ("InputError", "MotionMemError"),
    "motion": ("HeldObject", "Obstacle", "Query", "Scene", "Trajectory"),
    "motion.constraints": ("JointConstraint", "OrientationConstraint", "PositionConstraint"),
    "world.scenes.planning_scene": ("load_scene",),
    "world.scenes.files": ("load_scenes",),
    "motion.curve": ("Curve",),
    "tasks.base": ("Task",),
    "tasks.moveit": ("load_query",),
    "tasks.registry": ("load_task",),
    "datasets": ("Dataset", "create_dataset", "generate", "load_dataset", "refine"),
    "memory.memory": ("Memory",),
    "checkpoints.checkpoint": ("load", "save"),
    "training.active": ("generate_actively",),
    "training.learning": ("empty_memory",),
    "training.train": ("train",),
    "mpc.controller": ("Controller",),
    "mpc.policy": ("Policy",),
    "simulation.loop": ("simulate",),
    "mpc.planner": ("Plan", "Planner"),
    "benchmark.bench": ("bench",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"motionmem.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'motionmem' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
