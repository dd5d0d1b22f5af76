"""Contact-implicit collocation as a nonlinear program, built with CasADi and solved by IPOPT.

No schedule is given. Every point that may touch has a force in every step, as two parts along the edges of its friction
cone. A penalty on force times height, and on friction along the slip, makes them complementary as it grows.
The steps and the cost are those of the fixed-schedule problem, so DDP can finish what is found here.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from motionmem.errors import import_extra
from motionmem.motion import Array
from motionmem.tasks.contact_implicit.mechanism import BASE, Mechanism
from motionmem.tasks.contact_implicit.problem import LENGTH, MARGIN, Objective
from motionmem.tasks.contact_implicit.settings import Fall, Rise

ca = import_extra("casadi", "contact")

Symbol = Any  # a CasADi expression

RESERVE = 0.97  # of the limits and the friction cone; DDP needs the rest to make the contacts exact
RUBBING = 20.0  # the cost of sliding a metre under a body weight, which keeps slides few
SLIPPING = 0.1  # and under none, so that a slip's forward and backward parts do not both grow
BEARING = 0.01  # m: a first iterate's force on a point falls by e with each such height
JOINT_MARGIN = 0.01  # rad or m
IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-3,
    "constr_viol_tol": 1e-4,
    "max_iter": 200,
    # A stage need only find the contacts, so it also ends once its cost stands still.
    "acceptable_iter": 3,
    "acceptable_tol": 1e3,
    "acceptable_constr_viol_tol": 1e-3,
    "acceptable_compl_inf_tol": 1e-2,
    "acceptable_obj_change_tol": 2e-3,
    "nlp_scaling_method": "none",
    "mu_init": 1e-2,
    "warm_start_init_point": "no",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
WARM = {"warm_start_init_point": "yes", "mu_init": 1e-4, "max_iter": 120}


class Iterate(NamedTuple):
    """The program's unknowns, with their multipliers once it has been solved."""

    unknowns: Array
    bound_multipliers: Array | None = None
    multipliers: Array | None = None


class Collocated(NamedTuple):
    """An iterate as a motion.

    Attributes:
        normals: The normal force on each point in each step, in body weights, shape (T, P).
    """

    xs: Array
    us: Array
    normals: Array


class Transcription:
    """The program of one kind of query.

    Its unknowns are v at the start, then a block for the start and for each step: the torques over their limits, the
    cone's edge forces in body weights, the links' slips either way if they may slide, and q at the step's end.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        mechanism = objective.mechanism
        self._links = list(dict.fromkeys(mechanism.carriers[objective.supports].tolist()))
        n = mechanism.n
        sizes = [n - BASE, 2 * len(objective.supports), 2 * len(self._links) * objective.settings.sliding, n]
        blocks = n + np.arange((len(objective.dts) + 1) * sum(sizes)).reshape(-1, sum(sizes))
        self._u, self._edges, self._slips, self._q = np.split(blocks, np.cumsum(sizes)[:-1], axis=1)
        self._size = n + blocks.size
        self._build()

    def first_iterate(self, qs: Array) -> Iterate:
        """Return the iterate through configurations, shape (T + 1, n), with its weight on the lowest points."""
        unknowns = np.zeros(self._size)
        unknowns[self._q] = qs
        heights = self._objective.mechanism.heights(qs)[:, self._objective.supports]
        shares = np.tile(np.exp((heights.min(axis=1, keepdims=True) - heights) / BEARING), 2)
        unknowns[self._edges] = shares / shares.sum(axis=1, keepdims=True)
        return Iterate(unknowns)

    def solve(self, x0: Array, goal: Array, start: Iterate, penalty: float) -> Iterate:
        """Return where IPOPT gets to from an iterate. `penalty` is the cost of a body weight across a metre for 1 s."""
        objective = self._objective
        lower, upper = self._bounds(x0)
        steps = len(objective.dts)
        n = objective.mechanism.n
        weights = np.hstack([objective.weights[1:, : 2 * n], objective.weights[:-1, 2 * n :]])
        shared = np.tile([*objective.reference(goal), penalty], (steps, 1))
        parameters = np.hstack([objective.times, weights, shared])
        solver = self._cold if start.multipliers is None else self._warm
        duals = {} if start.multipliers is None else {"lam_x0": start.bound_multipliers, "lam_g0": start.multipliers}
        bounds = {"lbx": lower, "ubx": upper, "lbg": self._least, "ubg": self._most}
        found = solver(x0=start.unknowns, p=parameters.ravel(), **bounds, **duals)
        return Iterate(*(found[key].full().ravel() for key in ("x", "lam_x", "lam_g")))

    def motion(self, x0: Array, iterate: Iterate) -> Collocated:
        """Return the motion that an iterate stands for."""
        objective = self._objective
        qs = iterate.unknowns[self._q]
        us = iterate.unknowns[self._u[1:]] * objective.effort
        xs = np.vstack([x0, np.hstack([qs[1:], np.diff(qs, axis=0) / objective.settings.dt, us])])
        normals = np.zeros((len(us), len(objective.mechanism.names)))
        normals[:, objective.supports] = iterate.unknowns[self._edges[1:]].reshape(len(us), 2, -1).sum(axis=1)
        return Collocated(xs, us, normals)

    def _bounds(self, x0: Array) -> tuple[Array, Array]:
        objective = self._objective
        robot = objective.mechanism.robot
        n = objective.mechanism.n
        lower = np.zeros(self._size)
        upper = np.full(self._size, np.inf)
        lower[self._u] = -RESERVE
        upper[self._u] = RESERVE
        lower[self._q] = np.concatenate([np.full(BASE, -np.inf), robot.lower + JOINT_MARGIN])
        upper[self._q[:, BASE:]] = robot.upper - JOINT_MARGIN
        upper[self._edges[0]] = upper[self._slips[0]] = 0
        for bound in lower, upper:
            bound[self._q[0]] = x0[:n]
            bound[:n] = x0[n : 2 * n]
            bound[self._u[0]] = x0[2 * n :] / objective.effort
        return lower, upper

    def _build(self) -> None:
        """Assemble the program from one step's derivatives, which is far quicker than differentiating it whole."""
        local, parameters, cost, *groups = self._step()
        constraints = ca.vertcat(*groups)
        steps = len(self._objective.dts)
        sizes = [group.numel() for group in groups]
        self._least, self._most = (np.tile(np.repeat(ends, sizes), steps) for ends in ([0, 0, -1], [0, np.inf, 1]))
        scale = ca.SX.sym("scale")
        multipliers = ca.SX.sym("multipliers", constraints.numel())
        hessian = ca.hessian(scale * cost + ca.dot(multipliers, constraints), local)[0]

        z = ca.MX.sym("z", self._size)
        p = ca.MX.sym("p", parameters.numel() * steps)
        all_scale = ca.MX.sym("scale")
        all_multipliers = ca.MX.sym("multipliers", len(self._most))
        gather = ca.DM(self._gather())
        inputs = [ca.reshape(gather @ z, -1, steps), ca.reshape(p, -1, steps)]

        def each_step(output: Symbol, *more: tuple[Symbol, Symbol]) -> Symbol:
            step = ca.Function("step", [local, parameters, *(own for own, _ in more)], [output], {"cse": True})
            return step.map(steps)(*inputs, *(whole for _, whole in more))

        def diagonal(blocks: Symbol) -> Symbol:
            return ca.diagcat(*ca.horzsplit_n(blocks, steps))

        f = ca.sum2(each_step(cost))
        g = ca.vec(each_step(constraints))
        gradient = ca.densify(gather.T @ ca.vec(each_step(ca.gradient(cost, local))))
        jacobian = diagonal(each_step(ca.jacobian(constraints, local))) @ gather
        hessians = each_step(hessian, (scale, all_scale), (multipliers, ca.reshape(all_multipliers, -1, steps)))
        options = {
            "grad_f": ca.Function("grad_f", [z, p], [f, gradient]),
            "jac_g": ca.Function("jac_g", [z, p], [g, jacobian]),
            "hess_lag": ca.Function(
                "hess_lag", [z, p, all_scale, all_multipliers], [ca.triu(gather.T @ (diagonal(hessians) @ gather))]
            ),
            "print_time": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "show_eval_warnings": False,
        }
        program = {"x": z, "p": p, "f": f, "g": g}
        self._cold = ca.nlpsol("cold", "ipopt", program, options | {"ipopt": IPOPT})
        self._warm = ca.nlpsol("warm", "ipopt", program, options | {"ipopt": IPOPT | WARM})

    def _gather(self) -> sparse.csc_matrix:
        """Return the map from the unknowns to each step's q, v, q', v', torques, their change, edges and slips."""
        pick = sparse.identity(self._size, format="csr")
        velocity = pick[: self._objective.mechanism.n]
        rows = []
        for k, dt in enumerate(self._objective.dts, 1):
            before = pick[self._q[k - 1]]
            after = pick[self._q[k]]
            u = pick[self._u[k]]
            mean = (after - before) / dt
            rows += [before, velocity, after, mean, u, u - pick[self._u[k - 1]]]
            rows.append(pick[np.concatenate([self._edges[k], self._slips[k]])])
            velocity = mean
        return sparse.csc_matrix(sparse.vstack(rows))

    def _step(self) -> tuple[Symbol, ...]:
        """Return one step's variables, parameters and cost, then what must be zero, positive, and within -1 and 1."""
        objective = self._objective
        mechanism = objective.mechanism
        n = mechanism.n
        m = n - BASE
        count = len(objective.supports)
        sizes = [n, n, n, n, m, m, count, count, self._slips.shape[1]]
        q, v, next_q, next_v, u, change, forward, backward, slips = local = [ca.SX.sym("w", size) for size in sizes]
        sizes = [1, 1, 2 * n, m, m, len(mechanism.names), 2 * n, 1]
        dt, kick, on_state, on_change, on_effort, on_force, reference, penalty = parameters = [
            ca.SX.sym("p", size) for size in sizes
        ]
        before = _Frames(mechanism, q)
        after = _Frames(mechanism, next_q)
        normals = forward + backward
        frictions = RESERVE * mechanism.friction * (forward - backward)
        cost = ca.dot(on_state, (ca.vertcat(next_q, next_v) - reference) ** 2)
        cost += ca.dot(on_change * change**2 + on_effort * u**2, objective.effort**2)
        cost += ca.dot(on_force[objective.supports.tolist()], normals**2)

        wrenches = [ca.SX.zeros(3) for _ in range(n)]
        moved = {link: after.slip(before, link) for link in self._links}
        inequalities = []
        products = 0
        for i, point in enumerate(objective.supports):
            link = mechanism.carriers[point]
            along = before.point(link, mechanism.places[point])[0]
            height = after.point(link, mechanism.places[point])[1]
            wrenches[link] += mechanism.weight * ca.vertcat(along * normals[i], frictions[i], normals[i])
            products += normals[i] * height
            if objective.settings.sliding:
                first = 2 * self._links.index(link)
                products += forward[i] * slips[first] + backward[i] * slips[first + 1]
                cost += RUBBING * normals[i] * (slips[first] + slips[first + 1])
                inequalities.append(height / LENGTH)
            else:
                # On the floor these leave no room to slip, so sticking needs no complementarity of its own.
                inequalities += [
                    (height + sign * objective.settings.lift / dt * moved[link]) / LENGTH for sign in (1, -1)
                ]
        # An upright robot's other points are far from the floor, and their constraints would only slow IPOPT.
        low = isinstance(objective.settings, Fall | Rise)
        for point in np.setdiff1d(range(len(mechanism.names)), objective.supports) if low else ():
            height = after.point(mechanism.carriers[point], mechanism.places[point])[1]
            inequalities.append((height - objective.clearances[point, 0]) / LENGTH - 2 * MARGIN)

        torques = before.inverse_dynamics((v + next_v) / 2, (next_v - v) / kick, wrenches)
        equalities = [(torques - ca.vertcat(ca.SX.zeros(BASE), u * objective.effort)) / mechanism.weight]
        for i, link in enumerate(self._links if objective.settings.sliding else ()):
            equalities.append((slips[2 * i] - slips[2 * i + 1] - moved[link]) / LENGTH)
            cost += SLIPPING * (slips[2 * i] + slips[2 * i + 1])
        cost = cost / 2 + penalty * dt * products
        shares = ca.vertcat(next_v[BASE:] / mechanism.robot.velocity, normals / objective.settings.peak_force) / RESERVE
        return (
            ca.vertcat(*local),
            ca.vertcat(*parameters),
            cost,
            ca.vertcat(*equalities),
            ca.vertcat(*inequalities),
            shares,
        )


class _Frames:
    """The joints' frames as expressions of a configuration."""

    def __init__(self, mechanism: Mechanism, q: Symbol) -> None:
        self._mechanism = mechanism
        self._angles: dict[int, Symbol] = {-1: ca.SX(0)}
        self._origins: dict[int, Symbol] = {-1: ca.SX.zeros(2)}
        for j, joint in enumerate(mechanism.joints):
            self._angles[j] = self._angles[joint.parent] + joint.spin * q[j]
            self._origins[j] = self.point(joint.parent, joint.origin) + q[j] * self._turned(joint.parent, joint.slide)

    def point(self, joint: int, place: complex) -> Symbol:
        return self._origins[joint] + self._turned(joint, place)

    def slip(self, before: "_Frames", joint: int) -> Symbol:
        """Return how far a link has moved along the floor's line, as in `Mechanism.slips`."""
        start = before._origins[joint]
        end = self._origins[joint]
        return end[0] - start[0] + ca.tan((self._angles[joint] - before._angles[joint]) / 2) * (start[1] + end[1])

    def inverse_dynamics(self, v: Symbol, a: Symbol, wrenches: list[Symbol]) -> Symbol:
        """Return the generalised forces of a motion, under a wrench on each link: a moment at the origin, x and z."""
        joints = self._mechanism.joints
        rates = {-1: ca.SX(0)}
        spins = {-1: ca.SX(0)}  # the rates' own rates
        accelerations = {-1: ca.SX([0, self._mechanism.gravity])}

        def carried(joint: int, lever: Symbol) -> Symbol:
            return accelerations[joint] + spins[joint] * _across(lever) - rates[joint] ** 2 * lever

        loads = []
        for j, joint in enumerate(joints):
            parent = joint.parent
            slide = self._turned(parent, joint.slide)
            rates[j] = rates[parent] + joint.spin * v[j]
            spins[j] = spins[parent] + joint.spin * a[j]
            accelerations[j] = a[j] * slide + 2 * rates[parent] * v[j] * _across(slide)
            accelerations[j] += carried(parent, self._origins[j] - self._origins[parent])
            force = joint.mass * carried(j, self._turned(j, joint.centre))
            moment = joint.inertia * spins[j] + ca.dot(_across(self.point(j, joint.centre)), force)
            loads.append(ca.vertcat(moment, force) - wrenches[j])
        torques = ca.SX.zeros(len(joints))
        for j, joint in reversed(list(enumerate(joints))):
            twist = ca.vertcat(joint.spin, self._turned(j, joint.slide) - joint.spin * _across(self._origins[j]))
            torques[j] = ca.dot(twist, loads[j]) + joint.armature * a[j]
            if joint.parent >= 0:
                loads[joint.parent] += loads[j]
        return torques

    def _turned(self, joint: int, place: complex) -> Symbol:
        direction = ca.vertcat(ca.cos(self._angles[joint]), ca.sin(self._angles[joint]))
        return float(place.real) * direction + float(place.imag) * _across(direction)


def _across(vector: Symbol) -> Symbol:
    """Return a vector turned a quarter turn, from x toward z."""
    return ca.vertcat(-vector[1], vector[0])
