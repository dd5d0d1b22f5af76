"""A jump from standing to standing, straight up or forward (Esser, 2020)."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.contacts.biped import GRAVITY, seen_from, turn
from motionmem.tasks.contacts.knots import ContactWeights
from motionmem.tasks.contacts.schedule import Schedule, even, tapered
from motionmem.tasks.contacts.teacher import follow, rest_point, standing_state
from motionmem.tasks.contacts.validity import LANDING, rest_flaw, speed_ratios
from motionmem.tasks.legged.base import LeggedSettings, check_range
from motionmem.tasks.legged.pictures import JumpPictures
from motionmem.tasks.legged.task import LeggedTask

PUSH_KNOTS, FLIGHT_KNOTS, RECOVERY_KNOTS = 28, 14, 28
TAPER = 0.2  # the legs move fastest next to the flight, so the knots are shortest there
VERTICAL_SHARE = 0.25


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


class JumpTask(LeggedTask[JumpSettings]):
    """A goal is how far forward both feet land, and how high the soles rise, m.

    The flight lasts as long as a fall from that height and back. Joint speed limits are not kept: see `speed_excess`.
    """

    kind = "jump"
    goal_fields = ("length", "height")
    settings_type = JumpSettings
    speed_limits = False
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
        flight = even(2 * np.sqrt(2 * height / GRAVITY), FLIGHT_KNOTS)
        schedule = Schedule.at(stance).stand(tapered(s.push, PUSH_KNOTS, TAPER)).fly(flight, landing, height)
        return schedule.land().stand(tapered(s.recovery, RECOVERY_KNOTS, 1 / TAPER))

    def end_state(self, query: Query) -> Array:
        return self.standing(self.schedule(query).feet[-1])

    def goal_flaw(self, query: Query, trajectory: Trajectory) -> str | None:
        soles = self.biped.sole_poses(trajectory.xs[PUSH_KNOTS : PUSH_KNOTS + FLIGHT_KNOTS])[0]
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
        lift, land, rest = schedule.times[[PUSH_KNOTS, PUSH_KNOTS + FLIGHT_KNOTS, -1]]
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
