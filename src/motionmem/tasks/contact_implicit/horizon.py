"""MPC on a recalled contact schedule.

A measured state can break any constraint, so here the constraints are costs. When the plan goes bad, as after a push,
the memory offers other schedules.
"""

from itertools import islice

import numpy as np

from motionmem import _native
from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp.horizon import Horizon
from motionmem.tasks.contact_implicit.mechanism import AIRBORNE, BASE, Z
from motionmem.tasks.contact_implicit.problem import Objective, contact_forces, new_problem
from motionmem.tasks.contact_implicit.queries import Queries, check_scene
from motionmem.tasks.contact_implicit.refinement import Refinement
from motionmem.tasks.contact_implicit.schedule import FREE, STICKING, ScheduledGuess, schedule_of, step_times
from motionmem.tasks.contact_implicit.validity import UPRIGHT_HEIGHT

PIECES = 4  # into which a step is split
SPLIT = 2  # steps that are split at a time
STIFFNESS = 100.0  # of a broken constraint's square
ROUNDING = 0.03  # the distance from a constraint at which its cost sets in, in its own unit
COMPLIANCE = 1e-4  # m by which the floor yields to a body weight: about a real one's, which tames the short steps
LOAD = 0.3  # body weights that a measured point on the floor is taken to bear
NEAR_FLOOR = 2e-3  # m
GAIN = 0.5  # of the Riccati gains, which count on contacts that may not have begun

CANDIDATES = 3  # recalled schedules that are tried at a time
ITERATIONS = 5  # for each
UNHURRIED_ITERATIONS = 25  # for a walk's new goal, which can wait
EXTRA_ITERATIONS = 3  # for the running plan, in a cycle that finds it far from converged
CONVERGED = 0.01  # the share of its cost that a solved plan may have left to gain
UNSETTLED = 0.02  # and the share from which it is far from converged
GAP_PRICE = 30.0  # times its cost, for a plan whose dynamics are as broken as its guess's

JOLT = 0.15  # m/s or rad/s: a change of the root's speed in one period that may be a push
LEAP = 0.2  # m or rad: a change of the root's place, beyond what its speed explains, that makes the plan void
WORSENING = 1.3  # times its least cost so far, from which a plan calls for the memory
LOST = 20.0  # and from which it may be better to stay on the present contacts
RETRY = 0.1  # s between two such calls without a jolt
SAVING = 0.9  # of the running plan's cost, which a recalled one must undercut


class PlanarHorizon(Horizon):
    """The problem of the goal's kind of motion, on the rest of a schedule, and then on its last contacts."""

    period = 0.01
    goal_size = 2
    candidate_search = None
    first_iterations = 1  # the first plan has been solved already

    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        self._mechanism = queries.mechanism
        self._solvers = {}
        self._refinements = {}
        for kind, objective in queries.objectives.items():
            steps = len(objective.dts) + SPLIT * (PIECES - 1)
            refinement = Refinement(self._mechanism.n, objective.settings.dt, PIECES, SPLIT, steps)
            self._refinements[kind] = refinement
            self._solvers[kind] = _soft_solver(objective, refinement)
        self.solver = next(iter(self._solvers.values()))
        self._least_cost = np.inf
        self._recalled_at = -np.inf

    def check(self, now: Query) -> None:
        self._queries.objective_of(now.goal)
        check_scene(now)

    def aim(self, now: Query, time: float) -> None:
        self._time = time
        self._x0 = now.x0.copy()
        # A real floor is soft, and the model would spend a step's forces on climbing out of it.
        self._x0[Z] -= min(self._mechanism.heights(now.x0).min(), 0.0) + LOAD * COMPLIANCE

    def first_plan(self) -> Trajectory:
        self.switched = False
        self._objective = self._queries.objective_of(self.now.goal)
        self.solver = self._solvers[self._objective.kind]
        self._refinement = self._refinements[self._objective.kind]
        staying = self._solved(self._refined(self._staying()), ITERATIONS)
        walks = self._objective.kind == "walk"
        return self._cheapest(*staying, self._recalled(), UNHURRIED_ITERATIONS if walks else ITERATIONS)

    def shift(self, plan: Trajectory, elapsed: float) -> Trajectory:
        """`plan` is the policy's, so the solver's own form of it, which `limit_step` kept, is moved on instead."""
        n = self._mechanism.n
        before = self._planned_for
        change = self.now.x0 - before.x0
        leap = np.abs(change[:BASE] - elapsed * self._x0[n : n + BASE]).max()
        if self.now.goal[0] != before.goal[0] or leap > LEAP or elapsed > plan.duration:
            return self.first_plan()
        self.switched = False
        guess = self._advanced(elapsed)
        if self.now.goal[1] != before.goal[1]:
            return self._cheapest(*self._solved(guess, ITERATIONS), self._recalled(), UNHURRIED_ITERATIONS)

        solver = self.solver
        self._least_cost = min(self._least_cost, solver.cost)
        bearable = WORSENING * self._least_cost
        jolted = np.abs(change[n : n + BASE]).max() > JOLT * max(1.0, elapsed / self.period)
        suspect = jolted or (not solver.cost < bearable and self._time - self._recalled_at > RETRY)
        if not suspect and solver.isFeasible and solver.stop < UNSETTLED * solver.cost:
            self._set(guess)
            return guess
        guess, cost = self._solved(guess, EXTRA_ITERATIONS)
        if not (suspect and cost > bearable):
            return guess
        # Stored motions that take a push begin upright, so they are of no use once the robot is down.
        upright = self._x0[Z] > UPRIGHT_HEIGHT * self._queries.standing[Z]
        rivals = self._recalled() if upright else []
        if cost > LOST * self._least_cost and not (jolted and upright):
            rivals.append(self._staying())
        return self._cheapest(guess, cost, rivals)

    def limit_step(self, guess: Trajectory, plan: Trajectory) -> Trajectory:
        """Return the plan with its knots at the middles of the steps, where the speeds hold and the torques change."""
        n = self._mechanism.n
        self._plan = ScheduledGuess(plan.xs, plan.us, plan.dts, schedule_of(self._mechanism, guess))
        self._planned_for = self.now
        xs = plan.xs.copy()
        xs[1:, :n] = (plan.xs[:-1, :n] + plan.xs[1:, :n]) / 2
        xs[:, Z] += self.now.x0[Z] - self._x0[Z]
        return Trajectory(xs, plan.us, step_times(plan.dts)[:, 1])

    def gains(self) -> list[Array]:
        gains = GAIN * np.array(self.solver.K.tolist()).reshape(len(self.dts), self._mechanism.n - BASE, -1)
        gains[..., 2 * self._mechanism.n :] = 0  # the last torques are those of a whole step, and not of a tick
        return list(gains)

    def _staying(self) -> ScheduledGuess:
        """Return the guess that stays in the measured posture, on the points that are on the floor."""
        objective = self._objective
        n = self._mechanism.n
        q = self._x0[:n]
        u = self._mechanism.holding_torques(q)
        xs = np.tile(np.concatenate([q, np.zeros(n), u]), (len(objective.dts) + 1, 1))
        modes = np.tile(STICKING * (self._mechanism.heights(q) < NEAR_FLOOR), (len(objective.dts), 1))
        return ScheduledGuess(xs, np.tile(u, (len(modes), 1)), objective.dts, modes)

    def _advanced(self, elapsed: float) -> ScheduledGuess:
        """Return the running plan from the measured state on."""
        # With no contact left to change, the knots move with the robot. Passing them would make it tremble at rest.
        steady = (self._plan.modes == self._plan.modes[0]).all()
        guess = self._refinement.advanced(self._plan, 0.0 if steady else elapsed)
        guess.xs[0] = self._x0
        first = Trajectory(guess.xs[:2], guess.us[:1], guess.dts[:1])
        # If no step can put the scheduled points on the floor, those in the air are let go, and then all.
        for dropped in self._mechanism.heights(self._x0) > NEAR_FLOOR, slice(None):
            if np.isfinite(contact_forces(self._mechanism, first, guess.modes[:1])).all():
                break
            guess.modes[0, dropped] = FREE
        return guess

    def _refined(self, guess: Trajectory) -> ScheduledGuess:
        scheduled = ScheduledGuess(guess.xs, guess.us, guess.dts, schedule_of(self._mechanism, guess))
        return self._refinement.refined(scheduled, STICKING * (self._mechanism.heights(self._x0) < AIRBORNE))

    def _recalled(self) -> list[Trajectory]:
        return list(islice(self.recall(Query(self._x0, self.now.goal)), CANDIDATES)) if self.recall else []

    def _cheapest(
        self, best: ScheduledGuess, cost: float, rivals: list[Trajectory], iterations: int = ITERATIONS
    ) -> Trajectory:
        """Return the cheapest of a solved plan and some guesses, and set the problem to it."""
        to_beat = SAVING * cost
        for guess in rivals:
            plan, its_cost = self._solved(self._refined(guess), iterations)
            if its_cost < to_beat:
                best = plan
                cost = to_beat = its_cost
                self.switched = True
        self._least_cost = cost
        self._recalled_at = self._time
        self._set(best)
        return best

    def _solved(self, guess: ScheduledGuess, iterations: int) -> tuple[ScheduledGuess, float]:
        """Return where a few iterations lead, and its cost, raised for what is left of the guess's gaps."""
        self._set(guess)
        solver = self.solver
        solver.start(guess.xs, guess.us, self.regularisation, True)
        gaps = 1.0
        for _ in range(iterations):
            going = solver.step(CONVERGED)
            gaps *= 1 - solver.stepLength
            if not going or (solver.isFeasible and solver.stop < CONVERGED * solver.cost):
                break
        cost = solver.cost * (1 if solver.isFeasible else 1 + GAP_PRICE * gaps)
        xs, us = _native.iterate(solver)
        return ScheduledGuess(xs, us, guess.dts, guess.modes), cost if np.isfinite(cost) else np.inf

    def _set(self, guess: ScheduledGuess) -> None:
        self.dts = guess.dts
        self._objective.aim_underway(self.solver.problem, self._x0, self.now.goal, guess.modes, guess.dts)


def _soft_solver(objective: Objective, refinement: Refinement) -> "_native.ConstrainedDDP":
    """Return the solver of a problem whose constraints are costs."""
    # A foot cannot come down from the full lift within a fine step.
    fine = objective.rules(COMPLIANCE, refinement.fine / 2)
    coarse = objective.rules(COMPLIANCE)
    for rules in fine, coarse:
        rules.stiffness = STIFFNESS
        rules.rounding = ROUNDING
        rules.peak_force = np.inf  # a short step squeezes the same impulse into a larger force
    count = refinement.pieces * refinement.split + 1
    return _native.ConstrainedDDP(new_problem([fine] * count + [coarse] * (refinement.steps - count)))
