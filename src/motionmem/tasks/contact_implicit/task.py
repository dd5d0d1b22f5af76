"""A planar robot's task, whose memory recalls a contact schedule with each motion."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import crocoddyl
import numpy as np
from typing_extensions import Self

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.base import Task
from motionmem.tasks.contact_implicit import paths, teacher, validity
from motionmem.tasks.contact_implicit.horizon import PlanarHorizon
from motionmem.tasks.contact_implicit.mechanism import Mechanism, X, in_space
from motionmem.tasks.contact_implicit.pictures import PlanarPictures
from motionmem.tasks.contact_implicit.problem import MARGIN, Objective, contact_forces, new_problem
from motionmem.tasks.contact_implicit.queries import Queries
from motionmem.tasks.contact_implicit.recall import Recall
from motionmem.tasks.contact_implicit.scenarios import SCENARIOS
from motionmem.tasks.contact_implicit.schedule import LEAST_GAP, STICKING, Modes, ScheduledGuess, schedule_of
from motionmem.tasks.contact_implicit.settings import PlanarSpec
from motionmem.tasks.control import Scenario
from motionmem.tasks.pictures import Pictures
from motionmem.world.robots.robot import Robot

if TYPE_CHECKING:
    from motionmem.tasks.contact_implicit.transcription import Transcription


class PlanarTask(Task):
    """Pushes, walks, falls and rises of a robot in the x-z plane, on a level floor.

    A state is the root's x, z and pitch and the joints, then the speeds of all those, then the torques of the step
    before. A control is the joints' torques. `query` makes a query from a start and a kind of motion.
    """

    kind = "planar"
    recommended_samples = 1000
    recalled_neighbours = 24
    constraint_tolerance = MARGIN
    convergence_tolerance = 2e-3
    candidate_patience = 4

    def __init__(self, robot: Robot, spec: PlanarSpec) -> None:
        """`robot` has a floating base."""
        self.spec = spec
        self._mechanism = Mechanism(robot, spec.contacts, spec.friction)
        self._queries = Queries(self._mechanism, spec)
        self._recall = Recall(self._queries)
        self._problems: dict[str, crocoddyl.ShootingProblem] = {}
        self._programs: dict[str, Transcription] = {}

    def task_definition(self) -> dict[str, Any]:
        robot = self._mechanism.robot
        spec = self.spec.model_dump(mode="json", exclude={"name"})
        # A list, since the points' order matters and a stored map need not keep it.
        spec["contacts"] = [[name, point] for name, point in spec["contacts"].items()]
        return {"kind": self.kind, "name": self.spec.name or robot.name, "robot": robot.to_json(), "spec": spec}

    @classmethod
    def from_definition(cls, definition: dict[str, Any]) -> Self:
        spec = {**definition["spec"], "name": definition["name"], "contacts": dict(definition["spec"]["contacts"])}
        return cls(Robot.from_json(definition["robot"]), PlanarSpec.model_validate(spec))

    # For users

    def standing(self, stagger: float = 0.0, speed: float = 0.0) -> Array:
        """Return the state in which the robot stands with its first foot `stagger` m ahead, pushed to `speed` m/s."""
        x = self._queries.stand(stagger)
        x[self._mechanism.n + X] = speed
        return x

    def query(self, kind: str, x0: Array, to: float = 0.0) -> Query:
        """Return the query for a "push", "walk", "fall" or "rise" from a state. A walk's root ends at x = `to`, m."""
        if kind not in self.spec.motions:
            raise InputError(f"The task has no motion '{kind}'. Choose from: {', '.join(self.spec.motions)}.")
        return Query(x0, self._queries.goal(kind, to))

    def contact_schedule(self, trajectory: Trajectory) -> Modes:
        """Return what each point does in each step, shape (T, P): 0 free, 1 sticks, 2 slides forward, 3 backward."""
        return schedule_of(self._mechanism, trajectory)

    def contact_forces(self, trajectory: Trajectory) -> Array:
        """Return the floor's force on each point in each step of a valid motion, along x and z, N, shape (T, P, 2)."""
        return contact_forces(self._mechanism, trajectory, self.contact_schedule(trajectory))

    # Queries

    def sample(self, rng: np.random.Generator) -> Query:
        return self._queries.draw(rng)

    def vary_query(self, query: Query, rng: np.random.Generator) -> Query:
        """Return the query with its speeds and its goal a little nearer to another's of its kind."""
        other = self._queries.draw(rng, self._objective(query).kind)
        x0 = query.x0.copy()
        speeds = slice(self._mechanism.n, 2 * self._mechanism.n)
        x0[speeds] += 0.1 * (other.x0 - x0)[speeds]
        return Query(x0, query.goal + 0.1 * (other.goal - query.goal))

    def check_query(self, query: Query) -> None:
        self._queries.check(query)

    def query_tags(self, query: Query) -> Sequence[str]:
        return (self._objective(query).kind,)

    def query_features(self, query: Query) -> Array:
        return self._recall.features(query)

    # Solving

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        """Return the problem in which the points that touch at the start stay where they are."""
        objective = self._objective(query)
        problem = new_problem([objective.rules()] * len(objective.dts))
        objective.aim(problem, query.x0, query.goal, self.static_guess(query).modes)
        return problem

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem | None:
        objective = self._objective(query)
        if len(guess.dts) != len(objective.dts) or abs(guess.dts[-1] - objective.dts[-1]) > 1e-9:
            return None
        if objective.kind not in self._problems:
            self._problems[objective.kind] = new_problem([objective.rules()] * len(objective.dts))
        objective.aim(self._problems[objective.kind], query.x0, query.goal, self.contact_schedule(guess))
        return self._problems[objective.kind]

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return not self.why_unsolved(query, trajectory)

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        return validity.flaw_of(self._objective(query), query, trajectory)

    # Guesses

    def static_guess(self, query: Query) -> ScheduledGuess:
        return self._through(query, np.tile(query.x0[: self._mechanism.n], (len(self._objective(query).dts) + 1, 1)))

    def line_guess(self, query: Query) -> ScheduledGuess:
        return self._through(query, paths.straight_path(self._objective(query), query))

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        from motionmem.tasks.contact_implicit.transcription import Transcription

        objective = self._objective(query)
        if objective.kind not in self._programs:
            self._programs[objective.kind] = Transcription(objective)
        return teacher.guesses(objective, self._programs[objective.kind], query, rng)

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
        return self._recall.guesses(query, recalled)

    # Closed loop

    def make_horizon(self) -> PlanarHorizon:
        return PlanarHorizon(self._queries)

    def scenario_names(self) -> Sequence[str]:
        return tuple(self.spec.motions)

    def make_scenario(self, name: str, rng: np.random.Generator) -> Scenario:
        return SCENARIOS[name](self._queries, rng)

    # Pictures and helpers

    def task_pictures(self) -> Pictures:
        return PlanarPictures(self._queries)

    def trace_points(self, trajectory: Trajectory) -> Array:
        return in_space(self._mechanism.centre_of_mass(self._mechanism.frames(trajectory.xs)))

    def _objective(self, query: Query) -> Objective:
        return self._queries.objective_of(query.goal)

    def _through(self, query: Query, qs: Array) -> ScheduledGuess:
        """Return a guess through configurations, on which the points that are on the floor stick."""
        dts = self._objective(query).dts
        us = np.tile(query.x0[2 * self._mechanism.n :], (len(dts), 1))
        xs = np.vstack([query.x0, np.hstack([qs[1:], np.diff(qs, axis=0) / dts[:, None], us])])
        return ScheduledGuess(xs, us, dts, STICKING * (self._mechanism.heights(qs[1:]) < LEAST_GAP))
