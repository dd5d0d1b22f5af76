import crocoddyl
import numpy as np
import pinocchio as pin

from motionmem.memory.encoding import Encoding
from motionmem.motion import Query, Sample, Trajectory


def test_rotations_survive_whatever_their_quaternions_sign_and_knots():
    model = pin.Model()
    model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root")
    state = crocoddyl.StateMultibody(model)
    rng = np.random.default_rng(0)

    def screw(knots):
        x0 = state.integrate(state.zero(), rng.normal(size=12))
        rate = 0.5 * rng.normal(size=12)
        xs = np.array([state.integrate(x0, share * rate) for share in np.linspace(0, 1, knots + 1)])
        xs[:, 3:7] *= rng.choice([-1, 1], (knots + 1, 1))
        return Sample(Query(xs[0], []), Trajectory(xs, np.tile(rate[:2], (knots, 1)), np.full(knots, 2 / knots)))

    encoding = Encoding.fit(state, [screw(knots) for knots in [10] * 40 + [7, 15]])
    query, fresh = screw(10)
    (decoded,) = encoding.decode(state, query.x0, encoding.encode(state, fresh)[None])
    assert len(encoding.components) == 12
    assert max(np.abs(state.diff(a, b)).max() for a, b in zip(decoded.xs, fresh.xs, strict=True)) < 1e-6
    np.testing.assert_allclose(decoded.us, fresh.us, atol=1e-6)
    np.testing.assert_allclose(decoded.dts, 0.2)
