"""Leaves a robot's own points out of the clouds that a camera took of its cell."""

import dataclasses
import logging

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from motionmem.motion import Scene, finite_vector
from motionmem.motion.geometry import Geometry
from motionmem.world.robots.collider import make_collider
from motionmem.world.robots.collision_model import scene_elements
from motionmem.world.robots.robot import Robot

logger = logging.getLogger(__name__)

SENSOR_ERROR = 0.01  # m, how far from the robot's surface its own points may lie


def without_robot(scene: Scene, robot: Robot, q: ArrayLike, keep: Scene | None = None) -> Scene:
    """Return the scene without the points that lie on the robot, or on what it holds, in the configuration q.

    A point goes if it comes within SENSOR_ERROR, and any padding, of a link. The clouds that are also in `keep` stay
    whole. If no point goes, the scene itself is returned.
    """
    kept_whole = set(keep.geometries.values()) if keep else set()
    clouds = {i: each for i, each in scene.geometries.items() if each.shape == "points" and each not in kept_whole}
    if not clouds:
        return scene
    configuration = finite_vector(q, "The configuration", len(robot.joint_names) + 7 * robot.floating)
    collider = make_collider(robot, scene.replace(obstacles=()))
    obstacles = list(scene)
    for index, geometry in reversed(clouds.items()):
        cloud = obstacles[index]
        pose = pin.XYZQUATToSE3(np.array(cloud.pose))
        points = geometry.points @ pose.rotation.T + pose.translation
        own = collider.covers(configuration, points, cloud.size[0] + SENSOR_ERROR) > 0
        if own.all():
            del obstacles[index]
        elif own.any():
            obstacles[index] = dataclasses.replace(cloud, geometry=Geometry(geometry.points[~own]))
        if own.any():
            logger.warning("Left out %d points of %r that lie on the robot.", own.sum(), cloud.name or index)
    if tuple(obstacles) != scene.obstacles:
        scene = scene.replace(obstacles=obstacles)
        scene_elements(scene)
    return scene
