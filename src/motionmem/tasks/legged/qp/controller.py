"""What the QP's controllers share: checking the input, measuring the body, and keeping the faults."""

import logging
import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion import Array, Obstacle, finite_vector
from motionmem.tasks.contacts.biped import GRAVITY, Biped
from motionmem.tasks.control import TaskController
from motionmem.tasks.legged.qp.whole_body import FrameTarget, QPSettings, Targets, WholeBodyCommand, WholeBodyQP

MOST_FAULTS = 100  # that are kept
UP = np.array([0.0, 0.0, 1.0])

log = logging.getLogger(__name__)


class Body(NamedTuple):
    """A measured state, with what follows from it in the world frame.

    Attributes:
        x: The state.
        com: The centre of mass, m.
        velocity: Its velocity, m/s.
        momentum: The angular momentum about it, kg m^2/s.
        stance: The footholds under the soles, shape (2, 4).
    """

    x: Array
    com: Array
    velocity: Array
    momentum: Array
    stance: Array


class QPController(TaskController):
    """Each tick, a subclass turns the body and the goal into targets, and the whole-body QP turns those into torques.

    Attributes:
        qp: The program.
        command: The last that was given, if any.
    """

    period = 0.002
    goal_size: int

    def __init__(self, biped: Biped, settings: QPSettings | None = None) -> None:
        self.biped = biped
        self.qp = WholeBodyQP(biped, settings)
        self.command: WholeBodyCommand | None = None
        self.faults = []
        self.mass = biped.weight / GRAVITY
        self._data = biped.model.createData()
        self._upright = pin.XYZQUATToSE3(biped.home[:7]).rotation
        self._goal = np.empty(0)
        self._origin = self._time = 0.0

    @abstractmethod
    def order(self, body: Body, goal: Array) -> None:
        """Take a goal that differs from the last. Raise InputError, and change nothing, to refuse it."""

    @abstractmethod
    def targets(self, body: Body, elapsed: float) -> Targets:
        """Return this tick's targets, `elapsed` seconds after the last tick."""

    def step(
        self, x: ArrayLike, goal: ArrayLike, scene: Iterable[Obstacle] | None = None, *, time: float | None = None
    ) -> WholeBodyCommand:
        previous = self.command
        x = finite_vector(x, "The state x", self.biped.state.nx)
        goal = finite_vector(goal, "The goal", self.goal_size)
        time = self._time + self.period if time is None else float(finite_vector(time, "The time", 1)[0])
        if previous and time < self._time:
            raise InputError(f"The time {time:g} lies before the last step's, {self._time:g}. Use a steady clock.")
        for obstacle in scene or ():
            raise InputError(
                f"The QP controller does not see obstacles, and the scene has a {obstacle.shape}. Use MPC to avoid it."
            )
        body = self._measure(x)
        if not np.array_equal(goal, self._goal):
            self.order(body, goal)
            self._goal = goal
        if previous is None:
            self._origin = self._time = time
        self.command = self.qp.solve(x, self.targets(body, time - self._time))
        self._time = time
        if previous and self.command.fault and not previous.fault:
            self.report(f"The QP at {time - self._origin:.3f} s failed: {self.command.fault}. The last command holds.")
        return self.command

    def report(self, fault: str) -> None:
        """Log a fault, and keep it in `faults`."""
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(fault)
            log.warning("%s", fault)

    def upright(self, yaw: float) -> FrameTarget:
        """Return the target of a base that is upright and faces this way, rad."""
        return FrameTarget(pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, yaw) @ self._upright, np.zeros(3)))

    def _measure(self, x: Array) -> Body:
        biped, data = self.biped, self._data
        momentum = pin.computeCentroidalMomentum(biped.model, data, x[: biped.nq], x[biped.nq :])
        poses = [pin.updateFramePlacement(biped.model, data, sole).homogeneous for sole in biped.soles]
        stance = np.array([[*pose[:3, 3], math.atan2(pose[1, 0], pose[0, 0])] for pose in poses])
        return Body(x, data.com[0].copy(), momentum.linear / self.mass, momentum.angular.copy(), stance)
