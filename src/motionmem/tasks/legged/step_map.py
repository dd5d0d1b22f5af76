"""The step-to-step map of a periodic gait in closed loop, linearised by simulating single steps."""

from collections.abc import Callable

import numpy as np
import pinocchio as pin

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import LEFT, RIGHT, Biped, carry
from motionmem.tasks.control import Scenario
from motionmem.tasks.legged.scenarios import OnFoot

NUDGE = 5e-3  # m or rad. Much smaller ones are lost in the tick at which a foot meets the ground.
NUDGE_RATE = 3.0  # 1/s, by which that is multiplied for a velocity


class _Step(OnFoot):
    def __init__(self, biped: Biped, x0: Array, goal: Array, seconds: float) -> None:
        super().__init__(biped, x0)
        self.seconds = 2 * seconds
        self.end = x0
        self._duration = seconds
        self._goal = goal

    def goal(self, time: float, x: Array) -> Array:
        return self._goal

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self.end = x
        self.over = time >= self._duration

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        return x[:3], x[:3]


def step_map(biped: Biped, x0: Array, goal: Array, period: float, run: Callable[[Scenario], None]) -> Array:
    """Return the Jacobian, shape (n, n), of the map from one touchdown to the mirror image of the next.

    Its n coordinates span the states with both soles flat and still, and the front one in its place.

    Args:
        x0: The gait's touchdown.
        goal: The controller's, which begins with the foot that steps: 1 for left or -1 for right.
        period: Of a step, s.
        run: Simulates a scenario under a new controller.
    """
    from scipy.linalg import block_diag, null_space

    behind = LEFT if goal[0] > 0 else RIGHT
    model, data, nq = biped.model, biped.data, biped.nq
    front = biped.stance(x0)[1 - behind]

    def jacobians(x: Array) -> list[Array]:
        return [pin.computeFrameJacobian(model, data, x[:nq], sole, pin.LOCAL) for sole in biped.soles]

    def still(x: Array) -> Array:
        velocity = pin.impulseDynamics(model, data, x[:nq], x[nq:], np.vstack(jacobians(x)), 0.0, 1e-12)
        return np.concatenate([x[:nq], velocity])

    def after_step(x: Array) -> Array:
        run(step := _Step(biped, still(x), goal, period))
        end = biped.mirror_states(still(step.end))
        return carry(end[None], biped.stance(end)[1 - behind], front)[0]

    soles = jacobians(x0)
    places = null_space(np.vstack([soles[1 - behind], soles[behind][2:5]]))
    nudges = NUDGE * block_diag(places, NUDGE_RATE * null_space(np.vstack(soles)))
    reached = after_step(x0)
    changes = [biped.state.diff(reached, after_step(biped.state.integrate(x0, nudge))) for nudge in nudges.T]
    return np.linalg.pinv(nudges) @ np.transpose(changes)
