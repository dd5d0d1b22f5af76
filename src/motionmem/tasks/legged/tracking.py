"""Whole-body MPC along a chain of recalled motions. They give the horizon's new knots their references and guesses."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

import crocoddyl
import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.errors import MotionMemError
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.horizon import Horizon
from motionmem.tasks.contacts.biped import Biped, carry, placed_at
from motionmem.tasks.contacts.knots import ContactWeights, FinalKnot, MovingKnot
from motionmem.tasks.legged.chain import ChainedTask, Link, MotionChain, beyond_leash

PERIOD = 0.01  # s


@dataclass(frozen=True)
class Tracking:
    """How MPC follows a task's motions.

    Attributes:
        knots: Of 10 ms, that it looks ahead.
        weights: Of its costs, each on the difference from the motion.
        stride: The weight on a swinging foot's place seen from above. A low one lets DDP move the footholds.
        travel: On the base's linear velocity.
        damping: Baumgarte's gain on a held foot's velocity, 1/s. It stands in for the impacts.
        limits: Whether the torques are kept within their limits.
    """

    knots: int
    weights: ContactWeights
    stride: float
    travel: float
    damping: float = 50.0
    limits: bool = True


class _Moment(NamedTuple):
    """A motion at the start of one knot, in the world frame."""

    contact: tuple[bool, bool]
    x: Array
    u: Array
    feet: Array
    wrenches: Array


class _Knot(MovingKnot):
    def __init__(
        self, biped: Biped, tracking: Tracking, contact: tuple[bool, bool], collider: _native.Collider
    ) -> None:
        self._travel = tracking.travel
        super().__init__(biped, tracking.weights, contact, (0.0, tracking.damping), collider)
        for foot, cost in self._feet.items():
            if not contact[foot]:
                cost.activation.weights = np.concatenate([[tracking.stride] * 2, cost.activation.weights[2:]])
        self.data = self.model.createData()

    def follow(self, moment: _Moment) -> None:
        self.aim(moment.x, moment.feet)
        self.support(PERIOD, moment.feet, moment.wrenches[:, 2] / self.biped.weight)
        self.prefer_torques(moment.u)
        for foot, (_, cost) in self._held.items():
            cost.residual.reference = pin.Force(moment.wrenches[foot])

    def _posture_weights(self) -> Array:
        weights = super()._posture_weights()
        weights[self.biped.nv : self.biped.nv + 3] = self._travel
        return weights


class TrackingHorizon(Horizon):
    """A goal is as `ChainedTask` says. It is read whenever the horizon's end comes to the end of a motion."""

    period = PERIOD
    candidate_search = None

    def __init__(self, task: ChainedTask, tracking: Tracking) -> None:
        self._chain = MotionChain(task)
        self._biped = biped = self._chain.task.biped
        self._tracking = tracking
        self.goal_size = len(task.goal_fields)
        self.dts = np.full(tracking.knots, PERIOD)
        self._collider = biped.collider()
        self._scene = Scene()
        self._final = FinalKnot(biped, tracking.weights)
        self._knots: deque[_Knot] = deque()
        self._spare: dict[tuple[bool, bool], list[_Knot]] = defaultdict(list)
        self._moments: deque[_Moment] = deque()  # from the present knot on, as they were planned
        self._due = 0.0  # the time in the next motion of its first moment, s
        self._offset = np.zeros(4)  # of the references, from where they were planned
        self._cycle: int | None = None
        self._open([self._knot((True, True))])

    def check(self, now: Query) -> None:
        self._chain.check(now.x0, now.goal)

    def aim(self, now: Query, time: float) -> None:
        if (scene := now.scene or Scene()) != self._scene:
            self._scene = scene
            self._collider.set_scene(scene)
        self._chain.order(now.goal)
        count = len(self.dts)
        cycle = round(time / PERIOD)
        passed = 0 if self._cycle is None else min(cycle - self._cycle, count)
        fault = ""
        while len(self._moments) <= passed + count:
            self._moments += self._sample(self._chain.next(now.x0, self.recall, scene))
            fault = fault or self._chain.fault
        if self._cycle is None:
            self._open([self._aimed(self._knot(self._moments[k].contact), k) for k in range(count)])
        self._cycle = cycle

        for _ in range(passed):
            self._moments.popleft()
            leaving = self._knots.popleft()
            self._spare[leaving.contact].append(leaving)
            self._knots.append(knot := self._aimed(self._knot(self._moments[count - 1].contact), count - 1))
            self.solver.problem.circularAppend(knot.model, knot.data)
        self._follow_feet(now.x0)
        end = self._moment(count)
        self._final.aim(end.x, end.feet)
        self._final.balance_over(self._biped.centre_of_mass(end.x))
        self.solver.problem.x0 = now.x0
        if fault:
            raise MotionMemError(fault)

    def first_plan(self) -> Trajectory:
        moments = [self._moment(k) for k in range(len(self.dts) + 1)]
        xs = np.array([self.now.x0, *(each.x for each in moments[1:])])
        return Trajectory(xs, np.array([each.u for each in moments[:-1]]), self.dts)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        """The new knots are the motion's, as far from it as the plan's end was."""
        state = self._biped.state
        count = len(self.dts)
        gone = min(round(elapsed / PERIOD), count)
        moments = [self._moment(k) for k in range(count - gone, count + 1)]
        deviation = state.diff(moments[0].x, plan.xs[-1])
        xs = np.vstack([plan.xs[gone:], *(state.integrate(each.x, deviation) for each in moments[1:])])
        xs[0] = self.now.x0
        return Trajectory(xs, np.vstack([plan.us[gone:], *(each.u for each in moments[:-1])]), self.dts)

    def control_bounds(self) -> tuple[Array, Array]:
        most = self._biped.robot.effort if self._tracking.limits else np.full(self._biped.nu, np.inf)
        return -most, most

    def _open(self, knots: list[_Knot]) -> None:
        self._knots = deque(knots)
        models, datas = [knot.model for knot in knots], [knot.data for knot in knots]
        final = self._final.model
        problem = crocoddyl.ShootingProblem(self._biped.state.zero(), models, final, datas, final.createData())
        problems.use_one_thread(problem)
        self.solver = problems.fddp(problem)

    def _knot(self, contact: tuple[bool, bool]) -> _Knot:
        spare = self._spare[contact]
        return spare.pop() if spare else _Knot(self._biped, self._tracking, contact, self._collider)

    def _aimed(self, knot: _Knot, k: int) -> _Knot:
        knot.follow(self._moment(k))
        return knot

    def _moment(self, k: int) -> _Moment:
        moment = self._moments[k]
        x = moment.x.copy()
        x[:3] += self._offset[:3]
        return moment._replace(x=x, feet=moment.feet + self._offset)

    def _follow_feet(self, x: Array) -> None:
        """Move every reference with feet that stand far from their places."""
        moment = self._moment(0)
        if any(moment.contact):
            misses = (self._biped.stance(x) - moment.feet)[list(moment.contact), :2]
            if (move := beyond_leash(misses.mean(axis=0))).any():
                self._offset[:2] += move
                for k, knot in enumerate(self._knots):
                    self._aimed(knot, k)

    def _sample(self, link: Link) -> list[_Moment]:
        """Return a motion's moments on the horizon's clock. Each has the contacts of its knot's middle."""
        motion, origin = link
        schedule, trajectory = motion.schedule, motion.trajectory
        times = np.arange(self._due, trajectory.duration - PERIOD / 2, PERIOD)
        self._due += len(times) * PERIOD - trajectory.duration
        starts = np.maximum(times, 0)
        at = motion.knot(starts)
        xs = problems.interpolate(
            self._biped.state, trajectory.xs, at + (starts - schedule.times[at]) / schedule.dts[at]
        )
        feet = np.concatenate([self._biped.sole_poses(xs)[0], schedule.feet[at, :, 3:]], axis=2)
        knots = motion.knot(np.maximum(times + PERIOD / 2, 0))
        contacts = [(left, right) for left, right in schedule.contact[knots].tolist()]
        placed = carry(xs, np.zeros(4), origin), trajectory.us[knots], placed_at(origin, feet), motion.wrenches[knots]
        return list(map(_Moment, contacts, *placed))
