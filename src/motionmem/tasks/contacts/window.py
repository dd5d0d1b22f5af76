"""A receding window of contact knots, which drops its first and appends a new last each cycle."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import crocoddyl
import numpy as np

from motionmem import _native
from motionmem.motion import Array
from motionmem.ocp.problems import use_one_thread
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.contacts.knots import ContactWeights, FinalKnot, MovingKnot

# A real foot stays where it lands, so only its velocity is corrected. Without this a walk falls after one step.
DAMPING = 50.0  # 1/s


class Moment(NamedTuple):
    """What one knot asks for.

    Attributes:
        contact: Whether the left and right foot are held.
        load: Their shares of the weight, shape (2,).
        feet: Their places, shape (2, 4).
        posture: The preferred state, shape (nx,).
        torques: The preferred controls, shape (nu,).
    """

    contact: tuple[bool, bool]
    load: Array
    feet: Array
    posture: Array
    torques: Array


class ContactWindow:
    """Knots that leave are kept for the next moment with the same contacts, so a steady walk builds nothing."""

    def __init__(
        self, biped: Biped, weights: ContactWeights, dt: float, collider: _native.Collider, moments: Sequence[Moment]
    ) -> None:
        self._biped = biped
        self._weights = weights
        self._dt = dt
        self._collider = collider
        self._spare: dict[tuple[bool, bool], list[tuple[MovingKnot, crocoddyl.ActionDataAbstract]]] = defaultdict(list)
        self._knots = deque(self._knot(moment) for moment in moments)
        self._final = FinalKnot(biped, weights)
        self.moments = deque(moments, maxlen=len(moments))
        models = [knot.model for knot, _ in self._knots]
        datas = [data for _, data in self._knots]
        final = self._final.model
        self.problem = crocoddyl.ShootingProblem(biped.state.zero(), models, final, datas, final.createData())
        use_one_thread(self.problem)
        self._aim_end(moments[-1])

    def append(self, moment: Moment) -> None:
        leaving = self._knots.popleft()
        self._spare[leaving[0].contact].append(leaving)
        knot, data = self._knot(moment)
        self._knots.append((knot, data))
        self.problem.circularAppend(knot.model, data)
        self.moments.append(moment)
        self._aim_end(moment)

    def torques(self) -> Array:
        """Each knot's preferred controls, shape (T, nu)."""
        return np.array([moment.torques for moment in self.moments])

    def _knot(self, moment: Moment) -> tuple[MovingKnot, crocoddyl.ActionDataAbstract]:
        if spare := self._spare[moment.contact]:
            knot, data = spare.pop()
        else:
            knot = MovingKnot(self._biped, self._weights, moment.contact, (0.0, DAMPING), self._collider)
            data = knot.model.createData()
        knot.aim(moment.posture, moment.feet)
        knot.support(self._dt, moment.feet, moment.load)
        knot.prefer_torques(moment.torques)
        return knot, data

    def _aim_end(self, moment: Moment) -> None:
        self._final.aim(moment.posture, moment.feet)
        self._final.balance_over(self._biped.centre_of_mass(moment.posture))
