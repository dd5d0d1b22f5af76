"""A jump from standing to standing, straight up or forward (Esser, 2020)."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from motionmem.motion import Array, Query, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.horizon import Recaller
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.contacts.biped import GRAVITY, seen_from, turn
from motionmem.tasks.contacts.knots import ContactWeights
from motionmem.tasks.contacts.schedule import Schedule, even, tapered
from motionmem.tasks.contacts.teacher import follow, rest_point, standing_state
from motionmem.tasks.contacts.validity import LANDING, rest_flaw, speed_ratios
from motionmem.tasks.legged.base import LeggedSettings, check_range
from motionmem.tasks.legged.chain import PAUSE, ChainedTask
from motionmem.tasks.legged.jump_scenarios import Jump
from motionmem.tasks.legged.pictures import JumpPictures
from motionmem.tasks.legged.qp.following import MotionFollowing
from motionmem.tasks.legged.qp.outputs import Splines
from motionmem.tasks.legged.qp.whole_body import QPSettings
from motionmem.tasks.legged.tracking import Tracking, TrackingHorizon

PUSH_KNOTS, FLIGHT_KNOTS, RECOVERY_KNOTS = 28, 14, 28
TAPER = 0.2  # the legs move fastest next to the flight, so the knots are shortest there
VERTICAL_SHARE = 0.25
FINE_KNOTS = 56, 84, 56  # likewise, of a jump that is to be followed
REFINING_ITERATIONS = 40

TRACKING = Tracking(
    knots=60,
    weights=ContactWeights(
        tilt=2000.0,
        legs=20.0,
        upper_body=200.0,
        speed=0.25,
        torque=30.0,
        force=50.0,
        pressure=20.0,
        swing=1e5,
        swing_rotation=2e3,
        cone=500.0,
        usable_speed=100.0,
        usable_torque=1.0,
        torque_limits=1e3,
        end_posture=0.5,
        end_speed=5.0,
        end_balance=400.0,
    ),
    stride=1e6,
    travel=200.0,
)
FOLLOWING = QPSettings(moment=0.0, base=(0.1, 0.1, 0.1), upper_body=0.1, com_rate=6.0, speed_limits=False)


class JumpSettings(LeggedSettings):
    """The ranges of jumps. At the top of the defaults, Talos pushes from a full crouch with nearly all its torque.

    Attributes:
        length: The longest jump, m.
        flatness: The most length for each unit of height. A flatter jump has too little time in the air.
        height: The lowest and the highest, m.
        push: Seconds from standing to take-off.
        recovery: Seconds from landing to standing.
    """

    samples: PositiveInt = 150
    length: PositiveFloat = 0.8
    flatness: PositiveFloat = 5.0
    height: tuple[PositiveFloat, PositiveFloat] = (0.03, 0.35)
    push: PositiveFloat = 0.8
    recovery: PositiveFloat = 0.8
    weights: ContactWeights = ContactWeights(
        torque=100.0,
        force=2.0,
        pressure=2.0,
        speed=0.3,
        swing=2e5,
        landing=3e5,
        approach=100.0,
        # A jump rides these two barriers. Were they stiffer, DDP would cut its steps short even from a close guess.
        joint_limits=3e3,
        joint_margin=0.12,
        torque_limits=1e3,
        usable_torque=0.8,
        swing_rotation=1e4,
        usable_speed=100.0,
    )


class JumpTask(ChainedTask[JumpSettings]):
    """A goal is how far forward both feet land, and how high the soles rise, m.

    The flight lasts as long as a fall from that height and back. Joint speed limits are not kept: see `speed_excess`.
    """

    kind = "jump"
    goal_fields = ("length", "height")
    settings_type = JumpSettings
    speed_limits = False
    repeats = False
    _knots = PUSH_KNOTS, FLIGHT_KNOTS, RECOVERY_KNOTS
    convergence_tolerance = 1e-2

    def speed_excess(self, trajectory: Trajectory) -> dict[str, float]:
        """The joints that break their speed limit, each with its top speed over that limit."""
        ratios = zip(self.biped.robot.joint_names, speed_ratios(self.biped, trajectory).tolist(), strict=True)
        return {name: ratio for name, ratio in ratios if ratio > 1}

    def longest(self, height: float) -> float:
        """The longest jump of that height, m."""
        return min(self.settings.length, self.settings.flatness * height)

    def make_schedule(self, stance: Array, goal: Array) -> Schedule:
        s = self.settings
        length, height = goal
        landing = stance + turn(np.array([length, 0, 0, 0]), stance[:, 3].mean())
        push, flight, recovery = self._knots
        schedule = Schedule.at(stance).stand(tapered(s.push, push, TAPER))
        schedule = schedule.fly(even(2 * np.sqrt(2 * height / GRAVITY), flight), landing, height)
        return schedule.land().stand(tapered(s.recovery, recovery, 1 / TAPER))

    def end_state(self, query: Query) -> Array:
        return self.standing(self.schedule(query).feet[-1])

    def goal_flaw(self, query: Query, trajectory: Trajectory) -> str | None:
        _, lift, land = self.schedule(query).swings[0]
        soles = self.biped.sole_poses(trajectory.xs[lift:land])[0]
        for rise in soles[..., 2].max(axis=0) - self.schedule(query).feet[0, :, 2]:
            if abs(rise - query.goal[1]) > LANDING:
                return f"a sole rises by {100 * rise:.1f} cm, not {100 * query.goal[1]:.1f}"
        return rest_flaw(self.biped, trajectory)

    def check_goal(self, stance: Array, goal: Array) -> None:
        check_range("The jump's height", goal[1], *self.settings.height, "m")
        check_range(f"For a jump {goal[1]:.3g} m high, the length", goal[0], 0, self.longest(goal[1]), "m")
        ahead, across, up, _ = seen_from(stance[1], stance[0])
        length = self.biped.feet.sole[0]
        apart = self.biped.feet.apart
        what = "The feet must start side by side: the left foot's"
        check_range(f"{what} lead", ahead, -length / 4, length / 4, "m")
        check_range(f"{what} distance from the right", across, 0.9 * apart, 1.5 * apart, "m")
        check_range(f"{what} height above the right", up, -LANDING, LANDING, "m")

    def query_features(self, query: Query) -> Array:
        left, right = self.biped.stance(query.x0)
        return np.concatenate([query.goal, seen_from(right, left), self.start_features(query)])

    def query_tags(self, query: Query) -> Sequence[str]:
        return ["forward" if query.goal[0] else "vertical"]

    def task_pictures(self) -> JumpPictures:
        return JumpPictures(self)

    def sample(self, rng: np.random.Generator) -> Query:
        """The robot starts at rest, with its feet a little wider or not, and its body a little off centre."""
        s = self.settings
        sway = self.biped.feet.sole[1] / 10
        stance = self.biped.easy_stance() * rng.uniform(1, 1.2)
        com = rest_point(self.biped, stance) + rng.uniform([-1, -0.5, -2], [1, 0.5, 0]) * sway
        height = rng.uniform(*s.height)
        length = rng.uniform(0, self.longest(height)) * (rng.random() > VERTICAL_SHARE)
        return Query(standing_state(self.biped, stance, com, np.zeros(3)), [length, height])

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """The centre of mass crouches, pushes at a steady force, flies on a parabola, and does the reverse."""
        from scipy.interpolate import CubicHermiteSpline

        s = self.settings
        biped = self.biped
        schedule = self.schedule(query)
        up = np.array([0, 0, 1.0])
        lift, land, rest = schedule.times[[*schedule.swings[0][1:], -1]]
        start = biped.centre_of_mass(query.x0)
        end = rest_point(biped, schedule.feet[-1])
        flight = land - lift
        sides = np.array([[-1], [1]])
        rising = up * GRAVITY * flight / 2
        push = min(flight, s.push, s.recovery) / 2
        middle = (start + end) / 2 - up * query.goal[1] / 2  # the legs must reach on after take-off
        for flown in 0.5, 0.35, 0.65:  # the share of the length that the body covers in the air
            speed = flown * (end - start) / flight
            ends = middle + sides * speed * flight / 2
            before, after = ends + push * (sides * 0.75 * speed - rising / 2)
            path = CubicHermiteSpline(
                [0, lift - push, lift, land, land + push, rest],
                [start, before, *ends, after, end],
                [0 * up, speed / 2, speed + rising, speed - rising, speed / 2, 0 * up],
            )
            yield follow(biped, schedule, query.x0, path(schedule.times))

    # The closed loop

    def check_order(self, goal: Array) -> None:
        if goal.any():
            self.check_goal(self.biped.easy_stance(), goal)

    def next_query(self, x: Array, goal: Array) -> Query | None:
        return Query(x, goal) if goal.any() else None

    def refine(self, query: Query, trajectory: Trajectory) -> tuple[Schedule, Trajectory]:
        """Over a planned jump's long knots in flight, Euler's steps gain momentum that no real robot has."""
        fine = JumpTask(self.biped, self.settings, self.name)
        fine._knots = FINE_KNOTS
        schedule = fine.schedule(query)
        guess = self._on_knots(query, trajectory, schedule)
        found = search(CheckedTask(fine), query, [guess], cap=REFINING_ITERATIONS)
        # The jump is known to be valid, and an iterate that just fails the check is still the better one to follow.
        return schedule, found.best.trajectory if found.best else found.last or guess

    def _on_knots(self, query: Query, trajectory: Trajectory, schedule: Schedule) -> Trajectory:
        """Return the same motion on another schedule of the query."""
        impact = schedule.swings[0].land
        after = np.arange(len(schedule.times)) > impact
        own = self.schedule(query)
        split = own.swings[0].land + 1
        knots = np.arange(len(own.times))
        positions = np.where(
            after,
            np.interp(schedule.times, own.times[split:], knots[split:]),
            np.interp(schedule.times, own.times[:split], knots[:split]),
        )
        xs = problems.interpolate(self.biped.state, trajectory.xs, positions)
        return Trajectory(xs, trajectory.us[((positions[:-1] + positions[1:]) / 2).astype(int)], schedule.dts)

    def make_horizon(self) -> TrackingHorizon:
        return TrackingHorizon(self, TRACKING)

    def make_qp_controller(self, recall: Recaller | None = None, settings: QPSettings | None = None) -> MotionFollowing:
        return MotionFollowing(self, Splines, settings or FOLLOWING, recall)

    def scenario_names(self) -> Sequence[str]:
        return ["jump"]

    def make_scenario(self, name: str, rng: np.random.Generator) -> Jump:
        query = self.sample(rng)
        return Jump(self.biped, query.x0, query.goal, PAUSE + self.schedule(query).times[-1])
