"""The native knot, against finite differences and MuJoCo."""

import numpy as np
import pytest

from motionmem.motion import Scene
from motionmem.simulation.physics import Physics
from motionmem.tasks.contact_implicit.problem import new_problem
from motionmem.tasks.control import Plant

SLIDING_KNEE = (
    '<joint name="knee" type="revolute">\n    <parent link="thigh"/>\n    <child link="shank"/>\n'
    '    <origin xyz="0 0 -0.35"/>\n    <axis xyz="0 1 0"/>\n    <limit lower="0.05"',
    '<joint name="knee" type="prismatic">\n    <parent link="thigh"/>\n    <child link="shank"/>\n'
    '    <origin xyz="0 0 -0.35"/>\n    <axis xyz="0 0 1"/>\n    <limit lower="-0.2"',
)


@pytest.fixture(params=["biped", "sliding leg"])
def task(request, planar, hopper_with):
    return planar if request.param == "biped" else hopper_with(SLIDING_KNEE, standing={})


def first_knot(task, x, modes, dt, stiffness=0.0):
    objective = task._queries.objectives["push"]
    rules = objective.rules()
    rules.stiffness = stiffness
    rules.rounding = 0.03
    problem = new_problem([rules] * 2)
    objective.aim_underway(problem, x, np.zeros(2), np.tile(modes, (2, 1)), np.full(2, dt))
    return problem.runningModels[0], problem.runningDatas[0]


def test_a_step_in_the_air_accelerates_as_mujoco_does(task):
    mechanism, rng = task._mechanism, np.random.default_rng(0)
    n = mechanism.n
    x = task.standing()
    x[1] += 1
    x[n : 2 * n] = rng.normal(size=n)
    u = rng.normal(0, 20, n - 3)
    model, data = first_knot(task, x, np.zeros(len(mechanism.names)), 2e-6)
    model.calc(data, x, u)
    physics = Physics(Plant(mechanism.robot, tick=1e-6, planar=True), Scene(), x[: 2 * n])
    physics.step(u)
    ours, theirs = ((state[n : 2 * n] - x[n : 2 * n]) / 1e-6 for state in (data.xnext, physics.state()))
    assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize(("mode", "stiffness"), [(0, 0), (1, 0), (2, 0), (3, 0), (1, 100)])
def test_the_derivatives_match_finite_differences(task, mode, stiffness):
    rng = np.random.default_rng(1)
    x = task.standing()
    x += rng.normal(0, 0.01, len(x))
    u = x[2 * task._mechanism.n :] + 1
    modes = np.zeros(len(task._mechanism.names))
    modes[task._queries.feet[-3:]] = mode
    model, data = first_knot(task, x, modes, 0.05, stiffness)

    def values(z):
        model.calc(data, z[: len(x)], z[len(x) :])
        return np.concatenate([data.xnext, np.ravel(data.g), [data.cost]])

    z = np.concatenate([x, u])
    expected = np.column_stack([(values(z + step) - values(z - step)) / 2e-5 for step in 1e-5 * np.eye(len(z))])
    values(z)
    model.calcDiff(data, x, u)
    rows = [np.hstack([data.Fx, data.Fu]), *[np.hstack([data.Gx, data.Gu])] * (not stiffness), [*data.Lx, *data.Lu]]
    np.testing.assert_allclose(np.vstack(rows), expected, rtol=2e-3, atol=2e-3)
