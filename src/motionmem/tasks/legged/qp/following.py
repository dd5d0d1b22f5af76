"""Following a chain of recalled motions with the whole-body QP."""

from weakref import WeakKeyDictionary

import numpy as np
import pinocchio as pin

from motionmem.motion import Array
from motionmem.ocp.horizon import Recaller
from motionmem.tasks.contacts.biped import placement
from motionmem.tasks.legged.chain import ChainedTask, Link, Motion, MotionChain, beyond_leash
from motionmem.tasks.legged.qp.controller import Body, QPController
from motionmem.tasks.legged.qp.dcm_tracking import WEIGHT_PER_KG
from motionmem.tasks.legged.qp.outputs import BASE, COM, JOINTS, SOLES, Curves
from motionmem.tasks.legged.qp.whole_body import FrameTarget, QPSettings, Targets

LEAST_LOAD = 0.02  # of the weight, that a foot on the ground is preferred to bear


class MotionFollowing(QPController):
    """Drives each motion's outputs to their curves, and takes up the next motion when one ends.

    A goal is as `ChainedTask` says, and is read at that moment.
    """

    def __init__(
        self, task: ChainedTask, curves: type[Curves], settings: QPSettings, recall: Recaller | None = None
    ) -> None:
        """`recall` gives a memory's guesses for a query. Without it, DDP starts from the teacher's."""
        super().__init__(task.biped, settings)
        self.goal_size = len(task.goal_fields)
        self.uses_memory = recall is not None
        self._recall = recall
        self._chain = MotionChain(task)
        self._fit = curves
        self._fitted: WeakKeyDictionary[Motion, Curves] = WeakKeyDictionary()
        self._link: Link | None = None
        self._clock = 0.0  # in the present motion, s
        self._offset = np.zeros(3)  # of the references, from where they were planned

    def order(self, body: Body, goal: Array) -> None:
        self._chain.check(body.x, goal)
        self._chain.order(goal)

    def targets(self, body: Body, elapsed: float) -> Targets:
        motion, origin = self._advance(body, elapsed)
        frame = placement(origin)
        wanted = self._fitted[motion].at(min(self._clock, motion.trajectory.duration))
        knot = motion.knot(max(self._clock, 0))
        contact = motion.schedule.contact[knot]
        if contact.any():
            places = np.array([wanted[0, sole][:3] for sole in SOLES]) @ frame.rotation.T + frame.translation
            misses = (body.stance[:, :3] - places - self._offset)[contact, :2]
            self._offset[:2] += beyond_leash(misses.mean(axis=0))

        # Each output's position, velocity and acceleration, in the world frame.
        points = wanted[:, : JOINTS.start].reshape(3, -1, 3) @ frame.rotation.T
        turned = points.reshape(3, -1)
        shift = frame.translation + self._offset

        def target(place: Array, rotation: Array, home: Array) -> FrameTarget:
            pose = pin.SE3(pin.exp3(rotation[0]) @ frame.rotation @ home, place[0] + shift)
            return FrameTarget(pose, *np.hstack([place[1:], rotation[1:]]))

        com = turned[:, COM]
        rate = self.qp.settings.com_rate
        acceleration = com[2] + 2 * rate * (com[1] - body.velocity) + rate**2 * (com[0] + shift - body.com)
        return Targets(
            self.mass * (acceleration + WEIGHT_PER_KG),
            (contact * np.maximum(motion.schedule.load[knot], LEAST_LOAD)).tolist(),
            [target(turned[:, sole][:, :3], turned[:, sole][:, 3:], np.eye(3)) for sole in SOLES],
            target(com, turned[:, BASE], self._upright),
            posture=wanted[:, JOINTS],
        )

    def _advance(self, body: Body, elapsed: float) -> Link:
        self._clock += elapsed
        if self._link is None or self._clock > self._link.motion.trajectory.duration - self.period / 2:
            self._clock = min(self._clock - self._link.motion.trajectory.duration, elapsed) if self._link else 0.0
            self._link = self._chain.next(body.x, self._recall)
            if self._chain.fault:
                self.report(f"{self._chain.fault}.")
            for motion in [self._link.motion, *self._chain.motions]:  # those to come too, so that none delays its tick
                if motion not in self._fitted:
                    self._fitted[motion] = self._fit(motion)
        return self._link
