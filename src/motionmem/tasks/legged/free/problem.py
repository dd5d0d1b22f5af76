"""A Crocoddyl problem whose knots follow any schedule of steps."""

from collections import defaultdict
from collections.abc import Sequence

import crocoddyl
import numpy as np

from motionmem.motion import Array, Scene
from motionmem.ocp.problems import use_one_thread
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.legged.free.knots import EndKnot, SharedCosts, StepKnot
from motionmem.tasks.legged.free.settings import FreeWalkSettings
from motionmem.tasks.legged.free.steps import Moment

# Baumgarte's gain, 1/s, for time steps up to each length, s. It stops a landing foot within about one knot.
DAMPINGS = ((0.027, 50.0), (0.054, 25.0), (np.inf, 12.5))


class StepProblem:
    """Knots are kept and aimed anew only where the schedule has changed, so a steady walk builds nothing.

    Attributes:
        problem: It stays the same object.
        moments: What each of its knots asks for.
    """

    def __init__(self, biped: Biped, settings: FreeWalkSettings, posture: Array, knots: int, *, planning: bool) -> None:
        """`posture` is the preferred state. In `planning`, a motion should end still."""
        self.shared = SharedCosts(biped, settings, posture, planning)
        self._end = EndKnot(self.shared, planning)
        self._spare: dict[tuple[int | None, float], list[StepKnot]] = defaultdict(list)
        self.moments: Sequence[Moment] = [Moment(0.02, None, 0.5, None)] * knots
        self._knots = [self._knot(moment) for moment in self.moments]
        models = [knot.model for knot in self._knots]
        datas = [knot.data for knot in self._knots]
        self.problem = crocoddyl.ShootingProblem(posture, models, self._end.model, datas, self._end.model.createData())
        use_one_thread(self.problem)

    def aim(self, x0: Array, heading: float, end: Array, scene: Scene) -> None:
        """Start at x0, facing about `heading`, rad, and draw the feet to the stance `end`, shape (2, 4)."""
        self.problem.x0 = x0
        self.shared.face(heading)
        self.shared.colliders.set_scene(scene)
        self._end.aim(end)

    def follow(self, moments: Sequence[Moment]) -> None:
        """Give each knot its moment."""
        if moments == self.moments:
            return
        aimed: dict[Moment | None, list[StepKnot]] = defaultdict(list)
        for knot in reversed(self._knots):
            aimed[knot.moment].append(knot)
        kept = [ready.pop() if (ready := aimed.get(moment)) else None for moment in moments]
        for knot in (knot for left in aimed.values() for knot in left):
            self._spare[knot.kind].append(knot)
        for k, moment in enumerate(moments):
            knot = kept[k] or self._knot(moment)
            if knot is not self._knots[k]:
                self._knots[k] = knot
                self.problem.updateNode(k, knot.model, knot.data)
        self.moments = moments

    def reserve(self, dt: float) -> None:
        """Build now every knot that a schedule with this time step could need."""
        for lifted in None, 0, 1:
            kind = lifted, _damping(dt)
            missing = len(self._knots) - len(self._spare[kind]) - sum(knot.kind == kind for knot in self._knots)
            self._spare[kind] += [StepKnot(self.shared, *kind) for _ in range(missing)]

    def _knot(self, moment: Moment) -> StepKnot:
        kind = moment.lifted, _damping(moment.dt)
        knot = self._spare[kind].pop() if self._spare[kind] else StepKnot(self.shared, *kind)
        knot.aim(moment)
        return knot


def _damping(dt: float) -> float:
    return next(gain for longest, gain in DAMPINGS if dt <= longest)
