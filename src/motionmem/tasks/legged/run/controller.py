"""Running by BID control (Englsberger, 2016): the steps ahead are planned anew each tick."""

import math

import numpy as np
import pinocchio as pin

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import LEFT, RIGHT
from motionmem.tasks.legged.base import LeggedBase, check_range
from motionmem.tasks.legged.goals import check_foot
from motionmem.tasks.legged.qp.controller import UP, Body, QPController
from motionmem.tasks.legged.qp.dcm_tracking import WEIGHT_PER_KG
from motionmem.tasks.legged.qp.whole_body import FrameTarget, QPSettings, Targets
from motionmem.tasks.legged.run.bid import Step, flight_time, fly, plan_steps
from motionmem.tasks.legged.run.settings import RunSettings
from motionmem.tasks.legged.run.swing import RunningSwing

PREVIEW = 4  # steps
NARROWEST = 1.3  # sole widths between the feet's centres, so that the legs do not cross
FURTHEST = 0.3  # of the robot's height, by which a foothold may leave its target
LEASH = 0.06  # likewise, beyond which the later targets follow it
STRETCH = 1.03  # of the gait's reach, beyond which a far foothold is met with a lower touchdown
LOWEST = 0.8  # of that length: the lowest touchdown
BOUNCE_RATE = 20.0  # 1/s, the double pole at which the height's error decays in stance
RIGHTING_RATE = 2.2  # 1/s, at which the base's mean tilt decays
AVERAGING = 0.5  # s, over which the legs' momentum is averaged
CROUCHED = 0.01  # of the robot's height: how near to the height of a touchdown it comes before it sets off
STANDING_RATE = 5.0  # 1/s, the double pole at which it gets there

# The legs' swing turns the body, so the base and the torso give way to the feet, and the ground rights them.
JOGGING = QPSettings(
    swing=7.0,
    swing_rotation=0.02,  # low, so that an ankle at its stop tips the foot and not the body
    force=20.0,
    moment=80.0,
    base=(0.01, 0.004, 0.015),
    legs=1e-3,
    upper_body=0.03,
    contact=0.1,
    foot_rate=40.0,
    posture_rate=19.0,
    momentum_rate=12.0,
)
RUNNING = JOGGING.model_copy(update={"swing": 25.0, "moment": 15.0, "torque_limits": False, "speed_limits": False})


class BidRunning(QPController):
    """Runs straight ahead on a level floor, from standing. A goal is the task's: the foot that lifts first, and the
    speed, which may change at any time. With the foot 0, a robot that stands waits, and one that runs slows down."""

    goal_size = 2

    def __init__(self, task: LeggedBase[RunSettings], settings: QPSettings | None = None) -> None:
        """By default the QP has the settings `JOGGING` if the task keeps its limits, and otherwise `RUNNING`."""
        super().__init__(task.biped, settings or (JOGGING if task.settings.limits else RUNNING))
        self._run = task.settings
        self._arch = task.settings.arch * task.biped.height
        self._first: int | None = None
        self._speed = 0.0  # that is asked for
        self._home: Body | None = None
        self._step: Step | None = None
        self._clock = 0.0  # since its touchdown, s
        self._highest = math.inf  # touchdown from which the leg reaches the coming foothold, m
        self._held = 0.0  # the legs' mean angular momentum about the lateral axis, kg m^2/s
        self._swings: dict[int, RunningSwing] = {}

    def order(self, body: Body, goal: Array) -> None:
        check_foot(goal)
        check_range("The speed", goal[1], 0, self._run.speed, "m/s")
        self._first = {1: LEFT, -1: RIGHT}.get(int(goal[0]))
        self._speed = abs(goal[0]) * float(goal[1])

    def targets(self, body: Body, elapsed: float) -> Targets:
        """Everything is planned in the course's frame, whose x axis is the heading at the start."""
        home = self._home = self._home or body
        heading = float(np.angle(np.exp(1j * home.stance[:, 3]).sum()))
        rotation = pin.rpy.rpyToMatrix(0.0, 0.0, heading)
        state = np.array([body.com, body.velocity]) @ rotation
        feet = body.stance[:, :3] @ rotation
        crouch = home.stance[:, :3].mean(axis=0) + UP * self._run.gait(self.biped, 0).touchdown
        ready = np.linalg.norm(crouch - body.com) < CROUCHED * self.biped.height
        if self._step is None and self._first is not None and ready:
            self._begin(self._first, state, feet)

        soles = [FrameTarget(pin.SE3(rotation, each[:3])) for each in body.stance]
        if self._step is None:
            acceleration = STANDING_RATE**2 * (crouch - body.com) - 2 * STANDING_RATE * body.velocity
            return Targets(self.mass * (acceleration + WEIGHT_PER_KG), (0.5, 0.5), soles, self.upright(heading))

        self._clock += elapsed
        acceleration = self._advance(state, feet, elapsed)
        for foot, swing in self._swings.items():
            position, *twists = swing.motion @ rotation.T
            soles[foot] = FrameTarget(pin.SE3(rotation, position), *np.hstack([twists, np.zeros((2, 3))]))
        load = [float(foot not in self._swings) for foot in (LEFT, RIGHT)]
        force = self.mass * (rotation @ acceleration + WEIGHT_PER_KG)
        base = self.upright(heading)
        moment = self._righting_moment(body, base.pose.rotation, rotation[:, 1], elapsed)
        return Targets(force, load, soles, base, moment)

    def _righting_moment(self, body: Body, upright: Array, across: Array, elapsed: float) -> Array:
        """Return the moment, Nm, that leads to the angular momentum with which the base turns upright.

        Legs that cycle hold some momentum, which the base would otherwise make up by pitching forward.
        """
        nq = self.biped.nq
        pin.ccrba(self.biped.model, self._data, body.x[:nq], body.x[nq:])
        inertia = self._data.Ig.inertia
        rotation = self._data.oMi[1].rotation
        held = body.momentum - inertia @ rotation @ body.x[nq + 3 : nq + 6]
        self._held += min(elapsed / AVERAGING, 1) * (held @ across - self._held)
        wanted = self._held * across + RIGHTING_RATE * inertia @ pin.log3(upright @ rotation.T)
        return self.qp.settings.momentum_rate * (wanted - body.momentum)

    def _begin(self, first: int, state: Array, feet: Array) -> None:
        """Standing serves as a touchdown on the other foot."""
        self._foot = first
        self._pace = 0.0
        self._track = feet.mean(axis=0)
        self._swings = {first: RunningSwing(feet[first], self._arch)}
        self._preview(first=True)
        self._touch_down(state, feet)

    def _advance(self, state: Array, feet: Array, elapsed: float) -> Array:
        """Move on to this tick's phase, aim the feet in the air, and return the centre of mass's acceleration."""
        assert self._step
        floor = self._track[2]
        if self._foot not in self._swings and self._clock >= self._step.stance - self.period / 2:
            self._swings[self._foot] = RunningSwing(np.array([*feet[self._foot, :2], floor]), self._arch)
        if len(self._swings) == 2 and self._swings[1 - self._foot].remaining - elapsed < self.period / 2:
            self._touch_down(state, feet)

        step = self._step
        takeoff = state
        acceleration = -WEIGHT_PER_KG
        remaining = 0.0
        if self._foot not in self._swings:
            remaining = step.stance - self._clock
            now, last = step.at(self._clock), step.at(step.stance)[:2]
            error = state - now[:2]
            takeoff = last + error * [1, 1, 0]
            acceleration = step.at(self._clock + self.period / 2)[2]
            acceleration = acceleration - UP * (BOUNCE_RATE**2 * error[0, 2] + 2 * BOUNCE_RATE * error[1, 2])

        flight = flight_time(takeoff[0, 2], takeoff[1, 2], floor + min(self._gaits[0].touchdown, self._highest))
        coming, later, *_ = plan_steps(
            fly(takeoff, flight), self._footholds, self._gaits, self._velocity, allowed=self._allowed
        )
        leg = STRETCH * self._run.reach * self.biped.height
        spread = coming.coefficients[0, :2] - coming.foothold[:2]
        self._highest = math.sqrt(max(leg**2 - float(spread @ spread), LOWEST**2 * leg**2))
        self._swings[1 - self._foot].advance(elapsed, coming.foothold, remaining + flight)
        if self._foot in self._swings:
            self._swings[self._foot].advance(elapsed, later.foothold, flight + coming.stance + coming.flight)
        return acceleration

    def _touch_down(self, state: Array, feet: Array) -> None:
        """Fix the stance's path from the measured state and foothold, and bring the next target into the preview."""
        self._foot = 1 - self._foot
        self._swings.pop(self._foot, None)
        foothold = np.array([*feet[self._foot, :2], self._track[2]])
        footholds = np.array([foothold, self._footholds[1]])
        self._step = plan_steps(state, footholds, self._gaits[:2], self._velocity, None)[0]
        self._clock = 0.0
        miss = foothold - self._footholds[0]
        leash = LEASH * self.biped.height
        self._track = self._footholds[0] - self._beside(self._foot) + miss - np.clip(miss, -leash, leash)
        self._pace = self._paces[0]
        self._preview()

    def _preview(self, first: bool = False) -> None:
        """Set the targets of the coming steps, over which the speed nears the one that is asked for."""
        most = self._run.change / 2 * (np.arange(PREVIEW) + (not first))
        self._paces = self._pace + np.clip(self._speed - self._pace, -most, most)
        self._gaits = [self._run.gait(self.biped, pace) for pace in self._paces.tolist()]
        paces = np.array([self._pace, *self._paces[:-1]])
        lengths = [pace * self._run.gait(self.biped, pace).period for pace in paces.tolist()]
        sides = [self._beside((self._foot + 1 + i) % 2) for i in range(PREVIEW)]
        self._footholds = self._track + np.outer(np.cumsum(lengths), [1, 0, 0]) + sides
        self._velocity = np.array([self._paces[-1], 0.0])

    def _beside(self, foot: int) -> Array:
        return np.array([0.0, (0.5 - foot) * self.biped.feet.apart, 0.0])

    def _allowed(self, foothold: Array) -> Array:
        """Return the nearest place to a foothold that is within reach, and on the landing foot's own side."""
        assert self._step
        furthest = FURTHEST * self.biped.height
        nearest = np.minimum(np.maximum(foothold, self._footholds[0] - furthest), self._footholds[0] + furthest)
        outward = 2 * self._foot - 1
        narrowest = min(NARROWEST * self.biped.feet.sole[1], self.biped.feet.apart)
        nearest[1] = outward * max(outward * nearest[1], outward * self._step.foothold[1] + narrowest)
        return nearest
