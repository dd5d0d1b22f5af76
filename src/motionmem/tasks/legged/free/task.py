"""Three steps toward a goal from any state of a walk. The solver chooses the footholds."""

from collections.abc import Iterator, Sequence
from itertools import islice

import crocoddyl
import numpy as np

from motionmem.errors import InputError
from motionmem.guesses.generic import smoothstep
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.contacts.biped import RIGHT, SIDES, placed_at
from motionmem.tasks.contacts.teacher import rest_point, standing_state
from motionmem.tasks.legged.base import BipedTask
from motionmem.tasks.legged.free import recall
from motionmem.tasks.legged.free.ground import Ground
from motionmem.tasks.legged.free.horizon import FreeWalkHorizon
from motionmem.tasks.legged.free.pictures import FreeWalkPictures
from motionmem.tasks.legged.free.problem import StepProblem
from motionmem.tasks.legged.free.sampling import sample_query, sample_stairs
from motionmem.tasks.legged.free.scenarios import GOAL, SCENARIOS, FreeWalk
from motionmem.tasks.legged.free.settings import FreeWalkSettings
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.steps import KNOTS, LEAD, TRANSFER, StepSchedule, knot_steps, phase_durations
from motionmem.tasks.legged.free.teacher import (
    CROUCH,
    WIDTH,
    Outline,
    best_outlines,
    outlines,
    timings,
    wanted_footholds,
    whole_body,
)
from motionmem.tasks.legged.free.validity import LANDING, walk_flaw
from motionmem.tasks.legged.talos import talos

TEACHER_TIMINGS = 4
PUSHED = 0.08  # of the centre of mass's height; a query with more imbalance is tagged


class FreeWalkTask(BipedTask[FreeWalkSettings]):
    """A goal is the x and y, m, and the yaw, rad, at which to stand. The floor lies at z = 0.

    A solution is three steps toward it that end at rest. Its time steps hold the timing that was chosen.
    """

    kind = "free-walk"
    goal_fields = ("x", "y", "yaw")
    settings_type = FreeWalkSettings
    convergence_tolerance = 5e-3
    recalled_neighbours = 6
    _caches = ("_problem", "_seen", "_outlined")

    def _start_caches(self) -> None:
        self._problem: StepProblem | None = None
        self._seen: tuple[Query, Situation] | None = None
        self._outlined: tuple[Query, Outline] | None = None

    def sample(self, rng: np.random.Generator) -> Query:
        return sample_query(self.biped, self.settings, self._own_problem().shared.colliders.legs, rng)

    def posture(self) -> Array:
        """Return the state that a walk prefers: at rest, a little lower and wider than `standing`."""
        stance = WIDTH * self.biped.easy_stance()
        com = rest_point(self.biped, stance) - [0, 0, CROUCH * self.biped.height]
        return standing_state(self.biped, stance, com, np.zeros(3))

    def situation(self, query: Query) -> Situation:
        """Return what the query says about the walk. The latest is kept."""
        if self._seen is None or self._seen[0] is not query:
            scene = query.scene or Scene()
            same = self._seen is not None and self._seen[1].ground.scene == scene
            ground = self._seen[1].ground if self._seen and same else Ground(self.biped, scene)
            self._seen = query, Situation(self.biped, self.settings, ground, query.x0, query.goal)
        return self._seen[1]

    def outline(self, query: Query) -> Outline:
        """Return the pendulum's best steps, which decide the foot that goes first. The latest is kept."""
        if self._outlined is None or self._outlined[0] is not query:
            self._outlined = query, next(best_outlines(self.situation(query)))
        return self._outlined[1]

    def schedule(self, query: Query, motion: Trajectory) -> StepSchedule:
        """Return a motion's steps: their timing from its time steps, and their treads from where its feet land."""
        now = self.situation(query)
        foot = self.outline(query).foot
        return now.schedule(
            foot, phase_durations(motion.dts, now.airborne is not None), recall.landings(now, foot, motion)
        )

    # Queries

    def check_query(self, query: Query) -> None:
        self.check_form(query)
        now = self.situation(query)
        clearances = now.clearances
        for side, clearance in zip(SIDES, clearances, strict=True):
            if clearance < -LANDING:
                raise InputError(f"At the start, the {side} sole is {-100 * clearance:.1f} cm below the ground.")
        if clearances.min() > LANDING:
            raise InputError(
                f"At the start, the lower sole is {100 * clearances.min():.1f} cm above the ground, but one must be "
                "down. The ground is the floor at z = 0 and the level tops of the scene's boxes."
            )
        colliders = self._own_problem().shared.colliders
        distance, sphere, other, _ = colliders.legs.nearest(query.x0[: self.biped.nq], True)
        if distance < 0:
            links = colliders.legs.links
            raise InputError(f"At the start, {links[sphere]} is {-100 * distance:.1f} cm inside {links[other]}.")
        if not (obstacles := now.ground.scene.obstacles):
            return
        colliders.set_scene(now.ground.scene)
        there = self.standing(placed_at(now.ground.foothold_at(query.goal), self.biped.easy_stance()))
        for name, x in ("start", query.x0), ("goal", there):
            distance, _, other, _ = colliders.above_feet.nearest(x[: self.biped.nq], False)
            if distance < 0:
                hit = obstacles[other].name or obstacles[other].shape
                raise InputError(f"At the {name}, the robot is {-100 * distance:.1f} cm inside the {hit}.")

    def query_features(self, query: Query) -> Array:
        return recall.features(self.situation(query), self.outline(query))

    def query_tags(self, query: Query) -> Sequence[str]:
        now = self.situation(query)
        return ["stairs"] * (not now.ground.flat) + ["pushed"] * (now.imbalance > PUSHED * self.biped.height)

    # Solving

    def problem(self, query: Query) -> crocoddyl.ShootingProblem:
        return self._aim(self._build(), query, self.static_guess(query))

    def problem_for(self, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem:
        return self._aim(self._own_problem(), query, guess)

    def solved(self, query: Query, trajectory: Trajectory) -> bool:
        return not self.why_unsolved(query, trajectory)

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        now = self.situation(query)
        colliders = self._own_problem().shared.colliders
        colliders.set_scene(now.ground.scene)
        return walk_flaw(now, self.schedule(query, trajectory), trajectory, colliders) or ""

    def _build(self) -> StepProblem:
        return StepProblem(self.biped, self.settings, self.posture(), KNOTS, planning=True)

    def _own_problem(self) -> StepProblem:
        if self._problem is None:
            self._problem = self._build()
        return self._problem

    def _aim(self, problem: StepProblem, query: Query, guess: Trajectory) -> crocoddyl.ShootingProblem:
        now = self.situation(query)
        problem.aim(query.x0, now.middle[3], now.end_stance, now.ground.scene)
        problem.follow(self.schedule(query, guess).moments(guess.dts))
        return problem.problem

    # Guesses

    def static_guess(self, query: Query) -> Trajectory:
        """Stay in the start's posture, through steps at an easy pace."""
        now = self.situation(query)
        foot = self.outline(query).foot
        wanted = wanted_footholds(now, foot)
        durations = next(outlines(now, foot, wanted, timings(now, foot, wanted, (1.0,)))).durations
        dts = knot_steps(durations, now.airborne is not None)
        xs = np.tile(query.x0, (KNOTS + 1, 1))
        xs[1:, self.biped.nq :] = 0
        return self._held(query, Trajectory(xs, np.zeros((KNOTS, self.biped.nu)), dts))

    def line_guess(self, query: Query) -> Trajectory:
        dts = self.static_guess(query).dts
        ends = np.array([query.x0, self.standing(self.situation(query).end_stance)])
        xs = problems.interpolate(self.biped.state, ends, smoothstep(np.append(0, np.cumsum(dts)) / dts.sum()))
        return self._held(query, Trajectory(xs, np.zeros((KNOTS, self.biped.nu)), dts))

    def _held(self, query: Query, motion: Trajectory) -> Trajectory:
        holding = self._own_problem().shared.holding_torques
        us = [holding(moment.load) for moment in self.schedule(query, motion).moments(motion.dts)]
        return Trajectory(motion.xs, us, motion.dts)

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """The pendulum's cheapest timings, each followed by the whole body."""
        now = self.situation(query)
        return (whole_body(now, outline) for outline in islice(best_outlines(now), TEACHER_TIMINGS))

    def canonical_start(self, query: Query) -> Array:
        return recall.to_canonical(self.biped, query.x0[None], self.outline(query).foot)[0]

    def canonical_motion(self, query: Query, trajectory: Trajectory) -> Trajectory:
        foot = recall.first_foot(self.biped, trajectory)
        us = self.biped.mirror_joints(trajectory.us) if foot == RIGHT else trajectory.us
        return Trajectory(recall.to_canonical(self.biped, trajectory.xs, foot), us, trajectory.dts)

    def rank_guesses(self, query: Query, recalled: Sequence[Trajectory]) -> Iterator[Trajectory]:
        return recall.ranked(self.situation(query), self.outline(query), recalled)

    # Closed loop

    def make_horizon(self) -> FreeWalkHorizon:
        return FreeWalkHorizon(self.biped, self.settings, self.posture())

    def scenario_names(self) -> Sequence[str]:
        return SCENARIOS

    def make_scenario(self, name: str, rng: np.random.Generator) -> FreeWalk:
        if name == "stairs":
            scene, top = sample_stairs(self.biped, self.settings, rng)
            return FreeWalk(self.biped, self.standing(), top, scene, seconds=30.0)
        return FreeWalk(self.biped, self.standing(), np.array(GOAL))

    def with_fixed_footholds(self) -> "FreeWalkTask":
        return FreeWalkTask(self.biped, self.settings.model_copy(update={"fixed_footholds": True}), self.name)

    def mid_step_time(self) -> float:
        """In the second swing."""
        return round((LEAD + TRANSFER + 1.7) * self.settings.swing, 2)

    def task_pictures(self) -> FreeWalkPictures:
        return FreeWalkPictures(self.biped)


def talos_free_walk() -> FreeWalkTask:
    return FreeWalkTask(talos(), name="talos-free-walk")
