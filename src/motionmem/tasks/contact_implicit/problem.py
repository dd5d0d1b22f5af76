"""The smooth problem of one kind of query, once its contact schedule is fixed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.contact_implicit.mechanism import AIRBORNE, BASE, COMPLIANCE, PITCH, Indices, Mechanism, X
from motionmem.tasks.contact_implicit.schedule import LEAST_GAP, Modes, step_times
from motionmem.tasks.contact_implicit.settings import Motion, Walk
from motionmem.tasks.contact_implicit.symmetry import Mirror

# The inequalities count in body weights, radians and LENGTHs. Each is tightened by the tolerance to which the solver
# keeps it, so that a valid motion keeps the true one.
LENGTH = 0.1  # m
MARGIN = 5e-3
ARRIVING = 5.0  # s off a walk's goal, after its last step, that cost as much in MPC as ending there
SPARED_HEIGHT = 0.1  # of the robot's size
IDLE_HEIGHT = 0.005  # likewise, for a point that this kind of motion does not rest on


@dataclass(frozen=True, eq=False)
class Objective:
    """The limits and costs of one kind of query, which the teacher, DDP and the check of validity share.

    Attributes:
        kind: Its name.
        supports: The points that may touch the floor.
        feet: Those on which the robot stands.
        standing: The configuration in which it does.
        end: The configuration in which the motion should end, wherever along x.
        size: The robot's, m.
        mirror: The swap of its legs, if they are alike and end alike.
    """

    kind: str
    mechanism: Mechanism
    settings: Motion
    supports: Indices
    feet: Indices
    standing: Array
    end: Array
    size: float
    mirror: Mirror | None

    @cached_property
    def dts(self) -> Array:
        """The time steps, s, shape (T,)."""
        return np.full(self.settings.knots, self.settings.dt)

    @cached_property
    def times(self) -> Array:
        """The `step_times` of those."""
        return step_times(self.dts)

    @cached_property
    def soles(self) -> list[Indices]:
        """For each foot, the places of its points in `feet`."""
        links = self.mechanism.carriers[self.feet]
        return [np.flatnonzero(links == link) for link in np.unique(links)]

    @cached_property
    def effort(self) -> Array:
        """The torque limits, shape (m,)."""
        return self.settings.strength * self.mechanism.robot.effort

    @cached_property
    def clearances(self) -> Array:
        """Each free point's least height, m, and its lift, s, shape (P, 2)."""
        table = np.zeros((len(self.mechanism.names), 2))
        table[:, 0] = self.size * np.where(self.mechanism.spared, SPARED_HEIGHT, IDLE_HEIGHT)
        table[self.supports] = LEAST_GAP, self.settings.lift
        return table

    @cached_property
    def weights(self) -> Array:
        """The `weights_on` the motion's own time steps."""
        return self.weights_on(self.times)

    def weights_on(self, times: Array) -> Array:
        """Return a row for each knot: the weights of q, v, the torques' change, the torques and the normal forces."""
        n = self.mechanism.n
        weights = self.settings.weights
        table = np.append(times[:, 1], 0)[:, None] * self._rates
        table[:-1, 2 * n : 3 * n - BASE] /= np.append(self.settings.dt, times[:-1, 0])[:, None] * times[:, 1:]
        table[0, : 2 * n] = 0
        table[-2:, n : 2 * n] = weights.rest
        table[-1, :n] = weights.end * self._rates[:n]
        table[-1, X] = weights.rest * isinstance(self.settings, Walk)
        return table

    @cached_property
    def _rates(self) -> Array:
        """The weights per second, in a row's order."""
        weights = self.settings.weights
        joints = np.ones(self.mechanism.n - BASE)
        posture = np.concatenate([[0, 0, weights.pitch], weights.posture * joints])
        speeds = np.concatenate([np.full(BASE, weights.speed), weights.joint_speed * joints])
        torques = np.outer([weights.smoothing, weights.effort], self.effort**-2.0).ravel()
        forces = np.full(len(self.mechanism.names), weights.impact)
        forces[self.feet] = weights.force
        return np.concatenate([posture, speeds, torques, forces])

    def reference(self, goal: Array) -> Array:
        """Return the q and v from which the cost counts, shape (2n,)."""
        return np.concatenate([[goal[1], 0], self.end[PITCH:], np.zeros(self.mechanism.n)])

    def rules(self, compliance: float = COMPLIANCE, most_lift: float = np.inf) -> "_native.PlanarRules":
        """Return the limits as the knots take them, on a floor of this compliance and with the lift capped."""
        robot = self.mechanism.robot
        limits = np.column_stack([robot.lower, robot.upper, robot.velocity, self.effort])
        clearances = np.minimum(self.clearances, [np.inf, most_lift])
        rules = _native.PlanarRules(self.mechanism.on_floor(compliance), limits, clearances)
        rules.peak_force = self.settings.peak_force
        rules.least_slip = LEAST_GAP
        rules.length = LENGTH
        rules.margin = MARGIN
        return rules

    def aim(self, problem: crocoddyl.ShootingProblem, x0: Array, goal: Array, modes: Modes) -> None:
        """Set a problem to a query and a schedule."""
        self._aim(problem, x0, goal, modes, self.times, self.weights)

    def aim_underway(
        self, problem: crocoddyl.ShootingProblem, x0: Array, goal: Array, modes: Modes, dts: Array
    ) -> None:
        """Set a problem to the rest of a motion, on time steps of its own.

        A point that has landed has had its impact. It now counts as a foot's, or the robot would strain to unload it.
        """
        times = step_times(dts)
        weights = self.weights_on(times)
        landed = np.flatnonzero(self.mechanism.heights(x0) < AIRBORNE)
        weights[:-1, landed - len(self.mechanism.names)] = self.settings.weights.force * times[:, 1:]
        if isinstance(self.settings, Walk):
            # The horizon's end keeps receding, so a goal that counted only there would be put off for ever.
            arrived = 1 + np.flatnonzero((modes != modes[-1]).any(axis=1)).max(initial=0)
            weights[arrived:-1, X] = self.settings.weights.rest * times[arrived:, 1] / ARRIVING
        self._aim(problem, x0, goal, modes, times, weights)

    def _aim(
        self, problem: crocoddyl.ShootingProblem, x0: Array, goal: Array, modes: Modes, times: Array, weights: Array
    ) -> None:
        references = np.tile(self.reference(goal), (len(weights), 1))
        problem.x0 = x0
        _native.set_planar_knots(problem, modes.astype(float), times, weights, references)


def new_problem(rules: Sequence["_native.PlanarRules"]) -> crocoddyl.ShootingProblem:
    """Return a problem with a step for each of the rules, which `Objective.aim` has yet to fill in."""
    knots = [_native.PlanarKnot(each) for each in [*rules, rules[-1]]]
    problem = crocoddyl.ShootingProblem(knots[0].state.zero(), knots[:-1], knots[-1])
    problems.use_one_thread(problem)
    return problem


def contact_forces(mechanism: Mechanism, motion: Trajectory, modes: Modes) -> Array:
    """Return the floor's force on each point in each step, along x and z, N, shape (T, P, 2)."""
    forces = mechanism.native.contact_forces(modes.astype(float), step_times(motion.dts), motion.xs, motion.us)
    return forces.reshape(len(modes), -1, 2)
