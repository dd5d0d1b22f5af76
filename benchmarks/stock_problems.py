"""One DDP iteration on stock Crocoddyl and on ours, for problems of the kinds in Crocoddyl's own examples.

    python benchmarks/stock_problems.py [REPEATS] [NAME ...]

Each solver starts from the same guess, a few iterations short of the optimum. Times are the least processor time of
the repeats, on one thread. `fast` is motionmem's FDDP or Box-FDDP, which repeats the stock iteration; `default` is the
solver that a task gets, whose iteration does more where there are bounds, barriers or constraints.
"""

import sys
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import crocoddyl
import example_robot_data
import numpy as np
import pinocchio as pin
from crocoddyl.utils.biped import SimpleBipedGaitProblem
from crocoddyl.utils.quadruped import SimpleQuadrupedalGaitProblem
from threadpoolctl import threadpool_limits

from motionmem import _native
from motionmem.ocp.problems import default_solver, use_one_thread

Problem = crocoddyl.ShootingProblem
SOLES = "right_sole_link", "left_sole_link"


@cache
def robot(name: str, posture: str = "") -> tuple[pin.Model, np.ndarray]:
    """The model, and its state at rest in this posture."""
    model = example_robot_data.load(name).model
    model.effortLimit[model.effortLimit == 0] = np.inf
    return model, np.r_[model.referenceConfigurations[posture] if posture else pin.neutral(model), np.zeros(model.nv)]


def cost_sum(state: Any, nu: int, *terms: tuple[Any, ...]) -> Any:
    """Each term holds a weight, then the arguments of a residual cost."""
    costs = crocoddyl.CostModelSum(state, nu)
    for number, (weight, *parts) in enumerate(terms):
        costs.addCost(str(number), crocoddyl.CostModelResidual(state, *parts), weight)
    return costs


def quadruped(gait: str, forward: bool = True) -> Problem:
    model, x0 = robot("anymal", "standing")
    builder = SimpleQuadrupedalGaitProblem(model, "LF_FOOT", "RF_FOOT", "LH_FOOT", "RH_FOOT", fwddyn=forward)
    if gait == "jump":
        return builder.createJumpingProblem(x0, 0.15, [0.2, 0.1, 0], 0.01, 10, 20)
    return builder.createTrottingProblem(x0, 0.15, 0.1, 0.01, 25, 2)


def biped(forward: bool = True) -> Problem:
    model, x0 = robot("talos_legs", "half_sitting")
    return SimpleBipedGaitProblem(model, *SOLES, fwddyn=forward).createWalkingProblem(x0, 0.6, 0.1, 0.03, 20, 5)


def humanoid() -> Problem:
    model, x0 = robot("talos", "half_sitting")
    state = crocoddyl.StateMultibody(model)
    motors = crocoddyl.ActuationModelFloatingBase(state)
    nu, contacts = motors.nu, crocoddyl.ContactModelMultiple(state, motors.nu)
    for sole in SOLES:
        frame = model.getFrameId(sole)
        contact = crocoddyl.ContactModel6D(state, frame, pin.SE3.Identity(), pin.LOCAL, nu, np.array([0, 40.0]))
        contacts.addContact(sole, contact)
    hand = model.getFrameId("gripper_left_joint")
    free = np.full(6, np.inf)
    limits = crocoddyl.ActivationBounds(np.r_[-free, state.lb[7:]], np.r_[free, state.ub[7:]])
    costs = cost_sum(
        state,
        nu,
        (100, crocoddyl.ResidualModelFrameTranslation(state, hand, np.array([0.4, 0.1, 1.2]), nu)),
        (1, crocoddyl.ResidualModelState(state, x0, nu)),
        (1e-3, crocoddyl.ResidualModelControl(state, nu)),
        (1e3, crocoddyl.ActivationModelQuadraticBarrier(limits), crocoddyl.ResidualModelState(state, nu)),
        (
            10,
            crocoddyl.ResidualModelCoMPosition(state, pin.centerOfMass(model, model.createData(), x0[: model.nq]), nu),
        ),
    )
    dynamics = crocoddyl.DifferentialActionModelContactFwdDynamics(state, motors, contacts, costs)
    knot = crocoddyl.IntegratedActionModelEuler(dynamics, 0.05)
    return Problem(x0, [knot] * 30, knot)


def reaching(state: Any, motors: Any, x0: np.ndarray, frame: str, target: pin.SE3, form: str, dt: float) -> Problem:
    """`form` is euler, rk4 or inverse."""
    nu = state.nv if form == "inverse" else motors.nu
    there = crocoddyl.ResidualModelFramePlacement(state, state.pinocchio.getFrameId(frame), target, nu)
    effort = crocoddyl.ResidualModelJointEffort(state, motors, nu) if form == "inverse" else None
    running = (1, there), (0.1, crocoddyl.ResidualModelState(state, x0, nu))
    running += ((0.01, effort or crocoddyl.ResidualModelControl(state, nu)),)

    def knot(*terms: tuple[Any, ...]) -> Any:
        kind = getattr(crocoddyl, f"DifferentialActionModelFree{'Inv' if form == 'inverse' else 'Fwd'}Dynamics")
        dynamics = kind(state, motors, cost_sum(state, nu, *terms))
        if form == "rk4":
            return crocoddyl.IntegratedActionModelRK(dynamics, crocoddyl.RKType.four, dt)
        return crocoddyl.IntegratedActionModelEuler(dynamics, dt)

    return Problem(x0, [knot(*running)] * round(1 / dt), knot((100, there)))


def arm(name: str, posture: str, hand: str, form: str) -> Problem:
    model, x0 = robot(name, posture)
    state, data = crocoddyl.StateMultibody(model), model.createData()
    pin.framesForwardKinematics(model, data, pin.integrate(model, x0[: model.nq], np.full(model.nv, 0.4)))
    return reaching(state, crocoddyl.ActuationModelFull(state), x0, hand, data.oMf[model.getFrameId(hand)], form, 0.01)


def quadrotor(form: str) -> Problem:
    model, x0 = robot("hector")
    state, spins = crocoddyl.StateMultibody(model), (crocoddyl.ThrusterType.CCW, crocoddyl.ThrusterType.CW)
    places = [pin.SE3(np.eye(3), 0.15 * np.array([x, y, 0])) for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    rotors = [crocoddyl.Thruster(place, 0.015, spins[i % 2]) for i, place in enumerate(places)]
    motors = crocoddyl.ActuationModelFloatingBaseThrusters(state, rotors)
    return reaching(state, motors, x0, "base_link", pin.SE3(np.eye(3), np.array([1, 0.5, 1])), form, 0.03)


def unicycle() -> Problem:
    knot = crocoddyl.ActionModelUnicycle()
    return Problem(np.array([-1.0, -1.0, 1.0]), [knot] * 100, knot)


kinova = partial(arm, "kinova", "arm_up", "j2s6s200_end_effector")
PROBLEMS: dict[str, Callable[[], Problem]] = {
    "trot": partial(quadruped, "trot"),
    "jump": partial(quadruped, "jump"),
    "trot-inverse": partial(quadruped, "trot", False),
    "biped": biped,
    "biped-inverse": partial(biped, False),
    "humanoid": humanoid,
    "arm": partial(kinova, "euler"),
    "arm-rk4": partial(kinova, "rk4"),
    "arm-inverse": partial(kinova, "inverse"),
    "pendulum": partial(arm, "double_pendulum", "", "link2", "euler"),
    "quadrotor": partial(quadrotor, "euler"),
    "quadrotor-inverse": partial(quadrotor, "inverse"),
    "unicycle": unicycle,
}


def race(problem: Problem, repeats: int) -> tuple[dict[str, float], float | None]:
    """Each solver's seconds for an iteration, and how far the fast solver's states lie from stock's."""
    use_one_thread(problem)
    if any(knot.nh for knot in problem.runningModels):
        solvers = {"stock": crocoddyl.SolverIntro(problem)}
    elif any(knot.has_control_limits for knot in problem.runningModels):
        solvers = {"stock": crocoddyl.SolverBoxFDDP(problem), "fast": _native.FastBoxFDDP(problem)}
    else:
        solvers = {"stock": crocoddyl.SolverFDDP(problem), "fast": _native.FastFDDP(problem)}
    solvers["default"] = default_solver(problem)
    rest = [problem.x0] * (problem.T + 1)
    solvers["stock"].solve(rest, problem.quasiStatic(rest[:-1]), 3, False, 1e-9)
    xs, us = _native.iterate(solvers["stock"])
    best = dict.fromkeys(solvers, np.inf)
    for _ in range(repeats):
        for name, solver in solvers.items():
            started = time.process_time()
            _native.solve(solver, xs, us, 1, False, 1e-9)
            best[name] = min(best[name], time.process_time() - started)
    if "fast" not in solvers:
        return best, None
    return best, float(np.abs(_native.iterate(solvers["fast"])[0] - _native.iterate(solvers["stock"])[0]).max())


if __name__ == "__main__":
    print(f"{'problem':18} {'stock, ms':>10} {'over fast':>10} {'over default':>13} {'difference':>11}")
    with threadpool_limits(1):
        for name in sys.argv[2:] or PROBLEMS:
            seconds, difference = race(PROBLEMS[name](), int(sys.argv[1]) if sys.argv[1:] else 20)
            fast = f"{seconds['stock'] / seconds['fast']:.2f}" if "fast" in seconds else "-"
            default, apart = seconds["stock"] / seconds["default"], "-" if difference is None else f"{difference:.0e}"
            print(f"{name:18} {1e3 * seconds['stock']:10.2f} {fast:>10} {default:13.2f} {apart:>11}")
