"""What a user's own loop needs in real time."""

import gc
import pickle

import numpy as np
from mpc_arms import advance, small_arm, talos_pole

import motionmem as mm
from motionmem.mpc import garbage
from motionmem.mpc.candidates import _scene_change
from motionmem.tasks.arm.scenarios import posture_at


def test_collections_skip_older_objects_until_the_last_controller_closes(monkeypatch):
    monkeypatch.setattr(garbage, "_holders", set())
    gc.unfreeze()
    old = [[]]
    controllers = [mm.Controller(small_arm(), use_memory=False) for _ in range(2)]
    for controller in controllers:
        controller.step(np.array([-1.0, 0, 0, 0, 0, 0]), [-1, 0, 0])
    controllers[0].close()
    assert not any(each is old for each in gc.get_objects())
    controllers[1].close()
    assert any(each is old for each in gc.get_objects())


def test_the_torque_does_not_step_when_policies_arrive_late_after_a_switch():
    memory = talos_pole()
    rng = np.random.default_rng(0)
    start = np.append(posture_at(memory.task, np.array([0.65, 0.15, 0]), rng), np.zeros(6))
    steps = {}
    for latest in 0, 8:
        controller = mm.Controller(memory, lockstep=True, offset_free=False)  # late torques also move the estimate
        x = start
        policy = None
        us = []
        switches = []
        for _ in range(40):
            arriving = controller.step(x, [0.65, 0.6, 0])
            arrival = rng.integers(latest + 1)
            switches += [len(us) + arrival] * arriving.switched
            for tick in range(10):
                policy = arriving if tick >= arrival or policy is None else policy
                us.append(policy(x, time=arriving.time + 1e-3 * tick))
                x = advance(memory.task.arm.robot, x, us[-1])
        steps[latest] = np.abs(np.diff(us[switches[0] - 1 : switches[0] + 150], axis=0)).max()
    assert steps[8] < 1.5 * steps[0]


def test_only_what_changed_in_a_scene_is_sent_to_the_memory():
    balls = [mm.Obstacle("sphere", [0.01], [5, 5, i]) for i in range(1000)]
    last = mm.Scene(balls)
    moved = mm.Scene([*balls[:7], mm.Obstacle("sphere", [0.01], [1, 2, 3]), *balls[8:]], padding={"c": 0.01})
    for scene in last, moved:
        sent = pickle.dumps(_scene_change(last, scene))
        assert len(sent) < 1000
        assert pickle.loads(sent).applied_to(last) == scene


def test_a_torque_filter_that_sets_in_between_two_cycles_is_not_learned_as_a_model_error():
    memory = talos_pole()
    x = np.append(posture_at(memory.task, np.array([0.65, 0.15, 0]), np.random.default_rng(0)), np.zeros(6))
    controller = mm.Controller(memory, lockstep=True)
    us = []
    for _ in range(18):
        policy = controller.step(x, [0.65, 0.6, 0])
        for tick in range(10):
            us.append(policy(x, time=policy.time + 1e-3 * tick))
            x = advance(memory.task.arm.robot, x, us[-1])
    assert np.abs(np.diff(us[30:], axis=0)).max() < 1.0  # Nm
