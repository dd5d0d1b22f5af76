import pickle
import shutil
import subprocess

import crocoddyl
import example_robot_data
import numpy as np
import pinocchio as pin
import pytest
from cart_tasks import POINT_SOURCE, Cart
from processes import python

from motionmem.parallel import NotSerialisable, deserialise_task, serialise_task
from motionmem.parallel.pickling import by_name
from motionmem.tasks.registry import load_task

RECEIVER = """
import sys
from pathlib import Path
from motionmem.parallel import deserialise_task
for path in sys.argv[1:]:
    task = deserialise_task(Path(path).read_bytes())
    print(type(task).__name__, task.note)
"""


def test_tasks_arrive_where_their_files_are_absent(tmp_path):
    with_neighbour = POINT_SOURCE.replace("RADIUS = 0.3", "from point_sizes{0} import RADIUS")
    # A global that does not pickle leaves no way but to run the file's text again.
    with_global = (
        with_neighbour.replace("StateVector(2)", "StateVector(LQR.nu)") + "LQR = crocoddyl.ActionModelLQR(2, 2)"
    )
    for number, source in enumerate([with_neighbour, with_global]):
        folder = tmp_path / f"user{number}"
        folder.mkdir()
        (folder / f"point_sizes{number}.py").write_text("RADIUS = 0.3")
        (folder / "point.py").write_text(source.format(number))
        task = load_task(f"{folder}/point.py:Point")
        task.note = number
        (tmp_path / f"{number}.parcel").write_bytes(serialise_task(task))
        shutil.rmtree(folder)
    with python("-c", RECEIVER, *sorted(tmp_path.iterdir()), stdout=subprocess.PIPE) as receiver:
        assert receiver.stdout.read() == "Point 0\nPoint 1\n"


def test_crocoddyl_objects_are_built_again():
    task = Cart(weight=3.0)
    task.reach = 0.1
    copy = deserialise_task(serialise_task(task))
    assert copy.model is not task.model and (copy.model.costWeights[0], copy.reach) == (3.0, 0.1)


def test_a_copy_that_behaves_differently_is_refused():
    task = Cart()
    task.model = crocoddyl.ActionModelUnicycle()
    task.model.costWeights = np.array([2.0, 1.0])
    with pytest.raises(NotSerialisable, match="running_cost"):
        deserialise_task(serialise_task(task))


def test_a_built_in_task_travels_as_its_definition():
    task = load_task("talos-pole")
    parcel = serialise_task(task)
    assert b"PoleTask" not in parcel
    assert deserialise_task(parcel).sample(np.random.default_rng(1)) == task.sample(np.random.default_rng(1))


class Reach(Cart):
    """Keeps none of its arguments as they were given, and holds models that do not pickle."""

    def __init__(self, robot, actuation, scale):
        super().__init__(weight=scale * robot.model.nq)
        self.efforts = actuation.state.pinocchio.effortLimit.copy()


def test_a_task_is_made_again_from_arguments_that_are_crocoddyl_and_pinocchio_objects():
    robot = example_robot_data.load("double_pendulum")
    task = Reach(robot, crocoddyl.ActuationModelFull(crocoddyl.StateMultibody(robot.model)), scale=1.5)
    assert deserialise_task(serialise_task(task)).model.costWeights[0] == 3.0


def test_the_usual_parts_of_a_problem_pickle():
    state = crocoddyl.StateMultibody(example_robot_data.load("hector").model)
    state.ub = np.full(13, 7.0)
    rotors = [
        crocoddyl.Thruster(pin.SE3(np.eye(3), np.array([x, y, 0.0])), 0.02, crocoddyl.ThrusterType.CW, 0.1, 5)
        for x, y in [(1, 0), (0, 1), (-1, 0)]
    ]
    box = np.array([0.2, 0.1])
    bounds = crocoddyl.ActivationBounds(-box, 3 * box, 0.5)
    parts = [
        (
            crocoddyl.ActuationModelFloatingBaseThrusters(state, rotors),
            lambda each: [*each.Wthrust.flat, *each.state.ub],
        ),
        (crocoddyl.FrictionCone(np.eye(3), 0.7, 6, False, 2, 90), lambda each: [*each.A.flat, *each.lb, *each.ub]),
        (crocoddyl.WrenchCone(np.eye(3), 0.7, box, 4, False, 2), lambda each: [*each.A.flat, *each.lb, *each.ub]),
        (crocoddyl.CoPSupport(np.eye(3), box), lambda each: list(each.A.flat)),
        (crocoddyl.ActivationModelQuadraticBarrier(bounds), lambda each: [*each.bounds.lb, *each.bounds.ub]),
        (pin.Quaternion(0.6, 0.0, 0.8, 0.0), lambda each: list(each.coeffs())),
    ]
    for part, values in parts:
        assert values(pickle.loads(by_name(part))) == pytest.approx(values(part)), part
