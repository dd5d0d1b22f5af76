"""The quadrotor's receding horizon."""

import numpy as np

from motionmem.motion import Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.horizon import CandidateSearch, Horizon
from motionmem.tasks.quadrotor.problem import FlightProblem, FlightSettings, Quadrotor
from motionmem.tasks.quadrotor.validity import first_collision


class FlightHorizon(Horizon):
    """The planning problem with a pull to the goal on the way. Its knots keep their moments as time passes, so the
    first step shrinks from cycle to cycle and a shifted plan needs no interpolation."""

    period = 0.02
    goal_size = 3
    least_saving = 1.0
    candidate_search = CandidateSearch(interval=0.2, latency=0.04, guesses=2, iterations=6)

    def __init__(self, drone: Quadrotor, settings: FlightSettings, scene: Scene) -> None:
        # Euler's steps must be short for the plan to predict a real flight.
        dt = 2 * self.period
        settings = settings.model_copy(update={"dt": dt, "knots": round(settings.knots * settings.dt / dt)})
        self._flight = FlightProblem(drone, settings, receding=True)
        self._scene = scene
        self._dt = settings.dt
        self.solver = problems.classic_solver(self._flight.problem)
        self.dts = np.full(settings.knots, settings.dt)
        self._weights = settings.weights

    def aim(self, now: Query, time: float) -> None:
        problem = self._flight.update(
            now.x0, now.goal, self._scene if now.scene is None else now.scene.over(self._scene)
        )
        # At least half a period, since the gains of a very short step are those of no step at all.
        first = self._dt - (time + self.period / 2) % self._dt + self.period / 2
        problem.runningModels[0].dt = first
        # Missing a far goal costs no more than missing one a metre away, lest it drag a trapped plan into a wall.
        distance = max(1.0, float(np.linalg.norm(now.goal - now.x0[:3])))
        for model, weight in (
            (problem.runningModels[0], self._weights.hurry),
            (problem.terminalModel, self._weights.approach),
        ):
            model.differential.costs.costs["goal"].weight = weight / distance**2
        self.dts = np.concatenate([[first], self.dts[1:]])

    def candidate_is_safe(self, candidate: Trajectory) -> bool:
        return first_collision(self._flight.collider, candidate.xs) < 0
