"""Walking by DCM tracking, step adjustment and a disturbance observer (Englsberger, 2016)."""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pinocchio as pin

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import GRAVITY, LEFT, placed_at, placement, seen_from, turn, wrap
from motionmem.tasks.contacts.teacher import hip_drop, rest_point
from motionmem.tasks.legged.base import LeggedBase
from motionmem.tasks.legged.goals import check_steps
from motionmem.tasks.legged.qp.controller import UP, Body, QPController
from motionmem.tasks.legged.qp.dcm_tracking import (
    DisturbanceObserver,
    first_dcm,
    ground_force,
    phase_weights,
    tracking_vrp,
)
from motionmem.tasks.legged.qp.swing import SwingPath
from motionmem.tasks.legged.qp.whole_body import FrameTarget, QPSettings, Targets
from motionmem.tasks.legged.walk_settings import WalkSettings

PREVIEW = 3  # steps
PAUSE = 0.4  # s before the weight shifts for a first step, so that the planned DCM starts near the robot's
DCM_GAIN = 8.0  # 1/s
OBSERVER_GAIN = 10.0  # 1/s
MOST_DISTURBANCE = 0.25  # of the robot's weight
LEANING_RATE = 0.06  # of the weight per second. Were it to lean at once, a short push would throw the robot back.
OVERREACH = 0.06  # m by which the VRP may leave the soles, which the QP answers by turning the body
ANKLE = 0.7  # the share of the sole that is counted on before a step is moved
TOLERANCE = 0.3  # of the sole's half-size: an error at touchdown that is left to double support
NARROWEST = 1.4  # sole widths between the feet's centres
RETURN = 0.04  # m per step by which moved footholds come back to those that were asked for
QUICKEST = 0.3  # s in which a foot can be brought down elsewhere
DROPPING = 0.12  # s in which it can be put down where it is
ESCAPE = 0.02  # m beyond the soles, from where only a step catches the DCM
COMMITTED = 0.1  # s before touchdown, from when a foothold stays
HASTE = 0.1  # m by which a foothold would rather move than land a second sooner
LONGEST_WAIT = 1.0  # s that a foot stays down for a DCM that is late
STRETCH = 0.97  # of a straight leg's length, beyond which the body sinks
FORESIGHT = 0.2  # s by which that is foreseen

# The base and the torso give way, since turning them buys time after a push.
WALKING = QPSettings(
    moment=0.02, base=(0.1, 0.1, 0.3), upper_body=0.05, base_rate=8.0, posture_rate=8.0, usable_sole=0.95
)


@dataclass(frozen=True, eq=False)
class _Step:
    foot: int
    foothold: Array
    swing: float
    transfer: float


@dataclass(frozen=True, eq=False)
class _Phase:
    """The VRP and the left foot's load blend to these values. With a step, its foot swings."""

    duration: float
    vrp: Array
    left: float
    step: _Step | None = None


class DcmWalking(QPController):
    """Walks to given footholds. A goal is as for MPC: the task's, then the seconds of single and of double support.

    Each goal that differs from the last adds its two steps to the walk, unless its foot is 0.
    """

    def __init__(
        self,
        task: LeggedBase[WalkSettings],
        settings: QPSettings | None = None,
        *,
        step_adjustment: bool = True,
        observer: bool = True,
    ) -> None:
        """With `step_adjustment`, steps change their place and time after a push. With `observer`, the robot leans
        against a lasting force."""
        super().__init__(task.biped, settings or WALKING)
        biped = task.biped
        self.goal_size = len(task.goal_fields) + 2
        self._task = task
        self._adjusts = step_adjustment
        self._observes = observer
        self._b = math.sqrt(biped.height / GRAVITY)
        self._half_sole = np.array(biped.feet.sole) / 2
        self._steps: deque[_Step] = deque()
        self._ordered: Array | None = None  # the stance after every goal so far
        self._phases: list[_Phase] = []
        self._swing: SwingPath | None = None
        self._clock = 0.0  # in the present phase, s
        self._detour = np.zeros(4)  # of the last foothold, from the one that was asked for
        self._shift = np.zeros(4)  # of the coming footholds, in the present swing
        self._disturbance = np.zeros(3)
        self._sinking = 0.0
        self._measure_legs()

    def order(self, body: Body, goal: Array) -> None:
        if goal[0] == 0:
            return
        check_steps(self._task, body.stance if self._ordered is None else self._ordered, goal)
        foot = self._task.first_foot(goal)
        self._steps += [_Step(foot, goal[1:5], *goal[-2:]), _Step(1 - foot, goal[5:9], *goal[-2:])]
        self._ordered = goal[1:9].reshape(2, 4)[:: int(goal[0])]
        if self._phases:
            self._preview()

    def targets(self, body: Body, elapsed: float) -> Targets:
        if not self._phases:
            self._begin(body)
        b = self._b
        self._observe(body, elapsed)
        lean = b**2 / self.mass * self._disturbance * [1, 1, 0]
        dcm = body.com + b * body.velocity + lean
        self._advance(body, dcm, elapsed)
        phase = self._phases[0]
        soles = [FrameTarget(placement(each)) for each in self._stance]
        feet = self._stance.copy()
        if phase.step and self._swing:
            if self._adjusts and self._duration - self._clock > COMMITTED:
                self._adjust(phase.step, dcm)
            self._swing.advance(
                min(elapsed, self._clock), phase.step.foothold + self._shift, self._duration - self._clock
            )
            soles[phase.step.foot] = self._swing.target()
            feet[phase.step.foot] = self._swing.motion[0] + FORESIGHT * self._swing.motion[1] * [1, 1, 0, 0]

        blend, epsilon, s = phase_weights(min(self._clock, self._duration), self._duration, b)
        travel = phase.vrp - self._vrp
        reference = self._vrp + epsilon * (self._end + self._influence * self._shift[:3] - self._vrp) + s * travel
        sunk = UP * self._sink(body, feet, reference[2], elapsed)
        vrp = tracking_vrp(self._vrp + blend * travel - sunk, dcm - reference + sunk, b, DCM_GAIN)
        left = self._left + blend * (phase.left - self._left)
        load = (left, 1 - left) if phase.step else (max(left, 1e-6), max(1 - left, 1e-6))
        force = ground_force(self.mass, body.com, self._supported(vrp, load), b) - UP * self._disturbance
        heading = feet[0, 3] + wrap(feet[1, 3] - feet[0, 3]) / 2
        return Targets(force, load, soles, self.upright(heading), disturbance=self._disturbance)

    # The plan

    def _begin(self, body: Body) -> None:
        self._stance = body.stance.copy()
        self._vrp = body.com
        self._left = 0.5
        self._observer = DisturbanceObserver(
            self.mass, body.velocity, OBSERVER_GAIN, MOST_DISTURBANCE * self.biped.weight
        )
        self._enter(body, _Phase(PAUSE, body.com, 0.5))

    def _advance(self, body: Body, dcm: Array, elapsed: float) -> None:
        """Move the clock on, and into the next phase if that is due."""
        self._clock += elapsed
        ended, coming = self._phases[:2]
        if self._adjusts and not ended.step and self._is_escaping(dcm):
            self._step_out(body, dcm)
            return
        if self._clock < self._duration - 1e-9 or (coming.step and self._is_late(coming.step, dcm)):
            return
        self._clock = min(self._clock - self._duration, elapsed)
        if ended.step:
            self._stance[ended.step.foot] = ended.step.foothold + self._shift
            self._detour = self._stance[ended.step.foot] - self._steps.popleft().foothold
            self._shift = np.zeros(4)
            self._phases = [replace(ended, step=None)]
            self._preview(ended.step.transfer)
            coming = self._phases[1]
        self._vrp = ended.vrp
        self._left = ended.left
        self._enter(body, coming)

    def _enter(self, body: Body, phase: _Phase) -> None:
        if phase.step:
            foot = phase.step.foot
            self._swing = SwingPath(body.stance[foot], self._task.settings.arch, self._stance[1 - foot, 2])
        self._phases = [phase]
        self._duration = phase.duration
        self._preview()

    def _preview(self, transfer: float = 0.0) -> None:
        """Plan the phases after the present one, and find where its DCM must end. The walk so far had this transfer."""
        phases = self._phases[:1]
        stance = self._stance.copy()
        detour = self._detour
        shift = self._task.settings.shift
        moved = [0.0]  # whether each phase's VRP would move with the swinging foot's foothold
        for number, asked in enumerate(islice(self._steps, PREVIEW)):
            foot = asked.foot
            if number == 0 and phases[0].step:
                step = phases[0].step
            else:
                detour = detour * max(0.0, 1 - RETURN / max(float(np.linalg.norm(detour)), 1e-9))
                wanted = asked.foothold + detour
                step = replace(asked, foothold=self._reachable(foot, stance[1 - foot], wanted))
                drop = max(hip_drop(self.biped, np.array([stance[1 - foot], each])) for each in (stance[foot], wanted))
                vrp = stance[1 - foot, :3] + UP * (self.biped.height - drop)
                if phases[-1].left == 0.5:
                    phases.append(_Phase(max(step.transfer, 1.5 * shift), vrp, foot))
                elif number or transfer or phases[0].left != foot:
                    phases.append(_Phase(step.transfer, vrp, foot))
                phases.append(_Phase(step.swing, phases[-1].vrp, foot, step))
                moved += [float(foot != self._steps[0].foot or number > 1)] * (len(phases) - len(moved))
            stance[foot] = step.foothold
            detour = step.foothold - asked.foothold
            transfer = step.transfer
        duration = PAUSE if phases[-1].left == 0.5 else max(transfer, shift)
        phases.append(_Phase(duration, rest_point(self.biped, stance), 0.5))
        moved.append(1.0 if len(self._steps) > 1 else 0.5)
        waypoints = np.column_stack([[each.vrp for each in phases], moved])
        end = first_dcm(waypoints, [each.duration for each in phases[1:]], self._b)
        self._phases = phases
        self._end = end[:3]
        self._influence = end[3]

    # Recovery

    def _observe(self, body: Body, elapsed: float) -> None:
        if self._observes and self.command:
            change = self._observer.update(body.velocity, self.command.force, elapsed) - self._disturbance
            most = LEANING_RATE * self.biped.weight * elapsed * np.where(change * self._disturbance < 0, 10, [1, 1, 10])
            self._disturbance = self._disturbance + np.minimum(np.maximum(change, -most), most)

    def _adjust(self, step: _Step, dcm: Array) -> None:
        """Move the foothold by what the ankle cannot make up before touchdown, and land sooner if that is far."""
        support = self._stance[1 - step.foot]
        remaining = self._duration - self._clock
        times = np.linspace(remaining, min(remaining, QUICKEST), 12)
        growth = np.exp(times / self._b)[:, None]
        now, end = turn(np.array([dcm, self._end]) - self._vrp, -support[3])[:, :2]
        misses = now * growth - end
        absorbed = self._half_sole * (ANKLE * (growth - 1) + TOLERANCE)
        shifts = (misses - np.clip(misses, -absorbed, absorbed)) / self._influence
        if not shifts[0].any():
            self._shift = np.zeros(4)
            return
        # A foot cannot cross the other. Against a fall to that side it comes down at once, so that the other can step.
        outward = 1 if step.foot == LEFT else -1
        if -outward * now[1] > self._half_sole[1] + ESCAPE:
            times = np.minimum(times, DROPPING)
        costs = shifts[:, 0] ** 2 + np.maximum(outward * shifts[:, 1], 0) ** 2
        best = int(np.argmin(costs + (HASTE * (step.swing - self._clock - times)) ** 2))
        wanted = step.foothold + turn(np.array([*shifts[best], 0, 0]), support[3])
        self._shift = self._reachable(step.foot, support, wanted) - step.foothold
        self._duration = self._clock + times[best]

    def _is_escaping(self, dcm: Array) -> bool:
        """Return whether the DCM has left the rectangle that holds both soles."""
        return bool(np.abs(self._supported(dcm, (0.5, 0.5), ESCAPE) - dcm).max() > 1e-9)

    def _step_out(self, body: Body, dcm: Array) -> None:
        """Cut double support short. A robot that was to stand takes two steps on the spot, first toward the fall."""
        if not self._steps:
            s = self._task.settings
            first = int(np.linalg.norm(self._stance[:, :2] - dcm[:2], axis=1).argmin())
            self._steps += [_Step(foot, self._stance[foot].copy(), s.swing, s.transfer) for foot in (first, 1 - first)]
            self._detour = np.zeros(4)
            self._preview()
        swing = next(phase for phase in self._phases if phase.step)
        self._vrp = swing.vrp
        self._left = swing.left
        self._clock = 0.0
        self._enter(body, swing)

    def _reachable(self, foot: int, support: Array, foothold: Array) -> Array:
        """Return the nearest foothold that the foot can reach from the other's."""
        s = self._task.settings
        feet = self.biped.feet
        outward = 1 if foot == LEFT else -1
        stride = seen_from(support, foothold)
        narrowest = min(NARROWEST * feet.sole[1], 0.9 * feet.apart)
        stride[0] = min(max(stride[0], -max(s.forward, s.back)), s.forward)
        stride[1] = outward * min(max(outward * stride[1], narrowest), feet.apart + 1.5 * s.sideways)
        return placed_at(support, stride)

    def _is_late(self, step: _Step, dcm: Array) -> bool:
        """Return whether the DCM still needs the foot that is due to lift."""
        if not self._adjusts or self._clock > self._duration + LONGEST_WAIT:
            return False
        error = turn(dcm - self._end, -self._stance[1 - step.foot, 3])
        return bool(error[1] * (1 if step.foot == LEFT else -1) > ANKLE * self._half_sole[1])

    def _supported(self, vrp: Array, load: tuple[float, float], margin: float = OVERREACH) -> Array:
        """Return the VRP, kept within a margin, m, of the rectangle that holds the soles on the ground."""
        stance = self._stance[np.greater(load, 0)]
        yaw = stance[0, 3]
        points = turn(np.vstack([vrp, stance[:, :3]]), -yaw)
        reach = self._half_sole + margin
        least, most = points[1:, :2].min(axis=0) - reach, points[1:, :2].max(axis=0) + reach
        points[0, :2] = np.minimum(np.maximum(points[0, :2], least), most)
        return turn(points[0], yaw)

    # The legs' reach

    def _measure_legs(self) -> None:
        biped = self.biped
        pin.forwardKinematics(biped.model, self._data, biped.home)
        places = np.array([self._data.oMi[joint].translation for joint in biped.legs[LEFT]])
        hip, knee, ankle = places[0], places[3], places[-1]
        self._leg = STRETCH * float(np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle))
        self._slack = biped.height - hip[2] + ankle[2]  # the height of the centre of mass that is not the leg's

    def _sink(self, body: Body, feet: Array, height: float, elapsed: float) -> float:
        """Return how far the body should be below its planned height for both legs to reach their feet, m."""
        hips = [self._data.oMi[leg[0]].translation for leg in self.biped.legs]
        spreads = ((hips + FORESIGHT * body.velocity - feet[:, :3])[:, :2] ** 2).sum(axis=1)
        highest = (feet[:, 2] + np.sqrt(np.maximum(self._leg**2 - spreads, self._leg**2 / 2))).min() + self._slack
        self._sinking = max(height - highest, self._sinking * math.exp(-elapsed))
        return self._sinking
