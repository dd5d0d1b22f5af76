"""A contact schedule as a Crocoddyl problem."""

import crocoddyl

from motionmem.motion import Array, Scene
from motionmem.ocp.problems import use_one_thread
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.contacts.knots import ContactWeights, FinalKnot, ImpactKnot, Knot, MovingKnot
from motionmem.tasks.contacts.schedule import Schedule


class ContactProblem:
    """The problem of every schedule with the contacts of the given one, and no longer time steps."""

    def __init__(self, biped: Biped, weights: ContactWeights, schedule: Schedule) -> None:
        self._biped = biped
        self._weights = weights
        self._collider = biped.collider()
        self._knots: list[Knot] = []
        before = (True, True)
        for dt, (left, right) in zip(schedule.dts, schedule.contact.tolist(), strict=True):
            if dt:
                # Euler's steps let a held foot drift. These gains undo each step's drift within the next.
                self._knots.append(MovingKnot(biped, weights, (left, right), (1 / dt**2, 1 / dt), self._collider))
            else:
                self._knots.append(ImpactKnot(biped, weights, (not before[0], not before[1])))
            before = left, right
        self._final = FinalKnot(biped, weights)
        models = [knot.model for knot in self._knots]
        self.problem = crocoddyl.ShootingProblem(biped.state.zero(), models, self._final.model)
        use_one_thread(self.problem)

    def aim(self, x0: Array, schedule: Schedule, scene: Scene, end: Array) -> crocoddyl.ShootingProblem:
        """Update the problem in place. It should end at the state `end`."""
        postures = self._biped.postures(schedule.feet)
        for k, (knot, dt) in enumerate(zip(self._knots, schedule.dts.tolist(), strict=True)):
            knot.aim(postures[k], schedule.feet[k])
            if isinstance(knot, MovingKnot):
                knot.support(dt, schedule.feet[k], schedule.load[k])
        for foot, _, land in schedule.swings:
            if isinstance(last := self._knots[land - 1], MovingKnot):
                last.track_firmly(foot, self._weights.approach / schedule.dts[land - 1] ** 3)
        self._final.aim(end, schedule.feet[-1])
        self._final.balance_over(self._biped.centre_of_mass(end))
        self._collider.set_scene(scene)
        self.problem.x0 = x0
        return self.problem
