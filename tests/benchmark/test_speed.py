"""`measure_speed` on tasks that have no scenario."""

import crocoddyl
import example_robot_data
import numpy as np
import pytest

import motionmem as mm
from motionmem.benchmark.speed import QUERIES, measure_speed, small_memory


class Settle(mm.Task):
    """A double pendulum comes to rest: with two motors under forward dynamics, or with one under inverse dynamics."""

    def __init__(self, inverse):
        self.inverse = inverse
        self.robot = example_robot_data.load("double_pendulum").model
        self.robot.effortLimit[:] = np.inf

    def sample(self, rng):
        return mm.Query(np.array([np.pi, 0, 0, 0]) + rng.uniform(-0.1, 0.1, 4), [0.0])

    def problem(self, query):
        state = crocoddyl.StateMultibody(self.robot)
        motors = crocoddyl.ActuationModelFull(state)
        costs = crocoddyl.CostModelSum(state, 2)
        rest = crocoddyl.ResidualModelState(state, np.array([np.pi, 0, 0, 0]), 2)
        for residual in rest, crocoddyl.ResidualModelControl(state, 2):
            costs.addCost(type(residual).__name__, crocoddyl.CostModelResidual(state, residual), 1.0)
        if self.inverse:
            constraints = crocoddyl.ConstraintModelManager(state, 2)
            dynamics = crocoddyl.DifferentialActionModelFreeInvDynamics(state, Elbow(state, 1), costs, constraints)
        else:
            dynamics = crocoddyl.DifferentialActionModelFreeFwdDynamics(state, motors, costs)
        knot = crocoddyl.IntegratedActionModelEuler(dynamics, 0.01)
        return crocoddyl.ShootingProblem(query.x0, [knot] * 10, knot)

    def solved(self, query, trajectory):
        return True


class Elbow(crocoddyl.ActuationModelAbstract):
    def calc(self, data, x, u):
        data.tau[:] = [0, u[0]]
        data.tau_set = [False, True]

    def calcDiff(self, data, x, u):
        data.dtau_du[:] = [0, 1]

    def commands(self, data, x, tau):
        data.u[:] = tau[1]

    def torqueTransform(self, data, x, u):
        data.Mtau[:] = [0, 1]


@pytest.mark.parametrize(("inverse", "sides"), [(False, {"stock", "ours", "in use"}), (True, {"stock", "ours"})])
def test_a_task_of_three_methods_is_raced_on_its_own_queries(inverse, sides):
    speed = measure_speed(small_memory(Settle(inverse)))
    assert (speed.knots, speed.cycles) == (10, QUERIES)
    assert {timing.side for timing in speed.timings} == sides
    assert 0 < speed.difference < 1e-8
