"""A stride of a run as a Crocoddyl problem."""

import crocoddyl
import numpy as np

from motionmem.motion import Array, Scene
from motionmem.ocp.problems import use_one_thread
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.contacts.knots import ContactWeights, FinalKnot, MovingKnot
from motionmem.tasks.contacts.problem import ContactProblem
from motionmem.tasks.contacts.schedule import Schedule

TWIST_ROWS = 8  # the last of a wrench cone's, which bound the moment about the sole's normal
TWIST = 12.0  # the weight on those, beside that on the other cones


class StrideProblem(ContactProblem):
    """Adds a barrier on each sole's twist, since every stance must reverse the yaw of the swinging legs."""

    def __init__(self, biped: Biped, weights: ContactWeights, schedule: Schedule, effort: Array) -> None:
        """`effort` bounds the torques, Nm, shape (nu,)."""
        super().__init__(biped, weights, schedule)
        feet = biped.feet
        usable = weights.usable_friction * feet.friction, weights.usable_sole * np.array(feet.sole)
        cone = crocoddyl.WrenchCone(np.eye(3), *usable, 4, False)
        upper = np.where(np.arange(len(cone.ub)) < len(cone.ub) - TWIST_ROWS, 1e6, 0.0)
        barrier = crocoddyl.ActivationModelQuadraticBarrier(
            crocoddyl.ActivationBounds(np.full(len(upper), -1e6), upper)
        )
        weight = TWIST * weights.cone / (biped.weight * sum(feet.sole) / 2) ** 2
        for knot, contact in zip(self._knots, schedule.contact, strict=True):
            knot.model.u_lb = -effort
            knot.model.u_ub = effort
            for foot in np.flatnonzero(contact):
                residual = crocoddyl.ResidualModelContactWrenchCone(biped.state, biped.soles[foot], cone, biped.nu)
                knot.costs.addCost("twist", crocoddyl.CostModelResidual(biped.state, barrier, residual), weight)
        self._final = FinalKnot(biped, weights.model_copy(update={"planted": 0.0}))  # a foot is in the air
        models = [knot.model for knot in self._knots]
        self.problem = crocoddyl.ShootingProblem(biped.state.zero(), models, self._final.model)
        use_one_thread(self.problem)

    def aim(self, x0: Array, schedule: Schedule, scene: Scene, end: Array) -> crocoddyl.ShootingProblem:
        problem = super().aim(x0, schedule, scene, end)
        if isinstance(last := self._knots[-1], MovingKnot):
            last.track_firmly(schedule.swings[-1].foot, self._weights.swing)  # its swing goes on in the next stride
        return problem
