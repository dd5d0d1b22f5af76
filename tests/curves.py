"""The example arm with limits of a test's choice, and a judge of its curves that shares no code with them."""

import functools

import numpy as np
import pinocchio as pin
from commands import ARM
from scipy.interpolate import BPoly

import motionmem as mm
from motionmem.tasks.arm.base import ArmSpec
from motionmem.tasks.arm.task import ArmTask
from motionmem.world.robots.robot import RobotSpec, load_robot

MODEL = pin.buildModelFromUrdf(str(ARM / "arm.urdf"))
POST = mm.Scene([mm.Obstacle("cylinder", (0.04, 0.7), (0.45, 0, 0.35), name="post")])
LEFT = np.array([-0.7, 0.6, 1.4, 0, 0.6, 0])
RIGHT = np.array([0.7, 0.6, 1.4, 0.5, 0.3, -1])
REST = np.zeros(6)


@functools.cache
def robot(**limits):
    return load_robot(RobotSpec.model_validate({"urdf": ARM / "arm.urdf", "limits": limits}))


def task(pace=1, shortest=0.4, **limits):
    return ArmTask(robot(**limits), POST, ArmSpec(goal="joints", pace=pace, shortest=shortest))


def knots(task, *waypoints):
    """Return knots along straight segments."""
    return task.arm.timed(task.shaper.through(np.array(waypoints, dtype=float)), REST, 0.5, 1)


def followed(times, positions, velocities, accelerations):
    """Return the controller's spline through the points."""
    hermite = BPoly.from_derivatives([0, 1], np.eye(6).reshape(2, 3, 6)).c[:, 0]
    q, v, a, h = np.array(positions), np.array(velocities), np.array(accelerations), np.diff(times)[:, None]
    ends = [q[:-1], v[:-1] * h, a[:-1] * h**2, q[1:], v[1:] * h, a[1:] * h**2]
    return BPoly(np.tensordot(hermite, ends, 1), times)


def spline(curve):
    return followed(curve.times, curve.positions, curve.velocities, curve.accelerations)


def torques(q, v, a):
    data = MODEL.createData()
    return np.array([pin.rnea(MODEL, data, *each).copy() for each in zip(q, v, a, strict=True)])


def peaks(spline):
    """Return the peaks of the position's excess, the acceleration, the jerk, and the shares of the other limits."""
    q, v, a, jerk = (spline(np.linspace(0, spline.x[-1], 3000), order) for order in range(4))
    return {
        "position": np.maximum(MODEL.lowerPositionLimit - q, q - MODEL.upperPositionLimit).max(),
        "velocity": np.abs(v / MODEL.velocityLimit).max(),
        "acceleration": np.abs(a).max(),
        "jerk": np.abs(jerk).max(),
        "torque": np.abs(torques(q, v, a) / MODEL.effortLimit).max(),
    }
