"""The controller on a task whose knots follow a schedule."""

import crocoddyl
import numpy as np
import pytest
from mpc_arms import remember

import motionmem as mm


def linear(A, B, Q, centre, dt):
    """Return the knot x' = A x + B u, with a quadratic cost about a state."""
    nu = B.shape[1]
    knot = crocoddyl.ActionModelLQR(
        A, B, Q, 1e-3 * np.eye(nu), np.zeros((2, nu)), np.zeros(2), -Q @ centre, np.zeros(nu)
    )
    knot.dt = dt
    return knot


class Impact(crocoddyl.ActionModelAbstract):
    def __init__(self):
        super().__init__(crocoddyl.StateVector(2), 0)

    def calc(self, data, x, u=None):
        data.xnext = np.array([x[0], 0.0])

    def calcDiff(self, data, x, u=None):
        data.Fx = np.diag([1.0, 0.0])


class Inchworm(mm.Task):
    """A mass is driven by one motor, then by two, and is then stopped by an impact. Only its last state has a goal."""

    def sample(self, rng):
        return mm.Query([rng.uniform(-0.1, 0.1), 0], [rng.uniform(0.1, 0.4)])

    def problem(self, query):
        A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.01], [0.1]])
        end = np.array([query.x0[0] + query.goal[0], 0])
        moving = [linear(A, np.tile(B, motors), np.zeros((2, 2)), end, 0.1) for motors in (1, 1, 1, 2, 2, 2)]
        return crocoddyl.ShootingProblem(query.x0, [*moving, Impact()], linear(A, B, 1e3 * np.eye(2), end, 0.1))

    def solved(self, query, trajectory):
        return abs(trajectory.xs[-1, 0] - query.x0[0] - query.goal[0]) < 0.01


@pytest.fixture(scope="module")
def memory():
    return remember(Inchworm(), 5)


@pytest.mark.parametrize("use_memory", [True, False])
@pytest.mark.parametrize("measured_after_impact", [True, False])
def test_a_gait_repeats_with_each_knots_own_controls(memory, use_memory, measured_after_impact):
    knots = memory.task.problem(mm.Query([0, 0], [0.2])).runningModels.tolist()
    controller = mm.Controller(memory, use_memory=use_memory)
    x = seen = np.zeros(2)
    ends = []
    for stride in range(5):
        for knot in knots:
            u = controller.step(seen, [0.2 if stride < 2 else 0.3])(x) if knot.nu else np.empty(0)
            assert u.shape == (knot.nu,)
            data = knot.createData()
            knot.calc(data, x, u)
            seen = data.xnext.copy() if knot.nu or measured_after_impact else x
            x = data.xnext.copy()
        ends.append(x[0])
    # A stride is planned while the one before it is under way, so a new goal takes effect one later.
    assert ends == pytest.approx([0.2, 0.4, 0.6, 0.9, 1.2], abs=0.005)
    assert controller.period == 0.1 and not controller.faults


def test_a_late_policy_moves_on_through_the_schedule(memory):
    controller = mm.Controller(memory)
    policy = controller.step([0, 0], [0.2], time=0.0)
    assert [len(policy([0, 0], time=now)) for now in (0.0, 0.25, 0.35, 9.0)] == [1, 1, 2, 2]
    assert controller.step(policy.plan.xs[4], [0.2], time=0.4).K.shape == (2, 2)
    assert controller.step([5, 0], [0.2], time=60.0).plan.xs[-1, 0] == pytest.approx(5.2, abs=0.005)


def test_what_only_arms_have_is_refused_by_name(memory):
    with pytest.raises(mm.InputError, match="Only a fixed-base arm can take positions"):
        mm.Controller(memory, interface="position")
    controller = mm.Controller(memory)
    with pytest.raises(mm.InputError, match="declared payload"):
        controller.set_payload(1.0)
    with pytest.raises(mm.InputError, match="have a reference"):
        controller.step([0, 0], [0.2]).reference(0.0)
