"""Walking by whole-body MPC with free footholds. Each plan carries its own contact schedule.

DDP moves the footholds, but cannot change when a foot lands, or on which tread. Steps join the horizon's end at an
easy pace. Any other timing is a candidate from the memory.
"""

import math

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.horizon import CandidateSearch, Horizon
from motionmem.tasks.contacts.biped import Biped, placed_at, seen_from, wrap
from motionmem.tasks.legged.free import recall
from motionmem.tasks.legged.free.ground import Ground, Region
from motionmem.tasks.legged.free.pendulum import risks
from motionmem.tasks.legged.free.problem import StepProblem
from motionmem.tasks.legged.free.settings import FreeWalkSettings
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.steps import LEAD, TRANSFER, Moment, Step, StepSchedule, phase_durations, swing_time
from motionmem.tasks.legged.free.teacher import easy_outline, wanted_footholds, whole_body

PERIOD = 0.02  # s, of a cycle and of a knot
LEAD_KNOTS = 2  # that pass while the memory answers
LATENCY = LEAD_KNOTS * PERIOD
# A late answer is of no use, so a guess gets one round. Its cost allows for the gaps that remain.
SEARCH = CandidateSearch(0.5, LATENCY, guesses=1, iterations=3, lead=LATENCY, rounds=1, largest_gap=1.0)
ARRIVED = 0.02, 0.04  # m and rad from its place at the goal, within which a foot takes no further step
RESTLESS = 1.8  # times that, from where a robot that stands sets off again
SURPRISE = 0.4  # m/s^2 that the plan did not foresee, from where the robot counts as pushed
ALERT = 0.6  # s after a surprise, in which the memory is asked as often as it can answer
HOVER = 0.01  # m above the ground, from where a plan may not take a foot to be down


class SteppingPlan(Trajectory):
    """A plan on the horizon's knots.

    Attributes:
        schedule: Its steps, whose times count from the controller's first cycle.
        cost: As of its last iteration.
    """

    schedule: StepSchedule
    cost: float

    def __init__(self, xs: ArrayLike, us: ArrayLike, dts: ArrayLike, schedule: StepSchedule, cost: float = 0.0) -> None:
        super().__init__(xs, us, dts)
        vars(self).update(schedule=schedule, cost=cost)


class FreeWalkHorizon(Horizon):
    """A goal is the task's. The robot walks there, and stands for as long as it is there and balanced.

    A push shows as a change in the DCM that the last plan did not foresee. The memory's instance sees too few cycles
    to tell, so it is given the push after the goal's values.
    """

    period = PERIOD
    goal_size = 3
    least_saving = 5.0
    first_iterations = 15

    def __init__(self, biped: Biped, settings: FreeWalkSettings, posture: Array) -> None:
        self._biped = biped
        self._settings = settings
        self.candidate_search = None if settings.fixed_footholds else SEARCH
        self.dts = np.full(settings.horizon, PERIOD)
        self._problem = StepProblem(biped, settings, posture, settings.horizon, planning=False)
        self._problem.reserve(PERIOD)
        self.solver = problems.default_solver(self._problem.problem)
        self._ground = Ground(biped)
        self._cycle = 0
        self._running = StepSchedule(settings)
        self._expected: Array | None = None  # the DCM at the next cycle, if the last plan holds
        self._alert_until = -1

    def aim(self, now: Query, time: float) -> None:
        if (scene := now.scene or Scene()) != self._ground.scene:
            self._ground = Ground(self._biped, scene)
        cycle = round(time / PERIOD)
        self._here = here = Situation(self._biped, self._settings, self._ground, now.x0, now.goal)
        if self._expected is not None and cycle == self._cycle + 1 and len(now.goal) == self.goal_size:
            push = (here.dcm - self._expected)[:2] / (here.b * PERIOD)
            if np.linalg.norm(push) > SURPRISE:
                here.push = push
                self._alert_until = cycle + round(ALERT / PERIOD)
        self._cycle = cycle
        self._problem.aim(now.x0, here.middle[3], here.end_stance, self._ground.scene)

    def first_plan(self) -> Trajectory:
        if self._has_arrived(self._here, RESTLESS):
            xs = np.tile(self.now.x0, (len(self.dts) + 1, 1))
            us = np.tile(self._problem.shared.holding_torques(0.5), (len(self.dts), 1))
            return SteppingPlan(xs, us, self.dts, StepSchedule(self._settings))
        recalled = next(self.recall(self.now), None) if self.recall else None
        return self.plan_from_guess(recalled or whole_body(self._here, easy_outline(self._here)))

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        assert isinstance(plan, SteppingPlan)
        knots = len(self.dts)
        gone = min(round(elapsed / PERIOD), knots)
        schedule = self._extended(plan.schedule, plan.xs[-1], (self._cycle + knots - gone) * PERIOD)
        xs = plan.xs[np.minimum(np.arange(knots + 1) + gone, knots)]
        xs[0] = self.now.x0
        holding = self._problem.shared.holding_torques
        entering = [holding(moment.load) for moment in self._moments(schedule)[knots - gone :]]
        return SteppingPlan(xs, np.vstack([plan.us[gone:], *entering]), self.dts, schedule, plan.cost)

    def fit_problem_to(self, plan: Trajectory) -> None:
        assert isinstance(plan, SteppingPlan)
        self._problem.follow(self._moments(plan.schedule))

    def improved_plan(self, guess: Trajectory, xs: Array, us: Array) -> Trajectory:
        assert isinstance(guess, SteppingPlan)
        self._running = guess.schedule
        self._expected = self._here.dcm + self._situation(xs[1]).dcm - self._situation(xs[0]).dcm
        # A short step leaves gaps, which hide part of the cost. The solver's model tells what closing them adds.
        solver = self.solver
        closed = solver.cost + solver.dV + solver.d[1] / 2
        return SteppingPlan(xs, us, self.dts, guess.schedule, max(solver.cost, closed))

    def cost(self, plan: Trajectory) -> float:
        """A push may go on, so the pendulum adds what the plan's timing would cost then."""
        assert isinstance(plan, SteppingPlan)
        here = self._here
        if not here.push.any():
            return plan.cost
        foot, durations = plan.schedule.phases(self._cycle * PERIOD, plan.duration)
        return plan.cost + float(risks(here, foot, wanted_footholds(here, foot), durations[None])[0])

    def foresee(self, plan: Trajectory) -> Query:
        """The plan's state, moved by the gap at its start and by the present push."""
        assert isinstance(plan, SteppingPlan)
        biped = self._biped
        push = self._here.push
        x = self.state.integrate(plan.xs[LEAD_KNOTS], self.state.diff(plan.xs[0], self.now.x0))
        if push.any():
            lifted = plan.schedule.moment((self._cycle + LEAD_KNOTS) * PERIOD, PERIOD).lifted
            q, v = x[: biped.nq], x[biped.nq :]
            v[:3] += LATENCY * push @ pin.Quaternion(q[3:7]).matrix()[:2]
            held = [sole for foot, sole in enumerate(biped.soles) if foot != lifted]
            jacobian = np.vstack([pin.computeFrameJacobian(biped.model, biped.data, q, sole) for sole in held])
            v[:] = pin.impulseDynamics(biped.model, biped.data, q, v, jacobian, 0.0, 1e-12)
        return self.now.replace(x0=x, goal=np.append(self.now.goal, push))

    def is_urgent(self) -> bool:
        return self._cycle <= self._alert_until

    def plan_from_guess(self, guess: Trajectory) -> Trajectory:
        """Each phase of the three steps is stretched to a whole number of knots."""
        here = self._here
        airborne = here.airborne is not None
        own = phase_durations(guess.dts, airborne)
        counts = np.maximum(np.round(own / PERIOD), own > 0)
        counts[0] *= counts[0] > LEAD_KNOTS  # the shortest lead-in has passed while the memory worked
        times = np.interp(np.arange(len(self.dts) + 1), np.cumsum([0, *counts]), np.cumsum([0, *own]))
        positions = np.interp(times, guess.times, np.arange(len(guess.xs)))
        xs = problems.interpolate(self._biped.state, guess.xs, positions)
        xs[0] = self.now.x0
        us = guess.us[np.minimum(((positions[:-1] + positions[1:]) / 2).astype(int), len(guess.us) - 1)]

        foot = recall.first_foot(self._biped, guess) if here.airborne is None else here.airborne
        landings = recall.landings(here, foot, guess)
        steps = here.schedule(foot, counts * PERIOD, landings, self._cycle * PERIOD).steps
        end = (self._cycle + len(self.dts)) * PERIOD
        kept = [self._placed(step, landing) for step, landing in zip(steps, landings, strict=True)]
        kept = [step for before, step in zip([None, *kept], kept, strict=False) if not before or before.land < end]
        return SteppingPlan(xs, us, self.dts, StepSchedule(self._settings, kept))

    def candidate_is_safe(self, candidate: Trajectory) -> bool:
        """While the memory worked, a foot may have left the ground or met it, and the candidate must know of that."""
        assert isinstance(candidate, SteppingPlan)
        time = self._cycle * PERIOD
        lifted = candidate.schedule.moment(time, PERIOD).lifted
        was_lifted = candidate.schedule.moment(time - PERIOD, PERIOD).lifted
        if lifted is not None and lifted == was_lifted and self._running.has_just_landed(lifted, time):
            return False
        return all(self._here.clearances[foot] < HOVER for foot in (0, 1) if foot != lifted)

    def control_bounds(self) -> tuple[Array, Array]:
        return -self._biped.robot.effort, self._biped.robot.effort

    def _situation(self, x: Array) -> Situation:
        return Situation(self._biped, self._settings, self._ground, x, self.now.goal[: self.goal_size])

    def _moments(self, schedule: StepSchedule) -> list[Moment]:
        return [schedule.moment(k * PERIOD, PERIOD) for k in range(self._cycle, self._cycle + len(self.dts))]

    def _extended(self, schedule: StepSchedule, x: Array, time: float) -> StepSchedule:
        """Return the schedule with an easy step more, if its last has landed by this time and the state needs one."""
        s = self._settings
        last = schedule.steps[-1] if schedule.steps else None
        since = time - last.land if last else math.inf
        if since < -PERIOD / 2:
            return schedule
        then = self._situation(x)
        walking = last is not None and since < TRANSFER * s.swing
        if self._has_arrived(then, 1.0 if walking else RESTLESS):
            return schedule
        if last and walking:
            foot = 1 - last.foot
            lift = last.land + _whole_knots(
                TRANSFER * (last.land - last.lift if last.target != last.source else s.swing)
            )
        else:
            foot = int(np.linalg.norm((then.end_stance - then.stance)[:, :2], axis=1).argmax())
            lift = time + _whole_knots(LEAD * s.swing)
        then.airborne = None
        landing = wanted_footholds(then, foot)[0]
        source = float(then.levels[foot])
        land = lift + _whole_knots(swing_time(s, landing[2] - source))
        step = Step(foot, lift, land, source, float(landing[2]), self._ground.region(landing))
        recent = [each for each in schedule.steps if each.land > self._cycle * PERIOD - s.swing]
        return StepSchedule(s, [*recent, self._placed(step, landing)])

    def _placed(self, step: Step, landing: Array) -> Step:
        fixed = self._settings.fixed_footholds
        return step._replace(region=Region(tuple(landing), (0.0, 0.0), (0.0, 0.0))) if fixed else step

    def _has_arrived(self, then: Situation, leeway: float) -> bool:
        x, y, yaw = then.goal
        places = placed_at(np.array([x, y, 0, yaw]), self._biped.easy_stance())
        misses = seen_from(places, then.stance)
        near = np.linalg.norm(misses[:, :2], axis=1).max() < leeway * ARRIVED[0]
        aligned = np.abs(wrap(misses[:, 3])).max() < leeway * ARRIVED[1]
        return bool(near and aligned and then.imbalance < self._biped.feet.sole[0] / 2)


def _whole_knots(seconds: float) -> float:
    return max(round(seconds / PERIOD), 1) * PERIOD
