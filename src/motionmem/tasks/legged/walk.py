"""Two steps to given footholds, over any box in the way, ending at rest."""

import copy
from collections.abc import Iterator, Sequence
from typing import Literal, get_args

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Array, Obstacle, Query, Trajectory
from motionmem.ocp.horizon import Recaller
from motionmem.tasks.contacts.biped import LEFT, REFLECT_FOOTHOLD, SIDES, placed_at, seen_from
from motionmem.tasks.contacts.schedule import Schedule, even
from motionmem.tasks.contacts.teacher import follow, rest_point, standing_state, walking_plan
from motionmem.tasks.contacts.validity import LANDING, TREAD, rest_flaw
from motionmem.tasks.legged.base import check_range
from motionmem.tasks.legged.horizon import WalkingHorizon
from motionmem.tasks.legged.qp.walking import DcmWalking
from motionmem.tasks.legged.qp.whole_body import QPSettings
from motionmem.tasks.legged.scenarios import COURSES, Walk
from motionmem.tasks.legged.stairs import UnevenStairs
from motionmem.tasks.legged.task import LeggedTask
from motionmem.tasks.legged.walk_settings import WalkSettings

Way = Literal["forward", "back", "sideways", "turning", "stair"]

OBSTACLE_SHARE = 1 / 3
SHIFT_KNOTS, SWING_KNOTS, TRANSFER_KNOTS = 10, 26, 6  # with fewer, a foot cuts the corner of a box between two


class WalkTask(LeggedTask[WalkSettings]):
    """A goal is the foot that steps first, 1 for left or -1 for right, then its foothold and the other foot's."""

    kind = "walk"
    goal_fields = ("foot", "x1", "y1", "z1", "yaw1", "x2", "y2", "z2", "yaw2")
    settings_type = WalkSettings
    convergence_tolerance = 1e-2

    def query(self, x0: Array, foot: int, footholds: Array, scene: Sequence[Obstacle] | None = None) -> Query:
        """Step with `foot`, LEFT or RIGHT, and then with the other, to `footholds`, shape (2, 4)."""
        return Query(x0, [1 - 2 * foot, *np.ravel(footholds)], scene)

    def make_schedule(self, stance: Array, goal: Array) -> Schedule:
        s = self.settings
        foot = self.first_foot(goal)
        first, second = goal[1:].reshape(2, 4)
        shift, swing = even(s.shift, SHIFT_KNOTS), even(s.swing, SWING_KNOTS)
        schedule = Schedule.at(stance).stand(shift, 0.5, foot).step(swing, foot, first, s.arch).land()
        schedule = schedule.stand(even(s.transfer, TRANSFER_KNOTS), foot, 1 - foot)
        return schedule.step(swing, 1 - foot, second, s.arch).land().stand(shift, 1 - foot, 0.5)

    def end_state(self, query: Query) -> Array:
        return self.standing(self.schedule(query).feet[-1])

    def goal_flaw(self, query: Query, trajectory: Trajectory) -> str | None:
        return rest_flaw(self.biped, trajectory)

    def check_goal(self, stance: Array, goal: Array) -> None:
        s = self.settings
        foot = self.first_foot(goal)
        apart = self.biped.feet.apart
        for number, (ahead, out, up, yaw) in enumerate(self._strides(stance, goal)[1:]):
            what = f"Foothold {number + 1} is out of reach: seen from the {SIDES[(foot + number + 1) % 2]} foot, its"
            check_range(f"{what} distance ahead", ahead, -s.back, s.forward, "m")
            check_range(
                f"{what} distance to the {SIDES[(foot + number) % 2]}", out, 0.9 * apart, apart + s.sideways, "m"
            )
            check_range(f"{what} height", up, -1.05 * s.rise, 1.05 * s.rise, "m")
            check_range(f"{what} outward turn", yaw, -s.turn, s.turn, "rad")
        spans = np.array(self.biped.feet.sole) + TREAD
        for number, move in enumerate(seen_from(stance[[foot, 1 - foot]], goal[1:].reshape(2, 4)), 1):
            if abs(move[2]) > LANDING and (np.abs(move[:2]) < spans).all():
                raise InputError(
                    f"Foothold {number} lies over or under the place that its foot leaves. To change height, a foot "
                    f"must move at least {spans[0]:.3g} m forward or back, or {spans[1]:.3g} m sideways."
                )

    def query_features(self, query: Query) -> Array:
        strides = self._strides(self.biped.stance(query.x0), query.goal)
        return np.concatenate([strides.ravel(), self.start_features(query), self._obstruction(query)])

    def query_tags(self, query: Query) -> Sequence[str]:
        stair = np.ptp(self.schedule(query).feet[[0, -1], :, 2]) > self.settings.rise / 10
        return ["obstacle"] * self._is_blocked(query) + ["stair"] * bool(stair)

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """The DCM plan, with the feet on their plain paths. If those are blocked, on higher and higher ones."""
        biped = self.biped
        schedule = self.schedule(query)
        x0 = query.x0
        plan = walking_plan(biped, schedule, biped.centre_of_mass(x0), biped.centre_of_mass_velocity(x0))
        for share in (1.0, 1.5, 0.5, 2.0) if self._is_blocked(query) else (0.0,):
            feet = schedule.feet.copy()
            for foot, lift, land in schedule.swings:
                phase = np.linspace(0, 1, land - lift + 1)
                feet[lift : land + 1, foot, 2] += share * self.settings.box * (1 - (2 * phase - 1) ** 4) ** 2
            yield follow(biped, schedule, x0, plan.at(schedule.times).com, feet)

    def make_horizon(self) -> WalkingHorizon:
        return WalkingHorizon(copy.deepcopy(self))

    def make_qp_controller(self, recall: Recaller | None = None, settings: QPSettings | None = None) -> DcmWalking:
        return DcmWalking(self, settings)

    def scenario_names(self) -> Sequence[str]:
        return [*COURSES, "uneven"]

    def make_scenario(self, name: str, rng: np.random.Generator) -> Walk:
        scale = self.settings.forward / WalkSettings().forward
        if name == "uneven":
            return UnevenStairs(self.biped, self.standing(), int(rng.integers(2)), scale, self.settings.rise)
        return Walk(self.biped, self.standing(), COURSES[name], int(rng.integers(2)), scale)

    def sample(self, rng: np.random.Generator) -> Query:
        """The body starts a little off centre and may be moving."""
        blocked = rng.random() < OBSTACLE_SHARE
        foot = int(rng.integers(2))
        origin = self.biped.easy_stance()[1 - foot]
        strides = self._strides_over_box(rng) if blocked else self._free_strides(rng)
        flip = REFLECT_FOOTHOLD if foot != LEFT else np.ones(4)
        start, first = placed_at(origin, strides[:2] * flip)
        second = placed_at(first, strides[2] * flip * REFLECT_FOOTHOLD)
        stance = np.array([start, origin] if foot == LEFT else [origin, start])
        sway = self.biped.feet.sole[1] / 10
        com = rest_point(self.biped, stance) + rng.uniform(-1, [1, 1, 0]) * sway
        velocity = rng.uniform(-3, 3, 3) * [sway, sway, 0] * rng.integers(2)
        scene = [self._box(rng, origin, first)] if blocked else None
        return self.query(standing_state(self.biped, stance, com, velocity), foot, np.array([first, second]), scene)

    def _free_strides(self, rng: np.random.Generator) -> Array:
        s = self.settings
        way = rng.choice(get_args(Way))
        strides = rng.uniform([-0.1, 0, 0, -0.1], [0.1, 0.2, 0, 0.1], (3, 4)) * [s.forward, s.sideways, 0, s.turn]
        strides[:, 1] += self.biped.feet.apart
        onward = np.array([-1, 1, 1]) * [rng.integers(2), 1, rng.random() < 0.7]  # it may start or end feet together
        if way in ("forward", "back"):
            strides[:, 0] = onward * rng.uniform(0.1, 0.85, 3) * (s.forward if way == "forward" else -s.back)
        elif way == "sideways":
            strides[rng.choice([[0, 2], [1, 1]]), 1] += rng.uniform(0, 0.8) * s.sideways
        elif way == "turning":
            strides[:, 3] = rng.choice([[1, -0.25, 1], [-0.25, 1, -0.25]]) * rng.random(3) * s.turn
            strides[:, :2] += np.column_stack([onward * rng.random(3) * s.forward / 3, abs(strides[:, 3]) * s.sideways])
        else:
            edge = rng.integers(3)  # the stride that spans it
            strides[:, 0] = onward * rng.uniform(0, 0.7, 3) * s.forward
            sign = -1 if edge == 0 else 1
            strides[edge, 0] = sign * rng.uniform(0.65, 0.8) * s.forward
            strides[edge, 2] = rng.choice([-1, 1]) * min(rng.uniform(0.4, 1.3), 1) * s.rise
        return strides

    def _strides_over_box(self, rng: np.random.Generator) -> Array:
        s = self.settings
        least = [[-0.3, 0, 0, -0.1], [0.88, 0, 0, -0.1], [0, 0, 0, -0.1]]
        most = [0, 1, 0.3]
        strides = rng.uniform(least, np.column_stack([most, np.full(3, 0.2), np.zeros(3), np.full(3, 0.1)]))
        return strides * [s.forward, s.sideways, 0, s.turn] + [0, self.biped.feet.apart, 0, 0]

    def _box(self, rng: np.random.Generator, before: Array, after: Array) -> Obstacle:
        """Across the way of both feet, half-way between two footholds."""
        height, depth = rng.uniform([0.35, 0.15], [1, 0.4]) * self.settings.box
        centre = [*(before[:2] + after[:2]) / 2, before[2] + height / 2]
        return Obstacle("box", [depth, 3 * self.biped.feet.apart, height], centre, name="box")

    def _strides(self, stance: Array, goal: Array) -> Array:
        """The first foot's start and foothold seen from the stance foot, then the second foothold seen from the first.

        Each row is ahead, outward, up and outward yaw, so a query and its mirror image have the same.
        """
        foot = self.first_foot(goal)
        first, second = goal[1:].reshape(2, 4)
        strides = seen_from(
            np.array([stance[1 - foot], stance[1 - foot], first]), np.array([stance[foot], first, second])
        )
        strides[[2] if foot == LEFT else [0, 1]] *= REFLECT_FOOTHOLD
        return strides

    def _obstruction(self, query: Query) -> Array:
        """How near obstacles come to two points high above each swing, as a shortfall from their height, m."""
        feet = self.schedule(query).feet[[0, -1], :, :3]
        foot = self.first_foot(query.goal)
        height = 2 * self.settings.box
        probes = np.array([[2, 1], [1, 2]]) / 3 @ feet.transpose(1, 0, 2)[[foot, 1 - foot]] + [0, 0, height]
        return np.maximum(1.5 * height - self.collider(query).point_distances(probes.reshape(-1, 3)), 0)

    def _is_blocked(self, query: Query) -> bool:
        """Whether an obstacle comes near the plain path of a foot."""
        points = self.schedule(query).feet[..., :3].reshape(-1, 3)
        return bool(self.collider(query).point_distances(points).min() < self.biped.feet.sole[1])
