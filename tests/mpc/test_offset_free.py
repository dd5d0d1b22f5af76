"""The controller on an arm that differs from its model."""

import numpy as np
import pinocchio as pin
import pytest
from mpc_arms import WornArm, small_arm

import motionmem as mm
from motionmem.motion.scene import SceneState

START = np.array([-1.0, 0.2, 0.3, 0, 0, 0])
END = np.array([-1.8, -0.5, 0.9])


def hand_miss(memory, x):
    return np.linalg.norm(memory.task.goal_at(x[:3]) - memory.task.goal_at(END))


@pytest.mark.parametrize(("offset_free", "least", "most"), [(True, 0, 0.002), (False, 0.02, 1)])
def test_a_worn_arm_reaches_its_goal_only_with_the_estimate(offset_free, least, most):
    memory = small_arm("position")
    arm = WornArm(memory.task.arm.robot, START)
    controller = mm.Controller(memory, use_memory=False, offset_free=offset_free)
    xs = arm.run(controller, memory.task.goal_at(END), 2.5)
    assert least <= hand_miss(memory, xs[-1]) < most
    assert not offset_free or np.abs(xs[:, 3:]).max() <= 4


def test_the_inertia_of_heavy_rotors_and_a_tool_is_learned():
    memory = small_arm()
    arm = WornArm(memory.task.arm.robot, START, armature=0.4, tool=1.0)
    controller = mm.Controller(memory, use_memory=False)
    for leg, goal in enumerate([END, START[:3], END]):
        xs = arm.run(controller, goal, 1.0, start=leg)
        assert np.abs(xs[:, 3:]).max() <= 4
    true = pin.crba(arm.model, arm.data, END)
    assert controller._horizon.arm.dynamics.inertia(END).diagonal() == pytest.approx(true.diagonal(), rel=0.25)


def test_friction_that_the_urdf_claims_and_the_arm_lacks_does_no_harm():
    memory = small_arm("position", dynamics='<dynamics friction="3" damping="20"/>')
    arm = WornArm(memory.task.arm.robot, START, friction=0, damping=0, armature=0, tool=0)
    xs = arm.run(mm.Controller(memory, use_memory=False), memory.task.goal_at(END), 2.0)
    assert hand_miss(memory, xs[-1]) < 0.002 and np.abs(xs[:, 3:]).max() <= 4


def test_a_declared_payload_and_a_held_object_are_borne_from_the_next_step():
    memory = small_arm("position")
    goal = memory.task.goal_at(END)
    x = np.concatenate([END, np.zeros(3)])
    controller = mm.Controller(memory, use_memory=False, offset_free=False)

    def check(tool, scene=None):
        for _ in range(5):
            policy = controller.step(x, goal, scene)
        arm = WornArm(memory.task.arm.robot, x, tool=tool)
        assert policy(x) == pytest.approx(pin.computeGeneralizedGravity(arm.model, arm.data, END), abs=0.15)

    check(0.0)
    controller.set_payload(1.0)
    check(1.0)
    controller.set_payload(0.5, (0.3, 0, 0), frame="c")
    check(0.5)
    check(1.5, mm.Scene(held=[mm.HeldObject("part", "tip", mm.Obstacle("sphere", [0.02]), mass=1.0)]))
    controller.set_payload(0)
    check(0.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mass": -1}, "from 0 to"),
        ({"mass": np.nan}, "NaN"),
        ({"mass": 1, "centre": (0, 0)}, "needs 3"),
        ({"mass": 1, "inertia": -np.eye(3)}, "negative principal moment"),
        ({"mass": 1, "inertia": np.eye(2)}, r"shape \(3, 3\)"),
        ({"mass": 1, "frame": "tipp"}, "Did you mean 'tip'"),
    ],
)
def test_an_impossible_payload_is_refused(arguments, message):
    with pytest.raises(mm.InputError, match=message):
        mm.Controller(small_arm(), use_memory=False).set_payload(**arguments)


def test_the_base_stands_where_the_scene_says():
    memory = small_arm("position")
    x = np.concatenate([END, np.zeros(3)])
    raised = mm.Scene(state=SceneState(base_pose=(0, 0, 0.5, 0, 0, 0, 1)))
    plan = (
        mm.Controller(memory, use_memory=False).step(x, memory.task.goal_at(END) + np.array([0, 0, 0.5]), raised).plan
    )
    assert hand_miss(memory, plan.xs[-1]) < 0.002
