"""A cart on a rail, with every kind of constraint, and its optimum by SciPy's SLSQP."""

import crocoddyl
import numpy as np
from scipy.optimize import minimize

import motionmem as mm

DT = 0.1
KNOTS = 12
TOP_SPEED = 1.05


def most_force(kinds):
    """Linked motors share the load unequally, so one needs more."""
    return 2.2 if "linked" in kinds else 1.5


class RailKnot(crocoddyl.ActionModelAbstract):
    """x is the position and the speed. Two motors push against a drag, and `kinds` names the constraints."""

    def __init__(self, goal, kinds, last):
        ng = int("speed" in kinds and not last)
        nh = int("linked" in kinds and not last)
        ng_T = int("short" in kinds and last)
        nh_T = 2 * ("arrive" in kinds and last)
        super().__init__(crocoddyl.StateVector(2), 2, 1, max(ng, ng_T), max(nh, nh_T), ng_T, nh_T)
        self.target = np.array([goal, 0.0])
        self.pull = 0.1 if not last else 0.0 if "arrive" in kinds else 300.0
        if ng or ng_T:
            self.g_lb = np.array([-np.inf])
            self.g_ub = np.array([TOP_SPEED**2 if ng else 0.9 * goal])
        if "bounds" in kinds:
            self.u_lb = np.full(2, -most_force(kinds))
            self.u_ub = np.full(2, most_force(kinds))

    def calc(self, data, x, u=None):
        data.cost = self.pull * (x - self.target) @ (x - self.target) / 2
        if u is None:
            if self.ng_T:
                data.g[:] = x[0]
            if self.nh_T:
                data.h[:] = x - self.target
            return
        speed = x[1] + DT * (u.sum() - 0.3 * x[1] ** 3)
        data.xnext = np.array([x[0] + DT * speed, speed])
        data.cost += DT * u @ u / 2
        if self.ng:
            data.g[:] = x[1] ** 2
        if self.nh:
            data.h[:] = u[0] - 2 * u[1] + np.sin(x[0])

    def calcDiff(self, data, x, u=None):
        data.Lx = self.pull * (x - self.target)
        data.Lxx = self.pull * np.eye(2)
        if u is None:
            if self.ng_T:
                data.Gx[:] = [1, 0]
            if self.nh_T:
                data.Hx[:] = np.eye(2)
            return
        kept = 1 - 0.9 * DT * x[1] ** 2
        data.Fx = np.array([[1, DT * kept], [0, kept]])
        data.Fu = np.outer([DT**2, DT], [1, 1])
        data.Lu = DT * u
        data.Luu = DT * np.eye(2)
        if self.ng:
            data.Gx[:] = [0, 2 * x[1]]
        if self.nh:
            data.Hx[:] = [np.cos(x[0]), 0]
            data.Hu[:] = [1, -2]


class Rail(mm.Task):
    """Its constraints: "bounds" on the motors, a top "speed", motors "linked" by an equality, an end that falls
    "short" of the goal, and an end that must "arrive" there."""

    def __init__(self, *kinds):
        self.kinds = kinds

    def sample(self, rng):
        return mm.Query([rng.uniform(-0.05, 0.05), 0], [rng.uniform(0.85, 0.9)])

    def problem(self, query):
        running, terminal = (RailKnot(query.goal[0], self.kinds, last) for last in (False, True))
        return crocoddyl.ShootingProblem(query.x0, [running] * KNOTS, terminal)

    def solved(self, query, trajectory):
        return abs(trajectory.xs[-1, 0] - query.goal[0]) < 0.15

    def roll(self, query, us):
        """The motion under these controls and its cost, written out afresh."""
        us = np.reshape(us, (KNOTS, 2))
        states = [tuple(query.x0)]
        for force in us.sum(axis=1).tolist():
            position, speed = states[-1]
            speed += DT * (force - 0.3 * speed**3)
            states.append((position + DT * speed, speed))
        misses = np.square(np.array(states) - [query.goal[0], 0]).sum(axis=1)
        cost = 0.1 * misses[:-1].sum() + DT * np.square(us).sum() + 300 * ("arrive" not in self.kinds) * misses[-1]
        return mm.Trajectory(states, us, np.ones(KNOTS)), cost / 2

    def residuals(self, query, motion):
        """The equalities, and the inequalities as values that must not be negative, written out afresh."""
        xs, us = motion.xs, motion.us
        equal = {"linked": us[:, 0] - 2 * us[:, 1] + np.sin(xs[:-1, 0]), "arrive": xs[-1] - [query.goal[0], 0]}
        above = {
            "speed": TOP_SPEED**2 - xs[:-1, 1] ** 2,
            "short": 0.9 * query.goal - xs[-1, 0],
            "bounds": most_force(self.kinds) + np.r_[-us.ravel(), us.ravel()],
        }
        return [np.concatenate([[], *(each[k] for k in self.kinds if k in each)]) for each in (equal, above)]

    def optimum(self, query):
        """The cheapest motion and its cost, by SLSQP on the controls."""
        constraints = [
            {"type": kind, "fun": lambda us, number=number: self.residuals(query, self.roll(query, us)[0])[number]}
            for number, kind in enumerate(["eq", "ineq"])
        ]
        start = np.zeros(2 * KNOTS)
        found = minimize(lambda us: self.roll(query, us)[1], start, method="SLSQP", constraints=constraints, tol=1e-7)
        assert found.success
        return self.roll(query, found.x)


class Bump(crocoddyl.ActionModelAbstract):
    """An impact that halves the speed. It has no control."""

    def __init__(self):
        super().__init__(crocoddyl.StateVector(2), 0)

    def calc(self, data, x, u=None):
        data.xnext = x * [1, 0.5]
        data.cost = 0.0

    def calcDiff(self, data, x, u=None):
        data.Fx = np.diag([1, 0.5])


class BumpyRail(Rail):
    """Its knots differ in size."""

    def problem(self, query):
        running, terminal = (RailKnot(query.goal[0], self.kinds, last) for last in (False, True))
        return crocoddyl.ShootingProblem(query.x0, [running] * 6 + [Bump()] + [running] * 6, terminal)
