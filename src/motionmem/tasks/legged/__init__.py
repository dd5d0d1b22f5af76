"""Tasks for a biped: steps, jumps and periodic gaits. docs/legged.md describes them."""

from motionmem.ocp.biped import LEFT, RIGHT
from motionmem.tasks.legged.gait import Gait, GaitTask
from motionmem.tasks.legged.gaps import gaits_over_gaps
from motionmem.tasks.legged.jump import JumpTask
from motionmem.tasks.legged.walk import WalkTask

__all__ = ["LEFT", "RIGHT", "Gait", "GaitTask", "JumpTask", "WalkTask", "gaits_over_gaps"]
