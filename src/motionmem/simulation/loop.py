"""The closed loop: a controller, its policies, and a robot in MuJoCo."""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from motionmem.errors import InputError, suggest, whole_number
from motionmem.memory.memory import Memory, checked_task
from motionmem.motion import Array
from motionmem.mpc.controller import Controller, Observer, latest_candidate
from motionmem.mpc.policy import Policy, without_feedback
from motionmem.simulation.controllers import controller_name, open_controller, own_controller
from motionmem.simulation.disturbances import LONGEST, Disturbances, check_range, measured
from motionmem.simulation.physics import Diverged, Physics
from motionmem.simulation.recorder import Recorder
from motionmem.simulation.records import SimulationRun
from motionmem.simulation.servo import Servo
from motionmem.simulation.viewer import Viewer
from motionmem.tasks.capabilities import Simulated
from motionmem.tasks.control import Command, Scenario, TaskController


def make_scenario(memory: Memory, name: str | None, seed: int) -> tuple[str, Scenario]:
    """Return the name of one of the task's scenarios, by default the first, and the scenario."""
    checked = checked_task(memory)
    if not isinstance(checked.task, Simulated):
        raise InputError(
            f"{checked.name} has no robot to simulate. Run motionmem.Controller in a loop of your own, or give the "
            "task the methods scenario_names() and make_scenario(); docs/mpc.md shows both."
        )
    names = checked.task.scenario_names()
    name = names[0] if name is None else name
    if name not in names:
        raise InputError(f"{checked.name} has no scenario '{name}'. {suggest(str(name), names)}")
    return name, checked.task.make_scenario(name, np.random.default_rng(seed))


def simulate(
    memory: Memory,
    seconds: float | None = None,
    seed: int = 0,
    use_memory: bool = True,
    switch: str = "smooth",
    *,
    scenario: str | Scenario | None = None,
    realtime: bool = False,
    disturbances: Disturbances | None = None,
    viewer: Viewer | None = None,
    progress: Callable[[int, int], None] | None = None,
    observer: Observer | None = None,
    interface: str = "torque",
    offset_free: bool = True,
    keep: bool = False,
    controller: str | TaskController | None = None,
    speed: float | None = None,
    step_length: float | None = None,
) -> SimulationRun:
    """Run the memory's task in closed loop in MuJoCo.

    Args:
        seconds: By default, the scenario's own length.
        scenario: One of the task's by name, or your own. By default, the task's first.
        realtime: The robot follows the wall clock and waits for no solver. Otherwise the run is in lock-step, and
            repeats exactly from its seed.
        viewer: Shows the run, which it slows to the wall clock, and lets its user drag the target.
        progress: Called with the whole seconds done and due.
        observer: Called with (problem, xs, us) just before the one iteration of each cycle.
        interface: With "position", an arm's motors are driven by a servo that follows the policies' references.
        offset_free: As for Controller.
        keep: Keep the state and the control at every tick, in the run's `ticks`.
        controller: "ddp" for MPC, "qp" for the task's whole-body QP, or a new one of the latter with settings of your
            own. By default, the scenario says.
        speed: At which to walk or run, m/s, in a scenario that has one.
        step_length: Likewise, m.
    """
    seed = whole_number(seed, "The seed", 0)
    if seconds is not None:
        check_range(seconds, "The run's length, in seconds,", 0.01, LONGEST)
    name, chosen = (
        (type(scenario).__name__, scenario) if isinstance(scenario, Scenario) else make_scenario(memory, scenario, seed)
    )
    if speed is not None or step_length is not None:
        chosen.set_pace(speed, step_length)
    trouble = disturbances or Disturbances()
    controller = chosen.controller if controller is None else controller
    with open_controller(
        memory,
        controller,
        use_memory=use_memory,
        switch=switch,
        realtime=realtime,
        interface=interface,
        offset_free=offset_free,
        feedback=trouble.feedback,
        observer=observer,
    ) as running:
        loop = ClosedLoop(running, chosen, seconds or chosen.seconds, trouble, viewer, seed, interface, keep)
        faults = []
        try:
            loop.run(realtime, progress)
            if controller == "qp":
                chosen.probe(lambda other: _probe(own_controller(memory, use_memory), other, trouble))
            if chosen.limp:
                _probe(_Limp(len(chosen.plant.robot.joint_names), running.period), chosen.limp, trouble)
        except Diverged:
            faults.append(f"The simulation diverged at {loop.time:.3f} s, which ended the run.")
    recorder = loop.recorder
    return SimulationRun(
        task=checked_task(memory).name,
        scenario=name,
        seed=seed,
        seconds=round(loop.time, 9),
        period=running.period,
        use_memory=running.uses_memory if isinstance(running, TaskController) else use_memory,
        switch=switch,
        realtime=realtime,
        measures=chosen.measures(),
        min_clearance=recorder.min_clearance,
        switch_torque_step=recorder.switch_torque_step(),
        late_cycles=loop.late_cycles,
        failed_cycles=loop.failed_cycles,
        faults=(*running.faults, *faults),
        plant=chosen.plant,
        history=recorder.history(),
        interface=interface,
        speed_share=recorder.speed_share(),
        ticks=recorder.ticks(),
        controller=controller_name(controller),
        torque_share=recorder.torque_share(),
    )


def _probe(controller: TaskController, scenario: Scenario, trouble: Disturbances) -> None:
    """Run a scenario in lock-step, without the disturbances that would differ from run to run."""
    steady = dataclasses.replace(trouble, push=0.0, noise=False)
    ClosedLoop(controller, scenario, scenario.seconds, steady, None).run(False, None)


class _Limp(TaskController):
    """Leaves the motors off."""

    def __init__(self, motors: int, period: float) -> None:
        self.period = period
        self.faults = []
        self._command = Command(np.zeros(motors))

    def step(self, x: object, goal: object, scene: object = None, *, time: float | None = None) -> Command:
        return self._command


class ClosedLoop:
    """One thread plays both sides. In real time, the ticks that fell due during a solve are made up after it, under
    the policy that the motors had meanwhile, so the robot moves exactly as if it had not waited."""

    def __init__(
        self,
        controller: Controller | TaskController,
        scenario: Scenario,
        seconds: float,
        trouble: Disturbances,
        viewer: Viewer | None,
        seed: int = 0,
        interface: str = "torque",
        keep: bool = False,
    ) -> None:
        self.controller = controller
        self.scenario = scenario
        self.seconds = seconds
        self.trouble = trouble
        self.viewer = viewer
        self.tick = scenario.plant.tick
        self.scene = scenario.scene(0.0)
        self.physics = Physics(scenario.plant, self.scene, scenario.x0, disturbances=trouble)
        self.recorder = Recorder(scenario, keep)
        self.ticks = self.late_cycles = self.failed_cycles = 0
        self._noise = np.random.default_rng([seed, 1])
        self._sent: deque[Array] = deque(maxlen=round(trouble.motor_delay / self.tick) + 1)
        self._read_state()
        self._servo = Servo(self.physics, self.x) if interface == "position" else None
        self.arriving: deque[tuple[float, Policy | Command]] = deque()
        self.push_time = seconds / 2 if trouble.push_time is None else trouble.push_time
        self._push = trouble.push_force()
        if scenario.plant.planar and self._push[1]:
            raise InputError("A planar robot can be pushed along x only. Give the push an angle of 0 or 180 degrees.")
        self._bumping: set[tuple[int, int]] = set()

    @property
    def time(self) -> float:
        """The simulated time, s."""
        return self.ticks * self.tick

    def run(self, realtime: bool, progress: Callable[[int, int], None] | None) -> None:
        """Run to the end."""
        period = self.controller.period
        viewer = self.viewer
        if viewer:
            viewer.begin(self.scenario)
        # The robot is let go once it has a first plan.
        self.goal = self.scenario.goal(0.0, self.x)
        self.policy: Policy | Command = self.controller.step(self.measured, self.goal, self.scene, time=0.0)
        cycle = 0
        shown = -1
        start = time.perf_counter()
        while self.time < self.seconds - self.tick / 2 and not self.scenario.over:
            policy = self.cycle()
            cycle += 1
            if realtime:
                ready = time.perf_counter() - start
                # Every period that ends without its policy counts, those that had no cycle at all included.
                missed = max(0, math.ceil(min(ready, self.seconds) / period - 1e-9) - cycle)
                self.late_cycles += missed
                cycle += missed
            else:
                ready = self.time
            self.arriving.append((ready + self.trouble.delay, policy))
            if viewer:
                plan = policy.plan if isinstance(policy, Policy) else None
                candidate = latest_candidate(self.controller) if isinstance(self.controller, Controller) else None
                viewer.show(self.x, self.goal, self.scene, plan, candidate)
            if progress and int(self.time) > shown:
                progress(shown := int(self.time), math.ceil(self.seconds))
            # The policies up to the next cycle are all known, so its ticks need not wait for the clock.
            self.advance(min(cycle * period, self.seconds))
            if realtime or viewer:
                time.sleep(max(0.0, start + cycle * period - time.perf_counter()))

    def cycle(self) -> Policy | Command:
        """Step the controller on the scenario's present goal and scene, and return the policy for the motors."""
        scenario = self.scenario
        now = self.time
        if (jumped := scenario.jump(now, self.x)) is not None:
            self.physics.set_state(jumped)
            self._read_state()
        self.scene = scenario.scene(now)
        self.goal = scenario.goal(now, self.x)
        if self.viewer:
            self.goal = self.viewer.dragged(self.goal)
        self.physics.move(self.scene)
        scenario.observe(now, self.x, self.goal)
        began = time.perf_counter()
        policy = self.controller.step(self.measured, self.goal, self.scene, time=now)
        spent = time.perf_counter() - began
        self.failed_cycles += bool(policy.fault)
        self.recorder.cycle(now, spent, isinstance(policy, Policy) and policy.switched)
        return policy if self.trouble.feedback or isinstance(policy, Command) else without_feedback(policy)

    def advance(self, until: float) -> None:
        """Simulate the ticks up to a time, s, and at least one."""
        for _ in range(max(1, round(until / self.tick) - self.ticks)):
            now = self.time
            while self.arriving and self.arriving[0][0] <= now + 1e-9:
                self.policy = self.arriving.popleft()[1]
                if isinstance(self.policy, Policy) and self.policy.switched:
                    self.recorder.switch_arrived()
            if isinstance(self.policy, Command):
                u = self.policy.torques
            elif self._servo:
                setpoint = self.policy.reference(now)
                self.recorder.command(setpoint)
                u = self._servo.torques(self.measured, setpoint.q)
            else:
                u = self.policy(self.measured, time=now)
            self.recorder.tick(now, self.x, u, self.goal, self.scene)
            self._sent.append(u)
            pushed = 0 <= now - self.push_time + 1e-9 < self.trouble.push_seconds
            grown = min(1.0, (now + self.tick - self.push_time) / (self.trouble.push_ramp or self.tick))
            self.physics.step(self._sent[0], grown * self._push if pushed else None)
            self._read_state()
            if self.scenario.feels:
                self.scenario.feel(self.physics.sole_forces())
            if self.scenario.bumps is not None:
                before, self._bumping = self._bumping, self.physics.bumps()
                self.scenario.bumps += len(self._bumping - before)
            self.ticks += 1

    def _read_state(self) -> None:
        self.x = self.physics.state()
        joints = len(self.scenario.plant.robot.joint_names)
        x = measured(self.x, joints, self._noise) if self.trouble.noise else self.x
        self.measured = self.scenario.controller_state(x, self._sent[-1] if self._sent else None)
