"""A stride of a run: two stances and two flights, from one touchdown to the next on the same foot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.ocp.horizon import Recaller
from motionmem.tasks.contacts.biped import GRAVITY, LEFT, RIGHT, SIDES, Biped, carry, placed_at
from motionmem.tasks.contacts.knots import ContactWeights
from motionmem.tasks.contacts.schedule import Schedule, even
from motionmem.tasks.contacts.teacher import follow, reach, standing_state
from motionmem.tasks.contacts.validity import FOOT_ANGLE, GRAZE, contact_flaw
from motionmem.tasks.legged.base import STILL_FOOT, check_range
from motionmem.tasks.legged.chain import ChainedTask
from motionmem.tasks.legged.goals import check_foot
from motionmem.tasks.legged.pictures import RunPictures
from motionmem.tasks.legged.qp.whole_body import QPSettings
from motionmem.tasks.legged.run.bid import plan_steps, steady_state
from motionmem.tasks.legged.run.controller import BidRunning
from motionmem.tasks.legged.run.problem import StrideProblem
from motionmem.tasks.legged.run.scenarios import Run
from motionmem.tasks.legged.run.settings import RunSettings
from motionmem.tasks.legged.run.swing import cubic, running_arch
from motionmem.tasks.legged.tracking import Tracking, TrackingHorizon

STANCE_KNOTS, FLIGHT_KNOTS = 12, 12
PERIODIC = 1e-2  # in every coordinate of the state
START_SHARE, TRANSITION_SHARE = 0.12, 0.44
HEIGHT_RANGE = 0.04  # of the robot's height, by which a start may be above or below a touchdown
ROLL = 0.15  # of a sole's length, by which the centre of pressure moves for the largest change of speed
LEAST_LOAD = 1.0  # of the weight, that a stance prefers. BID's begins at zero, where a sole has no grip.
UNLIMITED = 1e9
NO_LIMITS = {"usable_speed": 100.0, "torque_limits": 0.0}

TRACKING = Tracking(
    knots=50,
    weights=ContactWeights(
        tilt=1000.0,
        legs=20.0,
        upper_body=200.0,
        speed=1.0,
        torque=3.0,
        force=50.0,
        pressure=20.0,
        swing=1e5,
        swing_rotation=1e4,
        cone=0.0,
        end_posture=0.1,
        end_speed=0.5,
        end_balance=0.0,
    ),
    stride=1e3,
    travel=100.0,
)


@dataclass(frozen=True, eq=False)
class _Stride(Schedule):
    """A schedule that begins and ends with a foot in the air, and the centre of mass's path, shape (T + 1, 3)."""

    coms: Array

    @cached_property
    def footholds(self) -> Array:
        first = int(self.contact[0, RIGHT])
        return self.feet[[0, STANCE_KNOTS + FLIGHT_KNOTS, -1], [first, 1 - first, first]]


class RunTask(ChainedTask[RunSettings]):
    """A goal is the foot that swings first, 1 for left or -1 for right, and the speed at the end, m/s.

    Every speed has a state at which a foot lands, `touchdown`, and a stride must end there. From that speed's own
    touchdown it is periodic; it may also start from another speed's, or from `standing`. Feet land at rest, so there
    is no impact. Unless the settings say otherwise, the joints' torque and speed limits are not kept.
    """

    kind = "run"
    goal_fields = ("foot", "speed")
    settings_type = RunSettings
    convergence_tolerance = 1e-2
    # A robot is pickled as its definition, which would bring back the limits that these two bipeds lack.
    _caches = (*ChainedTask._caches, "_judged", "_supple")  # type: ignore[assignment]

    def query(self, speed: float, foot: int = LEFT, start: float | Array | None = None) -> Query:
        """A stride to `speed` in which `foot` swings first. It starts from a state, another speed, or periodically."""
        if start is None or np.ndim(start) == 0:
            before = speed if start is None else float(start)
            check_range("The speed", before, 0, self.settings.speed, "m/s")
            start = self.touchdown(before, 1 - foot, self.biped.easy_stance()[1 - foot])
        return Query(start, [1 - 2 * foot, speed])

    def standing(self, stance: Array | None = None) -> Array:
        """The state at rest on a stance, crouched to the height of a touchdown."""
        stance = self.biped.easy_stance() if stance is None else stance
        com = stance[:, :3].mean(axis=0) + np.array([0, 0, self.settings.gait(self.biped, 0).touchdown])
        return standing_state(self.biped, stance, com, np.zeros(3))

    def touchdown(self, speed: float, foot: int, foothold: Array) -> Array:
        """The state of BID's endless run at that speed, m/s, as `foot` lands on `foothold`."""
        biped = self.biped
        (com, velocity), (place, swing) = self._steady(speed, LEFT)
        level = reach(self._supple, np.array([np.zeros(4), [*place, 0]]), com)
        q, v = level.copy(), _quiet_velocity(biped, level, velocity, swing)
        # A trailing foot tips where its ankle cannot keep it level.
        ankle = np.array(biped.legs[RIGHT][-2:]) - 2
        margin = 2 * self.settings.weights.joint_margin
        q[7 + ankle] = np.clip(q[7 + ankle], biped.robot.lower[ankle] + margin, biped.robot.upper[ankle] - margin)
        v[6 + ankle] *= q[7 + ankle] == level[7 + ankle]
        x = np.concatenate([q, v])
        return carry((x if foot == LEFT else biped.mirror_states(x))[None], np.zeros(4), foothold)[0]

    def pace(self, x: Array, foot: int) -> float:
        """Return the speed, m/s, of the steady run whose touchdown on `foot` moves forward as fast as the state x."""
        forward = self.biped.centre_of_mass_velocity(carry(x[None], self.biped.stance(x)[foot], np.zeros(4))[0])[0]
        speed = forward
        for _ in range(4):  # a run is a little faster in the air than on average
            speed += forward - steady_state(self.settings.gait(self.biped, speed), speed, 0)[1, 0]
        return float(speed)

    # The schedule and the teacher

    def schedule(self, query: Query) -> Schedule:
        if self._scheduled is None or self._scheduled[0] is not query:
            self._scheduled = query, self._stride(query.x0, query.goal)
        return self._scheduled[1]

    def make_schedule(self, stance: Array, goal: Array) -> Schedule:
        return self._stride(self.standing(stance), goal)

    def slowest_schedule(self, schedule: Schedule) -> Schedule:
        gait = self.settings.gait(self.biped, 0)
        return replace(schedule, dts=_time_steps([gait.stance, gait.flight] * 2))

    def end_state(self, query: Query) -> Array:
        foot = 1 - self.first_foot(query.goal)
        return self.touchdown(query.goal[1], foot, self.schedule(query).feet[-1, foot])

    def teacher_guesses(self, query: Query, rng: np.random.Generator) -> Iterator[Trajectory]:
        """BID's plan, with the body upright."""
        stride = self.schedule(query)
        assert isinstance(stride, _Stride)
        yield follow(self._supple, stride, query.x0, stride.coms)

    def _steady(self, speed: float, foot: int) -> tuple[Array, Array]:
        """Return the states of the centre of mass and of the other foot, each (2, 3), as `foot` lands on the origin."""
        gait = self.settings.gait(self.biped, speed)
        across = (2 * foot - 1) * self.biped.feet.apart
        lift, land = (np.array([[steps * speed * gait.period, across, 0], [0, 0, 0]]) for steps in (-1, 1))
        duration = gait.period + gait.flight
        return steady_state(gait, speed, across), self._swing(lift, land, duration, gait.flight)[:2]

    def _swing(self, start: Array, end: Array, duration: float, time: float) -> Array:
        motion = cubic(start, end, duration, time)
        rise = max(self.settings.arch * self.biped.height - max(start[0, 2], end[0, 2]), 0)
        motion[:, 2] += rise * running_arch(time / duration) / [1, duration, duration**2]
        return motion

    def _stride(self, x0: Array, goal: Array) -> _Stride:
        """Plan two steps, seen from the first foothold. The second is placed so that the speed comes right."""
        biped = self.biped
        foot = self.first_foot(goal)
        origin = biped.stance(x0)[1 - foot]
        x = carry(x0[None], origin, np.zeros(4))[0]
        state = np.array([biped.centre_of_mass(x), biped.centre_of_mass_velocity(x)])
        pace = self.pace(x0, 1 - foot)
        gaits = [self.settings.gait(biped, speed) for speed in (pace, goal[1])]
        body, trailing = self._steady(goal[1], 1 - foot)
        # Pressing on the toes brakes and on the heels speeds up, which spares the legs a longer reach.
        pressure = np.array([ROLL * biped.feet.sole[0] * (pace - goal[1]) / self.settings.change, 0, 0])
        first, second = plan_steps(state, np.array([pressure, pressure]), gaits, body[1, :2], free=1)
        last = (second.at(second.stance + second.flight)[0] - body[0]) * [1, 1, 0]

        phases = np.array([first.stance, first.flight, second.stance, second.flight])
        dts = _time_steps(np.maximum(phases, 1e-3))
        times = np.concatenate([[0], np.cumsum(dts)])
        lift, land, relift, end = times[np.cumsum([STANCE_KNOTS, FLIGHT_KNOTS] * 2)]
        places = np.zeros(3), second.foothold - pressure, last
        start, middle, finish = (np.array([place, np.zeros(3)]) for place in places)
        swings = [
            (foot, 0.0, land, _sole_state(biped, x, foot), middle),
            (1 - foot, lift, end, start, finish),
            (foot, relift, end, middle, trailing + finish),
        ]
        feet = np.zeros((len(times), 2, 4))
        for side, begins, ends, before, after in swings:
            for k in np.flatnonzero(times >= begins):
                feet[k, side, :3] = self._swing(before, after, ends - begins, min(times[k], ends) - begins)[0]

        def centre(time: float) -> Array:
            return first.at(time) if time < land else second.at(time - land)

        phase = np.repeat(np.arange(4), [STANCE_KNOTS, FLIGHT_KNOTS] * 2)[:, None]
        contact = phase == ([2, 0] if foot == LEFT else [0, 2])
        pushes = np.array([[1 + centre(time)[2, 2] / GRAVITY] for time in times[:-1] + dts / 2])
        load = contact * np.maximum(pushes, LEAST_LOAD)
        coms = placed_at(origin, np.array([[*centre(time)[0], 0] for time in times]))[:, :3]
        return _Stride(dts, contact, load, placed_at(origin, feet), coms)

    # Queries

    def check_goal(self, stance: Array, goal: Array) -> None:
        check_range("The speed", goal[1], 0, self.settings.speed, "m/s")

    def query_features(self, query: Query) -> Array:
        climb = self.biped.centre_of_mass_velocity(query.x0)[2]
        return np.array([query.goal[1], climb, *self.start_features(query)])

    def query_tags(self, query: Query) -> Sequence[str]:
        if self._stands(query.x0):
            return ["start"]
        foot = 1 - self.first_foot(query.goal)
        own = self.touchdown(query.goal[1], foot, self.biped.stance(query.x0)[foot])
        return ["periodic" if np.abs(self.biped.state.diff(own, query.x0)).max() < PERIODIC else "transition"]

    def sample(self, rng: np.random.Generator) -> Query:
        s = self.settings
        foot = int(rng.integers(2))
        kind = rng.random()
        if kind < START_SHARE:
            return self.query(rng.uniform(0, min(s.change, s.speed)), foot, self.standing())
        speed = rng.uniform(0, s.speed)
        before = rng.uniform(max(speed - s.change, 0), min(speed + s.change, s.speed))
        return self.query(speed, foot, before if kind < START_SHARE + TRANSITION_SHARE else None)

    def _stands(self, x: Array) -> bool:
        return bool(self.biped.sole_speeds(x).max() <= STILL_FOOT)

    def _check_start(self, query: Query) -> None:
        biped, s = self.biped, self.settings
        foot = 1 - self.first_foot(query.goal)
        (soles,), (rotations,) = biped.sole_poses(query.x0[None])
        tilt = np.arccos(min(rotations[foot, 2, 2], 1))
        speed = biped.sole_speeds(query.x0)[foot]
        if tilt > FOOT_ANGLE or speed > STILL_FOOT:
            raise InputError(
                f"At the start, the {SIDES[foot]} sole tilts by {tilt:.2g} rad and moves at {speed:.2g} m/s. "
                f"It must stand level and still, since the goal has the {SIDES[1 - foot]} foot swing first."
            )
        self.check_goal(soles, query.goal)
        pace = self.pace(query.x0, foot)
        check_range("The change of speed", round(query.goal[1] - pace, 2), -s.change, s.change, "m/s")
        lift = soles[1 - foot, 2] - soles[foot, 2]
        check_range(
            f"At the start, the height of the {SIDES[1 - foot]} sole", lift, -GRAZE, 2 * s.arch * biped.height, "m"
        )
        height = biped.centre_of_mass(query.x0)[2] - soles[foot, 2]
        least, most = s.gait(biped, pace).touchdown + HEIGHT_RANGE * biped.height * np.array([-1, 1])
        check_range("At the start, the height of the centre of mass", height, least, most, "m")

    def _check_collisions(self, query: Query) -> None:
        for name, x in ("start", query.x0), ("end", self.target(query)):
            if (distance := self.collider(query).nearest(x[: self.biped.nq], True)[0]) < 0:
                obstacles = "an obstacle or " * bool((query.scene or Scene()).obstacles)
                raise InputError(
                    f"At the {name}, the robot is {-100 * distance:.1f} cm inside {obstacles}its other leg."
                )

    # Solving

    def goal_flaw(self, query: Query, trajectory: Trajectory) -> str | None:
        error = np.abs(self.biped.state.diff(self.target(query), trajectory.xs[-1])).max()
        return f"it ends {error:.2g} from its speed's state" if error > PERIODIC else None

    def why_unsolved(self, query: Query, trajectory: Trajectory) -> str:
        schedule = self.schedule(query)
        if trajectory.dts.shape != schedule.dts.shape or not np.allclose(trajectory.dts, schedule.dts, 1e-6, 0):
            return "its time steps differ from the contact schedule's"
        flaw = self.goal_flaw(query, trajectory)
        return flaw or contact_flaw(self._judged, schedule, trajectory, self.collider(query)) or ""

    @cached_property
    def _judged(self) -> Biped:
        """The biped with the limits that a valid stride keeps."""
        most = np.full(self.biped.nu, UNLIMITED)
        unlimited = replace(self.biped.robot, effort=most, velocity=most)
        return self.biped if self.settings.limits else Biped(unlimited, self.biped.feet)

    @cached_property
    def _supple(self) -> Biped:
        """The biped without stops at its ankles, for inverse kinematics."""
        robot = self.biped.robot
        slack = np.zeros(self.biped.nu)
        slack[np.array([leg[-2:] for leg in self.biped.legs]).ravel() - 2] = np.pi
        return Biped(replace(robot, lower=robot.lower - slack, upper=robot.upper + slack), self.biped.feet)

    def _within_limits(self, weights: ContactWeights) -> ContactWeights:
        return weights if self.settings.limits else weights.model_copy(update=NO_LIMITS)

    def _build(self, query: Query) -> StrideProblem:
        weights = self._within_limits(self.settings.weights)
        schedule = self.slowest_schedule(self.schedule(query))
        return StrideProblem(self.biped, weights, schedule, self._judged.robot.effort)

    def task_pictures(self) -> RunPictures:
        return RunPictures(self)

    # The closed loop

    def check_order(self, goal: Array) -> None:
        check_foot(goal)
        self.check_goal(np.empty(0), goal)

    def next_query(self, x: Array, goal: Array) -> Query | None:
        if self._stands(x) and not goal[0]:
            return None
        foot = self.first_foot(goal) if self._stands(x) else int(self.biped.sole_speeds(x).argmax())
        pace = round(self.pace(x, 1 - foot), 4)
        change = self.settings.change
        return self.query(float(np.clip(abs(goal[0]) * goal[1], pace - change, pace + change)), foot, x)

    def make_horizon(self) -> TrackingHorizon:
        weights = self._within_limits(TRACKING.weights)
        return TrackingHorizon(self, replace(TRACKING, weights=weights, limits=self.settings.limits))

    def make_qp_controller(self, recall: Recaller | None = None, settings: QPSettings | None = None) -> BidRunning:
        return BidRunning(self, settings)

    def scenario_names(self) -> Sequence[str]:
        return ["run"]

    def make_scenario(self, name: str, rng: np.random.Generator) -> Run:
        return Run(self.biped, self.standing(), int(rng.integers(2)), self.settings.speed)


def _time_steps(phases: Sequence[float] | Array) -> Array:
    return np.concatenate([even(*each) for each in zip(phases, [STANCE_KNOTS, FLIGHT_KNOTS] * 2, strict=True)])


def _sole_state(biped: Biped, x: Array, foot: int) -> Array:
    """Return a sole's position and velocity in the world frame, shape (2, 3)."""
    model, data, sole = biped.model, biped.data, biped.soles[foot]
    pin.forwardKinematics(model, data, x[: biped.nq], x[biped.nq :])
    velocity = pin.getFrameVelocity(model, data, sole, pin.LOCAL_WORLD_ALIGNED).linear
    return np.array([pin.updateFramePlacement(model, data, sole).translation, velocity])


def _quiet_velocity(biped: Biped, q: Array, com: Array, swing: Array) -> Array:
    """Return the velocity at which the left sole is still, and the centre of mass and the right sole move as given.

    Of those, it has little angular momentum and little turning of the body, each of which costs the other.
    """
    model, data = biped.model, biped.data
    momentum = pin.ccrba(model, data, q, np.zeros(biped.nv)).copy()
    spin = np.linalg.solve(data.Ig.inertia, momentum[3:])
    soles = [pin.computeFrameJacobian(model, data, q, sole, pin.LOCAL_WORLD_ALIGNED) for sole in biped.soles]
    held = np.vstack([momentum[:3] * GRAVITY / biped.weight, *soles])
    turning = np.delete(np.eye(biped.nv), [0, 1, 2, *(np.concatenate(biped.legs) + 4)], axis=0)
    cost = spin.T @ spin + turning.T @ turning + 1e-9 * np.eye(biped.nv)
    system = np.block([[cost, held.T], [held, np.zeros((len(held), len(held)))]])
    return np.linalg.solve(system, np.concatenate([np.zeros(biped.nv), com, np.zeros(6), swing, np.zeros(3)]))[
        : biped.nv
    ]
