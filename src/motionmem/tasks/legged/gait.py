"""A library of periodic gaits, and the steps that lead from one to another."""

from collections.abc import Iterator, Sequence

import numpy as np

from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp.horizon import Recaller
from motionmem.tasks.contacts.biped import GRAVITY, LEFT, REFLECT, RIGHT, SIDES, carry, placed_at, seen_from, turn
from motionmem.tasks.contacts.dcm import DcmPlan
from motionmem.tasks.contacts.schedule import Schedule, even, tapered
from motionmem.tasks.contacts.teacher import follow, hip_drop, standing_state
from motionmem.tasks.contacts.validity import LANDING, REST
from motionmem.tasks.legged.base import check_range
from motionmem.tasks.legged.chain import ChainedTask
from motionmem.tasks.legged.gait_scenarios import GapWalk, PeriodicWalk
from motionmem.tasks.legged.gait_settings import Gait, GaitSettings
from motionmem.tasks.legged.goals import check_foot
from motionmem.tasks.legged.qp.following import MotionFollowing
from motionmem.tasks.legged.qp.outputs import VirtualConstraints
from motionmem.tasks.legged.qp.whole_body import QPSettings
from motionmem.tasks.legged.tracking import Tracking, TrackingHorizon
from motionmem.tasks.legged.walk_settings import MPC_WEIGHTS

PERIODIC = 1e-3  # in every coordinate of the state
TRANSFER_KNOTS, SWING_KNOTS = 8, 32
TAPER = 0.2  # a held foot drifts by the square of the time step, and must hardly have drifted at the end
TRANSITION_SHARE = 1 / 3
UNDER_WAY = 0.08  # m/s of the centre of mass
SETTLING_STEPS = 8  # after which a DCM plan has forgotten its ends


TRACKING = Tracking(
    knots=40,
    weights=MPC_WEIGHTS.model_copy(update={"planted": 0.0, "swing": 1e5, "end_speed": 30.0, "end_balance": 3e3}),
    stride=1e5,
    travel=10.0,
)
FOLLOWING = QPSettings(moment=0.0)


class GaitTask(ChainedTask[GaitSettings]):
    """One step: double support, a swing and an impact. A goal is the foot, 1 for left or -1 for right, and a `Gait`.

    Every gait has a state just after its impact, `touchdown`, and the step must end there. From that gait's own
    touchdown on the other foot the step is periodic; from another gait's it is a transition.
    """

    kind = "gait"
    goal_fields = ("foot", "step_length", "speed")
    settings_type = GaitSettings
    convergence_tolerance = 1e-2

    def query(self, gait: Gait, foot: int = LEFT, start: Gait | Array | None = None) -> Query:
        """A step of `gait` with `foot`, LEFT or RIGHT. It starts from a state, from another gait, or periodically."""
        if start is None or isinstance(start, Gait):
            self.check_gait(start or gait)
            start = self.touchdown(start or gait, 1 - foot, self.biped.easy_stance()[1 - foot])
        return Query(start, [1 - 2 * foot, *gait])

    def touchdown(self, gait: Gait, foot: int, foothold: Array) -> Array:
        """A gait's state just after `foot` has landed on `foothold`. It lies on the DCM plan of an endless walk."""
        other = self._stride(gait, RIGHT, -1)
        plan = self._endless_plan(gait)
        now = plan.at(np.array([SETTLING_STEPS * gait.period]))
        com = now.com[0]
        velocity = (now.dcm - now.com)[0] / plan.b
        x = standing_state(self.biped, np.array([np.zeros(4), other]), com, velocity)
        return carry((x if foot == LEFT else self.biped.mirror_states(x))[None], np.zeros(4), foothold)[0]

    def periodicity_error(self, query: Query, trajectory: Trajectory) -> float:
        """The largest difference between the first state and the last, mirrored and moved back by one step."""
        foot = self.first_foot(query.goal)
        feet = self.schedule(query).feet[-1]
        first = carry(trajectory.xs[:1], feet[1 - foot], np.zeros(4))[0]
        last = self.biped.mirror_states(carry(trajectory.xs[-1:], feet[foot], np.zeros(4)))[0]
        return float(np.abs(self.biped.state.diff(first, last)).max())

    def make_schedule(self, stance: Array, goal: Array) -> Schedule:
        s = self.settings
        foot = self.first_foot(goal)
        gait = Gait(*goal[1:])
        foothold = placed_at(stance[1 - foot], self._stride(gait, foot, 1))
        schedule = Schedule.at(stance).stand(even(s.transfer * gait.period, TRANSFER_KNOTS), 1 - foot, foot)
        swing = tapered((1 - s.transfer) * gait.period, SWING_KNOTS, TAPER)
        return schedule.step(swing, foot, foothold, s.arch, s.descent).land()

    def slowest_schedule(self, schedule: Schedule) -> Schedule:
        return self.make_schedule(
            schedule.feet[0], np.array([1 - 2 * schedule.swings[0].foot, self.settings.period[1], 1])
        )

    def end_state(self, query: Query) -> Array:
        foot = self.first_foot(query.goal)
        return self.touchdown(Gait(*query.goal[1:]), foot, self.schedule(query).feet[-1, foot])

    def goal_flaw(self, query: Query, trajectory: Trajectory) -> str | None:
        error = np.abs(self.biped.state.diff(self.target(query), trajectory.xs[-1])).max()
        return f"it ends {error:.2g} from its gait's state" if error > PERIODIC else None

    def check_goal(self, stance: Array, goal: Array) -> None:
        s = self.settings
        foot = self.first_foot(goal)
        apart = self.biped.feet.apart
        self.check_gait(Gait(*goal[1:]))
        ahead, across, up, _ = seen_from(stance[1 - foot], stance[foot])
        check_range("The change of step length", goal[1] + ahead, -s.change - LANDING, s.change + LANDING, "m")
        check_range("At the start, the distance between the feet", abs(across), 0.9 * apart, 1.2 * apart, "m")
        check_range("At the start, the difference in the feet's height", up, -LANDING, LANDING, "m")

    def query_features(self, query: Query) -> Array:
        """Return the step length, the period (with which motions vary more evenly than with speed), and the start."""
        foot = self.first_foot(query.goal)
        stance = self.biped.stance(query.x0)
        behind = seen_from(stance[1 - foot], stance[foot])[0]
        return np.array([query.goal[1], Gait(*query.goal[1:]).period, behind, *self.start_features(query)])

    def query_tags(self, query: Query) -> Sequence[str]:
        foot = self.first_foot(query.goal)
        own = self.touchdown(Gait(*query.goal[1:]), 1 - foot, self.schedule(query).feet[0, 1 - foot])
        return ["periodic" if np.abs(self.biped.state.diff(own, query.x0)).max() < PERIODIC else "transition"]

    def sample(self, rng: np.random.Generator) -> Query:
        s = self.settings
        foot = int(rng.integers(2))
        length = rng.uniform(*s.step_length)
        periods = rng.uniform(*s.period, 2)
        before = rng.uniform(*np.clip([length - s.change, length + s.change], *s.step_length))
        start = Gait(before, before / periods[1]) if rng.random() < TRANSITION_SHARE else None
        return self.query(Gait(length, length / periods[0]), foot, start)

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """The gait's DCM plan, bent to the start."""
        gait = Gait(*query.goal[1:])
        foot = self.first_foot(query.goal)
        schedule = self.schedule(query)
        coms = self._endless_plan(gait).at(SETTLING_STEPS * gait.period + schedule.times).com
        support = schedule.feet[0, 1 - foot]
        coms = support[:3] + turn(coms * (REFLECT if foot == LEFT else 1), support[3])
        fading = (1 - schedule.times / gait.period)[:, None] ** 3
        yield follow(self.biped, schedule, query.x0, coms + fading * (self.biped.centre_of_mass(query.x0) - coms[0]))

    def check_gait(self, gait: Gait) -> None:
        """Raise InputError, with the range, for a gait outside the library."""
        self.settings.check(gait)

    # The closed loop

    def check_order(self, goal: Array) -> None:
        check_foot(goal)
        if goal[0]:
            self.check_gait(Gait(*goal[1:]))

    def joining_state(self, x: Array, goal: Array) -> Array | None:
        """A robot that moves is taken to have just landed, from a step as long as its stance at the goal's period."""
        if not goal[0] or np.linalg.norm(self.biped.centre_of_mass_velocity(x)) < UNDER_WAY:
            return None
        foot = self.first_foot(goal)
        stance = self.biped.stance(x)
        gait = Gait(*goal[1:])
        behind = -seen_from(stance[1 - foot], stance[foot])[0]
        if abs(behind - gait.step_length) > LANDING:
            what = f"The robot moves, so it must have just landed, but the {SIDES[foot]} foot's distance behind"
            check_range(what, behind, *self.settings.step_length, "m")
            gait = Gait(behind, behind / gait.period)
        return self.touchdown(gait, 1 - foot, stance[1 - foot])

    def next_query(self, x: Array, goal: Array) -> Query | None:
        """The foot behind steps. Steps grow toward the goal's, and shrink to the shortest before a stop."""
        s = self.settings
        stance = self.biped.stance(x)
        lead = round(seen_from(stance[RIGHT], stance[LEFT])[0], 6)
        foot = self.first_foot(goal) if abs(lead) < LANDING else RIGHT if lead > 0 else LEFT
        shortest = s.step_length[0]
        if not goal[0] and abs(lead) < shortest + LANDING:
            return None
        gait = Gait(*goal[1:]) if goal[0] else Gait(shortest, shortest / np.mean(s.period))
        if np.abs(x[self.biped.nq :]).max() < REST:
            gait = Gait(shortest, shortest / s.period[1])  # the weight needs time to shift
        length = float(np.clip(gait.step_length, abs(lead) - s.change, abs(lead) + s.change))
        return self.query(Gait(length, length / gait.period), foot, x)

    def make_horizon(self) -> TrackingHorizon:
        return TrackingHorizon(self, TRACKING)

    def make_qp_controller(self, recall: Recaller | None = None, settings: QPSettings | None = None) -> MotionFollowing:
        return MotionFollowing(self, VirtualConstraints, settings or FOLLOWING, recall)

    def scenario_names(self) -> Sequence[str]:
        return ["periodic", "gaps"]

    def make_scenario(self, name: str, rng: np.random.Generator) -> PeriodicWalk:
        kind = GapWalk if name == "gaps" else PeriodicWalk
        return kind(self, int(rng.integers(2)))

    def _stride(self, gait: Gait, foot: int, steps: int) -> Array:
        """Where `foot` stands, seen from the other, when it is that many step lengths ahead."""
        return np.array([steps * gait.step_length, (1 - 2 * foot) * self.biped.feet.apart, 0, 0])

    def _endless_plan(self, gait: Gait) -> DcmPlan:
        """A long walk, in the middle of which the left foot lands on the origin."""
        biped = self.biped
        steps = np.arange(-SETTLING_STEPS - 1, SETTLING_STEPS)
        height = biped.height - hip_drop(biped, np.array([np.zeros(4), self._stride(gait, LEFT, 1)]))
        supports = np.column_stack(
            [steps * gait.step_length, -(steps % 2) * biped.feet.apart, np.full(len(steps), height)]
        )
        waypoints = np.repeat(supports, 2, axis=0)[1:]
        share = self.settings.transfer
        durations = np.tile([share, 1 - share], len(steps) - 1) * gait.period
        return DcmPlan(waypoints, durations, np.sqrt(height / GRAVITY), waypoints[0])
