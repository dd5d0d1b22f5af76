"""Robots, scenes, and the readers of their files."""

from motionmem.world.export import check_export, write_trajectory
from motionmem.world.problems import Problem, find_problems
from motionmem.world.requests import LinkGoal, Request, load_request, order_joints
from motionmem.world.robot import LinkFit, Robot, RobotSpec, Spheres, load_robot
from motionmem.world.scenes import load_scene, scene_from_data
from motionmem.world.text import parse, read_document, read_text

__all__ = [
    "LinkFit",
    "LinkGoal",
    "Problem",
    "Request",
    "Robot",
    "RobotSpec",
    "Spheres",
    "check_export",
    "find_problems",
    "load_request",
    "load_robot",
    "load_scene",
    "order_joints",
    "parse",
    "read_document",
    "read_text",
    "scene_from_data",
    "write_trajectory",
]
