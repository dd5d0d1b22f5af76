"""Model predictive control with a memory of motion beside it."""

import logging
import weakref
from collections.abc import Callable, Iterable, Iterator

import crocoddyl
import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from motionmem.errors import InputError, MotionMemError, suggest
from motionmem.memory.memory import Memory, checked_task, recall
from motionmem.motion import Array, Obstacle, Query, Scene, Trajectory, finite_vector
from motionmem.mpc import garbage
from motionmem.mpc.candidates import Candidate, CandidateSource, LockstepSource, MemoryLost, ProcessSource
from motionmem.mpc.horizons import improve, make_horizon
from motionmem.mpc.policy import HOLD, Policy, checked_time, give_reference, held, mean_control, take_over
from motionmem.mpc.reference import ReferenceGenerator
from motionmem.mpc.switching import SwitchingRule
from motionmem.ocp.joint_space import JointSpace, Payload, checked_payload
from motionmem.parallel import NotSerialisable

INTERFACES = ("torque", "position")
MOST_FAULTS = 100  # that are kept

Observer = Callable[[crocoddyl.ShootingProblem, Array, Array], None]

log = logging.getLogger(__name__)


class Controller:
    """One DDP iteration per cycle, while the memory looks for a cheaper route. It holds no simulator and no clock.

    Attributes:
        period: How often `step` should be called, s.
        faults: What has gone wrong so far, as sentences. Each is also logged as a warning.
    """

    def __init__(
        self,
        memory: Memory,
        *,
        use_memory: bool = True,
        switch: str = "smooth",
        lockstep: bool = False,
        interface: str = "torque",
        offset_free: bool = True,
    ) -> None:
        """Start the memory's process, and wait until it is ready.

        Args:
            use_memory: With False, the memory gives only its task: plain MPC.
            switch: "smooth" fades into a clearly cheaper candidate; "hard" takes any cheaper one at once.
            lockstep: Run the memory inside `step`, with a fixed latency. Runs then repeat exactly, but steps block.
            interface: "torque" if the robot is given `policy(x)`; "position" if an arm is given `policy.reference`.
            offset_free: Estimate what an arm's model lacks, and allow for it. With False, the arm yields to a push.
        """
        if interface not in INTERFACES:
            raise InputError(f"There is no interface '{interface}'. {suggest(str(interface), INTERFACES)}")
        self._switching = SwitchingRule(switch)
        self._horizon = horizon = make_horizon(checked_task(memory))
        self._memory = memory
        self.period = horizon.period
        self.faults: list[str] = []
        self._joints = horizon if isinstance(horizon, JointSpace) else None
        self._references = ReferenceGenerator(self._joints, self.period, HOLD) if self._joints else None
        self._by_position = interface == "position"
        if self._by_position:
            self._arm("take positions")
        self._offset_free = offset_free
        self._lockstep = lockstep
        self._payload = Payload()
        self._measured: Query | None = None
        self._freezer = object()
        weakref.finalize(self, garbage.release, self._freezer)
        self._closed = False
        self._policy: Policy | None = None
        self._source: CandidateSource | None = None
        self._candidate: Candidate | None = None
        self._observer: Observer | None = None
        self._origin = self._time = self._next_request = self._answer_begins = 0.0
        if use_memory:
            horizon.recall = _weakly(self._recall)
        if use_memory and horizon.candidate_search:
            try:
                self._source = LockstepSource(memory) if lockstep else ProcessSource(memory)
                weakref.finalize(self, self._source.close)
            except (MemoryLost, NotSerialisable, OSError) as error:
                self._lose_memory(f"{str(error).rstrip('.')}. With lockstep=True it needs no second process")

    def step(
        self, x: ArrayLike, goal: ArrayLike, scene: Iterable[Obstacle] | None = None, *, time: float | None = None
    ) -> Policy:
        """Run one cycle. The first solves to convergence, so make it before the robot depends on the answer.

        Bad arguments raise InputError and change nothing. If the solve fails, the last good policy is returned again,
        with its `fault` set.

        Args:
            x: The measured state, shape (nx,).
            scene: The obstacles as they are now. None stands for the task's own.
            time: When `x` was measured, s, on any steady clock. By default, one period after the last step.
        """
        if self._closed:
            raise InputError("This controller is closed. Make a new one.")
        horizon = self._horizon
        previous = self._policy
        x = finite_vector(x, "The state x", horizon.solver.problem.nx)
        now = Query(x, finite_vector(goal, "The goal", horizon.goal_size), self._as_scene(scene))
        time = checked_time(time) if time is not None else self._time + self.period if previous else 0.0
        horizon.check(now)
        if previous is None:
            self._origin = time
        elif time < self._time:
            raise InputError(f"The time {time:g} lies before the last step's, {self._time:g}. Use a steady clock.")
        try:
            with np.errstate(all="ignore"):
                start, start_time = self._take_measurement(now, time)
                policy = self._cycle(start, start_time)
                if self._references:
                    give_reference(
                        policy, self._references.advance(x, time, policy.plan, start_time, self._by_position)
                    )
                self._policy = policy
        except Exception as error:
            fault = f"{type(error).__name__}: {str(error).rstrip('.')}"
            if previous is None:
                raise MotionMemError(f"The first solve failed, so there is no policy to hold ({fault}).") from error
            if not previous.fault:
                self._report(f"The solve at {time - self._origin:.2f} s failed ({fault}). The last good policy holds.")
            self._policy = held(previous, time, fault)
        else:
            self._ask(start_time - self._origin, policy.plan)
        self._measured = now
        self._time = time
        if previous is None and not self._lockstep:
            garbage.freeze(self._freezer)
        return self._policy

    def set_payload(
        self, mass: float, centre: ArrayLike = (0, 0, 0), inertia: ArrayLike | None = None, *, frame: str | None = None
    ) -> None:
        """Declare what an arm carries from the next step on, in place of the last payload.

        The masses of the scene's held objects count besides.

        Args:
            mass: In kg. Zero for none.
            centre: The centre of mass in `frame`, m.
            inertia: About the centre of mass, along the frame's axes, kg m^2, shape (3, 3). By default, a point's.
            frame: A link or joint. By default the task's goal frame, or else the last joint.
        """
        payload = checked_payload(mass, centre, inertia, frame)
        self._arm("have a declared payload").carry(payload)
        self._payload = payload

    def close(self) -> None:
        """End the memory's process. Policies stay usable."""
        self._closed = True
        garbage.release(self._freezer)
        if self._source:
            self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _arm(self, purpose: str) -> JointSpace:
        if self._joints is None:
            raise InputError(f"Only a fixed-base arm can {purpose}, and {checked_task(self._memory).name} is none.")
        return self._joints

    def _as_scene(self, obstacles: Iterable[Obstacle] | None) -> Scene | None:
        """Return the last step's own scene if this one equals it, so that nothing is prepared twice."""
        last = self._measured.scene if self._measured else None
        if obstacles is None:
            return None
        scene = obstacles if isinstance(obstacles, Scene) else Scene(obstacles)
        return last if scene is last or (scene == last and scene.state == last.state) else scene

    def _take_measurement(self, now: Query, time: float) -> tuple[Query, float]:
        """Learn from the measured state, and return the query and the time from which to plan."""
        if not (self._policy and self._measured and self._joints and self._references):
            return now, time
        elapsed = time - self._time
        if not self._by_position:
            if self._offset_free and elapsed > 0:
                torques = mean_control(self._policy, self._measured.x0, now.x0, self._time, time)
                self._joints.estimate(self._measured.x0, now.x0, torques, elapsed)
            return now, time
        if not self._references.is_followed(now.x0, time, elapsed * self._offset_free):
            self._report(f"At {time - self._origin:.2f} s the robot was far from its reference, which starts anew.")
            self._references.restart(now.x0, time)
        # A servo lags, so planning from what it measures would drag the reference back each cycle.
        x, start_time = self._references.departure(time)
        return now.replace(x0=x), max(start_time, self._policy.time)

    def _cycle(self, now: Query, time: float) -> Policy:
        horizon = self._horizon
        previous = self._policy
        moved = previous is not None and now.scene is not horizon.now.scene
        horizon.now = now
        horizon.aim(now, time - self._origin)
        # A robot that has been braking is no longer on its old plan.
        abandoned = previous is not None and time - previous.time > max(HOLD, 2 * self.period) + 1e-9
        if previous is None or (abandoned and horizon.braking(previous.plan, HOLD) is not None):
            guess = horizon.first_plan()
        else:
            guess = horizon.shift(previous.plan, time - previous.time)
        if horizon.is_urgent() or (moved and not horizon.candidate_is_safe(guess)):
            self._switching.note_danger(time)
        better = self._better_than(guess, time)
        guess = better or guess
        if self._observer and previous:
            horizon.fit_problem_to(guess)
            self._observer(horizon.solver.problem, guess.xs, guess.us)
        plan = improve(horizon, guess, 1 if previous else horizon.first_iterations)

        gains = horizon.gains()
        Kr = horizon.goal_gain(plan)
        if not np.isfinite(gains[0].sum() + (0 if Kr is None else Kr.sum())):
            raise ArithmeticError("the gains are not finite")
        policy = Policy(horizon, horizon.limit_step(guess, plan), gains, Kr, time)
        policy.switched = better is not None or horizon.switched
        if better is not None:
            self._switching.note_switch(time)
        if previous and not self._by_position and (fade := self._switching.fade(time, self.period)):
            take_over(policy, previous, now.x0, fade)
        return policy

    def _better_than(self, running: Trajectory, time: float) -> Trajectory | None:
        """Return the memory's candidate, brought forward to now, if it should replace the running plan."""
        horizon = self._horizon
        elapsed = time - self._origin
        try:
            candidate = self._source.collect(elapsed) if self._source and elapsed >= self._answer_begins else None
        except MemoryLost as error:
            self._lose_memory(str(error))
            return None
        if candidate is None:
            return None
        self._candidate = candidate
        if self._switching.is_waiting(time):
            return None
        plan = horizon.shift(candidate.plan, elapsed - candidate.time)
        cheaper = horizon.cost(plan) < self._switching.cost_to_beat(horizon.cost(running), horizon.least_saving)
        return plan if cheaper and horizon.candidate_is_safe(plan) else None

    def _ask(self, elapsed: float, plan: Trajectory) -> None:
        horizon = self._horizon
        search = horizon.candidate_search
        if self._source and search and not self._source.busy and (elapsed >= self._next_request or horizon.is_urgent()):
            self._next_request = elapsed + search.interval - self.period / 2
            self._answer_begins = elapsed + search.lead - self.period / 2
            try:
                self._source.ask(horizon.foresee(plan), elapsed, self._payload)
            except MemoryLost as error:
                self._lose_memory(str(error))

    def _recall(self, query: Query) -> Iterator[Trajectory]:
        try:
            yield from recall(self._memory, query).guesses
        except Exception as error:
            self._lose_memory(f"it raised {type(error).__name__}: {error}")

    def _lose_memory(self, why: str) -> None:
        if self._source:
            self._source.close()
        self._source = self._candidate = self._horizon.recall = None
        self._report(f"Control goes on without the memory: {why}.")

    def _report(self, fault: str) -> None:
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(fault)
            log.warning("%s", fault)


def _weakly(method: Callable[[Query], Iterator[Trajectory]]) -> Callable[[Query], Iterator[Trajectory]]:
    """Policies keep the horizon alive, and must not keep a forgotten controller and its process alive through it."""
    reference = weakref.WeakMethod(method)
    return lambda query: bound(query) if (bound := reference()) else iter(())


# What follows serves the simulator. It is kept off the class, whose methods are promised for good.


def observe_cycles(controller: Controller, observer: Observer | None) -> None:
    """Call `observer(problem, xs, us)` just before the one iteration of each cycle."""
    controller._observer = observer


def latest_candidate(controller: Controller) -> Trajectory | None:
    """Return the memory's last candidate, taken or not."""
    return controller._candidate.plan if controller._candidate else None
