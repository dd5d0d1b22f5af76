"""Robots, scenes, and the readers of their files."""

from motionmem.world.robot import LinkFit, Robot, RobotSpec, Spheres, load_robot
from motionmem.world.text import parse, read_document, read_text

__all__ = ["LinkFit", "Robot", "RobotSpec", "Spheres", "load_robot", "parse", "read_document", "read_text"]
