"""A task with an inequality constraint. tests/datasets/fixtures/version1-limited is of it, so it must not change."""

import crocoddyl
import example_robot_data
import numpy as np

import motionmem as mm

SPEED = 2.8  # rad/s


class Limited(mm.Task):
    """A double pendulum with two motors goes to a posture, no faster than SPEED."""

    def __init__(self):
        self.robot = example_robot_data.load("double_pendulum").model
        self.robot.effortLimit = np.full(2, 10.0)

    def sample(self, rng):
        return mm.Query([np.pi, 0, 0, 0], [np.pi + rng.uniform(0, 0.55), rng.uniform(-0.1, 0.1)])

    def problem(self, query):
        state = crocoddyl.StateMultibody(self.robot)
        costs = crocoddyl.CostModelSum(state, 2)
        there = crocoddyl.ResidualModelState(state, np.r_[query.goal, 0, 0], 2)
        weights = crocoddyl.ActivationModelWeightedQuad(np.array([100, 100, 1, 1.0]))
        costs.addCost("there", crocoddyl.CostModelResidual(state, weights, there), 1)
        costs.addCost("effort", crocoddyl.CostModelResidual(state, crocoddyl.ResidualModelControl(state, 2)), 1)
        limits = crocoddyl.ConstraintModelManager(state, 2)
        most = np.array([np.inf, np.inf, SPEED, SPEED])
        values = crocoddyl.ResidualModelState(state, np.zeros(4), 2)
        limits.addConstraint("speed", crocoddyl.ConstraintModelResidual(state, values, -most, most))
        motors = crocoddyl.ActuationModelFull(state)
        dynamics = crocoddyl.DifferentialActionModelFreeFwdDynamics(state, motors, costs, limits)
        knot = crocoddyl.IntegratedActionModelEuler(dynamics, 0.05)
        return crocoddyl.ShootingProblem(query.x0, [knot] * 15, knot)

    def solved(self, query, trajectory):
        return np.abs(trajectory.xs[-1, :2] - query.goal).max() < 0.1
