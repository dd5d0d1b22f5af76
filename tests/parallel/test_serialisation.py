import shutil
import subprocess

import crocoddyl
import numpy as np
import pytest
from cart_tasks import POINT_SOURCE, Cart
from processes import python

from motionmem.parallel import NotSerialisable, deserialise_task, serialise_task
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
    with_global = with_neighbour.replace("crocoddyl.StateVector(2)", "STATE") + "STATE = crocoddyl.StateVector(2)"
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
