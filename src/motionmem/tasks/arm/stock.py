"""The same problem from stock Crocoddyl's parts, to check and to time ours against."""

import crocoddyl
import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.errors import InputError
from motionmem.tasks.arm.problem import ArmKnot


def stock_problem(problem: crocoddyl.ShootingProblem) -> crocoddyl.ShootingProblem:
    """Return an arm's problem with each fused knot rebuilt from stock parts, on the model without MPC's estimates."""
    robot = problem.terminalModel.arm.robot
    if robot.model.nv != len(robot.joint_names):
        raise InputError(f"{robot.name} has a free mimic joint, which stock Crocoddyl cannot model.")
    state = crocoddyl.StateMultibody(robot.model)
    running = [_stock_knot(knot, state, knot.dt) for knot in problem.runningModels]
    return crocoddyl.ShootingProblem(problem.x0, running, _stock_knot(problem.terminalModel, state, None))


def _stock_knot(knot: ArmKnot, state: crocoddyl.StateMultibody, dt: float | None) -> crocoddyl.ActionModelAbstract:
    """Return one knot from stock parts. `dt` is None for the terminal knot."""
    n = knot.arm.n
    scale = 1 / (dt or 1)  # Crocoddyl multiplies a running cost by its time step, and we do not
    costs = crocoddyl.CostModelSum(state)

    def add(name: str, residual: crocoddyl.ResidualModelAbstract, activation: object, weight: float = 1.0) -> None:
        costs.addCost(name, crocoddyl.CostModelResidual(state, activation, residual), scale * weight)

    def limits(part: slice) -> _native.WeightedBarrier:
        return _native.WeightedBarrier(knot.lower[part], knot.upper[part], knot.limit_weights[part])

    quadratic = crocoddyl.ActivationModelWeightedQuad
    add("state", crocoddyl.ResidualModelState(state, knot.state_reference), quadratic(knot.state_weights))
    add("state limits", crocoddyl.ResidualModelState(state, np.zeros(2 * n)), limits(slice(2 * n)))
    if dt is not None:
        add("acceleration", crocoddyl.ResidualModelJointAcceleration(state), quadratic(knot.acceleration_weights))
        add("torque", crocoddyl.ResidualModelControl(state, knot.control_reference), quadratic(knot.control_weights))
        add("torque limits", crocoddyl.ResidualModelControl(state), limits(slice(2 * n, None)))
        if knot.acceleration_limit_weights.any():
            most = knot.acceleration_limits
            barrier = _native.WeightedBarrier(-most, most, knot.acceleration_limit_weights)
            add("acceleration limits", crocoddyl.ResidualModelJointAcceleration(state), barrier)
    if knot.position_weight:
        frame = max(i for i, each in enumerate(state.pinocchio.frames) if each.name == knot.arm.frame)
        position = crocoddyl.ResidualModelFrameTranslation(state, frame, knot.target[:3])
        add("position", position, _native.PseudoHuber(3, knot.hand_scale), knot.position_weight)
        if knot.rotation_weight:
            rotation = crocoddyl.ResidualModelFrameRotation(state, frame, pin.XYZQUATToSE3(knot.target).rotation)
            add("rotation", rotation, crocoddyl.ActivationModelQuad(3), knot.rotation_weight)
    sweep = knot.margin, knot.self_margin, knot.sweep, knot.substeps, knot.hardness
    costs.addCost("collision", _native.CollisionCost(state, n, knot.collider, *sweep), scale * knot.collision_weight)
    dynamics = crocoddyl.DifferentialActionModelFreeFwdDynamics(state, crocoddyl.ActuationModelFull(state), costs)
    return crocoddyl.IntegratedActionModelEuler(dynamics, dt or 0.0)
