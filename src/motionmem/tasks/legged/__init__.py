"""Tasks for a biped: steps, jumps, periodic gaits and running. docs/legged.md describes them."""

import pkgutil
from typing import TYPE_CHECKING, Any

from motionmem.tasks.family import Family

if TYPE_CHECKING:
    from motionmem.tasks.contacts.biped import LEFT, RIGHT
    from motionmem.tasks.legged.gait import Gait, GaitTask
    from motionmem.tasks.legged.gaps import gaits_over_gaps
    from motionmem.tasks.legged.jump import JumpTask
    from motionmem.tasks.legged.qp.walking import DcmWalking
    from motionmem.tasks.legged.qp.whole_body import FrameTarget, QPSettings, Targets, WholeBodyQP
    from motionmem.tasks.legged.run.task import RunTask
    from motionmem.tasks.legged.walk import WalkTask

__all__ = [
    "LEFT",
    "RIGHT",
    "DcmWalking",
    "FrameTarget",
    "Gait",
    "GaitTask",
    "JumpTask",
    "QPSettings",
    "RunTask",
    "Targets",
    "WalkTask",
    "WholeBodyQP",
    "gaits_over_gaps",
]

FAMILY = Family(
    tasks={
        "talos-walk": ("talos:talos_walk", "Talos takes two steps, up a stair or over a box"),
        "talos-jump": ("talos:talos_jump", "Talos jumps up or forward"),
        "talos-gait": ("talos:talos_gait", "Talos's periodic gaits, and the steps between them"),
        "talos-run": ("talos:talos_run", "Talos runs, with its torque and speed limits off"),
    },
    kinds={"walk": "walk:WalkTask", "jump": "jump:JumpTask", "gait": "gait:GaitTask", "run": "run.task:RunTask"},
    file_reader="task_file:load_legged_file",
    file_keys=frozenset({"feet", "motion"}),
)

_HOMES = {
    "LEFT": "base",
    "RIGHT": "base",
    "Gait": "gait",
    "GaitTask": "gait",
    "JumpTask": "jump",
    "RunTask": "run.task",
    "WalkTask": "walk",
    "gaits_over_gaps": "gaps",
    "DcmWalking": "qp.walking",
    "FrameTarget": "qp.whole_body",
    "QPSettings": "qp.whole_body",
    "Targets": "qp.whole_body",
    "WholeBodyQP": "qp.whole_body",
}


def __getattr__(name: str) -> Any:
    """Load an exported name on first use, since the registry imports this package for every task."""
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return pkgutil.resolve_name(f"{__name__}.{_HOMES[name]}:{name}")
