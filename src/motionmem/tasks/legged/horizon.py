"""Walking by whole-body MPC (Dantec, 2023), with the steps that enter the horizon taken from the memory."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.horizon import Horizon
from motionmem.tasks.contacts.schedule import Schedule, arch, even, minimum_jerk
from motionmem.tasks.contacts.teacher import torques
from motionmem.tasks.contacts.window import ContactWindow, Moment
from motionmem.tasks.legged.base import LeggedBase
from motionmem.tasks.legged.goals import check_steps
from motionmem.tasks.legged.qp.swing import SLIGHT, SwingPath
from motionmem.tasks.legged.walk_settings import WalkSettings

PERIOD = 0.01  # s; longer knots are unstable where contacts switch
EASING = 0.1  # the share of a swing, at each end, over which a recalled path joins the plain one


class WalkingHorizon(Horizon):
    """A goal is the task's, followed by the seconds of single and of double support.

    Each goal that differs from the last adds its two steps to the walk, unless its foot is 0. When the horizon's end
    runs out of steps, the robot comes to stand.
    """

    period = PERIOD
    candidate_search = None

    def __init__(self, task: LeggedBase[WalkSettings]) -> None:
        self._task = task
        self._biped = task.biped
        self.goal_size = len(task.goal_fields) + 2
        self.dts = np.full(task.settings.horizon, PERIOD)
        self._collider = task.biped.collider()
        self._scene = Scene()
        self._goals: deque[Array] = deque()
        self._goal = np.zeros(self.goal_size)
        self._ordered: Array | None = None  # the stance after every goal so far
        self._cycle: int | None = None
        self._open(task.biped.easy_stance())

    def check(self, now: Query) -> None:
        if self._is_new(now.goal):
            stance = self._biped.stance(now.x0) if self._ordered is None else self._ordered
            check_steps(self._task, stance, now.goal)

    def aim(self, now: Query, time: float) -> None:
        if (scene := now.scene or Scene()) != self._scene:
            self._scene = scene
            self._collider.set_scene(scene)
        if self._is_new(now.goal):
            self._goals.append(now.goal)
            self._ordered = now.goal[1:-2].reshape(2, 4)[:: int(now.goal[0])]
        self._goal = now.goal
        cycle = round(time / PERIOD)
        if self._cycle is None:
            self._ordered = self._biped.stance(now.x0) if self._ordered is None else self._ordered
            self._open(self._biped.stance(now.x0))
        else:
            for moment in islice(self._moments, min(cycle - self._cycle, len(self.dts))):
                self._window.append(moment)
        self._cycle = cycle
        self.solver.problem.x0 = now.x0

    def first_plan(self) -> Trajectory:
        xs = np.array([self.now.x0, *(moment.posture for moment in self._window.moments)])
        return Trajectory(xs, self._window.torques(), self.dts)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        knots = len(self.dts)
        gone = min(round(elapsed / PERIOD), knots)
        xs = plan.xs[np.minimum(np.arange(knots + 1) + gone, knots)]
        xs[0] = self.now.x0
        entering = [self._window.moments[k].torques for k in range(knots - gone, knots)]
        return Trajectory(xs, np.vstack([plan.us[gone:], *entering]), self.dts)

    def control_bounds(self) -> tuple[Array, Array]:
        return -self._biped.robot.effort, self._biped.robot.effort

    def _is_new(self, goal: Array) -> bool:
        return goal[0] != 0 and not np.array_equal(goal, self._goal)

    def _open(self, stance: Array) -> None:
        self._moments = self._walk(stance)
        first = list(islice(self._moments, len(self.dts)))
        self._window = ContactWindow(self._biped, self._task.settings.mpc_weights, PERIOD, self._collider, first)
        self.solver = problems.fddp(self._window.problem)

    def _walk(self, stance: Array) -> Iterator[Moment]:
        """Yield each knot's references, without end. A goal is read only when the horizon's end gets to it."""
        left, pause = 0.5, self._task.settings.shift  # the left foot's share of the weight
        while True:
            if self._goals:
                goal = self._goals.popleft()
                schedule = self._schedule(stance, goal, left)
                yield from self._steps(schedule, goal[:-2])
                stance = schedule.feet[-1]
                left = schedule.load[-1, 0]
                pause = max(goal[-1], pause)
                continue
            settling = Schedule.at(stance).stand(_knots(pause if left != 0.5 else PERIOD), left, 0.5).load
            posture = self._task.standing(stance)
            left = 0.5
            for load in chain(settling, iter(lambda: None if self._goals else (0.5, 0.5), None)):
                holding = torques(self._biped, posture, np.zeros(self._biped.nv), np.array(load))
                yield Moment((True, True), np.array(load), stance, posture, holding)

    def _schedule(self, stance: Array, goal: Array, left: float) -> Schedule:
        s = self._task.settings
        foot = self._task.first_foot(goal)
        swing, transfer = map(_knots, goal[-2:])
        lead_in = _knots(max(goal[-1], 1.5 * s.shift)) if left == 0.5 else transfer
        schedule = Schedule.at(stance).stand(lead_in, left, foot).step(swing, foot, goal[1:5], s.arch)
        return schedule.stand(transfer, foot, 1 - foot).step(swing, 1 - foot, goal[5:9], s.arch)

    def _steps(self, schedule: Schedule, goal: Array) -> Iterator[Moment]:
        """Two steps on the walk's own clock: the postures and swing paths of the memory's best answer."""
        task, biped = self._task, self._biped
        query = Query(task.standing(schedule.feet[0]), goal, self._scene)
        recalled = next(self.recall(query), None) if self.recall else None
        motion = recalled or task.line_guess(query)
        own = task.schedule(query)

        # For each knot of the walk, the fractional knot of the motion that is as far through the same phase.
        first, second = schedule.swings
        own_first, own_second = own.swings
        ours = [0, first.lift, first.land - 1e-6, first.land, second.lift, second.land]
        theirs = [0, own_first.lift, own_first.land - 1e-6, own_first.land + 1, own_second.lift, own_second.land]
        positions = np.interp(np.arange(len(schedule.dts)), ours, theirs)
        postures = problems.interpolate(biped.state, motion.xs, positions)
        postures[:, biped.nq :] = 0

        feet = schedule.feet.copy()
        for foot, lift, land in schedule.swings:
            start, end, support = feet[lift, foot], feet[land, foot], feet[lift, 1 - foot, 2]
            # The other foot's tread may reach across the way, at a third height that the plain arch would clip.
            if support > end[2] + SLIGHT and abs(support - start[2]) > SLIGHT:
                high = SwingPath(start, task.settings.arch, support)
                for k in range(lift + 1, land):
                    high.advance(PERIOD, end, (land - k) * PERIOD)
                    feet[k, foot] = high.motion[0]
        soles = biped.sole_poses(motion.xs)[0]
        for (foot, lift, land), swing in zip(schedule.swings, own.swings, strict=True) if recalled else ():
            path = soles[swing.lift : swing.land + 1, foot]
            feet[lift:land, foot, :3] += _detour(path, task.settings.arch, np.arange(land - lift) / (land - lift))

        for k, (left, right) in enumerate(schedule.contact.tolist()):
            holding = torques(biped, postures[k], np.zeros(biped.nv), schedule.load[k])
            yield Moment((left, right), schedule.load[k], feet[k], postures[k], holding)


def _detour(path: Array, height: float, phase: Array) -> Array:
    """How far a recalled swing, shape (m, 3), lies beside and above the plain arch between its own ends; (n, 3)."""
    own_phase = np.linspace(0, 1, len(path))
    ends = np.pad(path[[0, -1]], [(0, 0), (0, 1)])
    offsets = np.maximum(path - arch(ends[0], ends[1], height, own_phase)[:, :3], [-np.inf, -np.inf, 0])
    easing = minimum_jerk(np.minimum(phase, 1 - phase) / EASING)
    return np.column_stack([easing * np.interp(phase, own_phase, offset) for offset in offsets.T])


def _knots(seconds: float) -> Array:
    count = round(seconds / PERIOD)
    return even(count * PERIOD, count)
