"""Robots, scenes, and the readers of their files."""

from motionmem.world.messages.export import check_export, write_trajectory
from motionmem.world.messages.problems import Problem, find_problems
from motionmem.world.messages.requests import LinkGoal, Request, load_request, order_joints
from motionmem.world.robots.robot import LinkFit, Robot, RobotSpec, Spheres, load_robot
from motionmem.world.scenes.planning_scene import load_scene, scene_from_data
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
