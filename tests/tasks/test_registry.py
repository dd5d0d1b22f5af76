import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from cart_tasks import POINT_SOURCE, Cart

from motionmem.errors import InputError, StorageError, TaskError
from motionmem.motion import Query
from motionmem.tasks import registry
from motionmem.tasks.differences import differences
from motionmem.tasks.registry import builtin_tasks, describe_task, load_task, restore_task

SOURCE = Path("stored")


def point(folder, source=POINT_SOURCE, name="Point"):
    folder.mkdir(exist_ok=True)
    (folder / "point.py").write_text(source)
    return f"{folder / 'point.py'}:{name}"


class Defined(Cart):
    """Stands for a built-in kind."""

    __module__ = "motionmem.tasks.defined"

    def task_definition(self):
        return {"kind": "defined", "name": "cart", "costs": {"weights": np.array([self.weight, 1.0])}}

    @classmethod
    def from_definition(cls, definition):
        return cls(definition["costs"]["weights"][0])


@pytest.fixture
def defined_kind(monkeypatch):
    monkeypatch.setitem(registry.KINDS, "defined", "anything")
    monkeypatch.setattr(pkgutil, "resolve_name", lambda name: Defined)


def test_a_task_is_returned_as_it_is():
    task = Cart()
    assert load_task(task) is task
    assert {"talos-pole", "panda-shelf", "quadrotor-maze"} <= dict(builtin_tasks()).keys()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("talos_pol", "Did you mean 'talos-pole'"),
        ("absent.yaml", "absent.yaml does not exist"),
        ("absent.py:Task", "absent.py does not exist"),
        ("", "There is no task"),
        ("x" * 5000, "There is no task"),
        (".", "is a folder"),
        (Cart, r"instance of the task, Cart\(\)"),
        (3, "int is not a task"),
    ],
    ids=range(8),
)
def test_what_is_no_task_is_explained(spec, message):
    with pytest.raises(InputError, match=message):
        load_task(spec)


@pytest.mark.parametrize(
    ("old", "new", "name", "message"),
    [
        ("", "", "Pint", "Did you mean 'Point'"),
        ("", "", "", "point.py:Point"),
        ("", "", "Step", "not a subclass of motionmem.Task"),
        ("RADIUS = 0.3", "RADIUS = 1 / 0", "Point", r"failed to import: ZeroDivisionError.*line 7"),
        ("RADIUS = 0.3", "RADIUS = (", "Point", "failed to import: SyntaxError"),
        ("RADIUS = 0.3", "raise SystemExit(3)", "Point", "failed to import: SystemExit"),
        ("        pass", "        open('absent.urdf')", "Point", "could not be constructed: FileNotFoundError"),
        ("__init__(self):", "__init__(self, size):", "Point", "no arguments.*size"),
        ("def solved", "def solve", "Point", r"lacks solved\(\)"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, old, new, name, message):
    with pytest.raises((InputError, TaskError), match=message):
        load_task(point(tmp_path, POINT_SOURCE.replace(old, new), name))


def test_a_moved_and_reformatted_class_is_the_same_task(tmp_path):
    stored = json.loads(json.dumps(describe_task(load_task(point(tmp_path / "a"))), allow_nan=False))
    rewritten = "# A comment.\n" + POINT_SOURCE.replace("0.1 * u", "u / 10").replace("RADIUS", "SIZE")
    assert type(restore_task(stored, point(tmp_path / "b", rewritten), SOURCE)).__name__ == "Point"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("] * 20", "] * 30", "horizon: stored 20, given 30"),
        ("0.1 * u", "0.101 * u", "dynamics"),
        ("0.01 * u", "0.011 * u", "running_cost"),
        ("RADIUS = 0.3", "RADIUS = 0.33", "running_cost"),
        ("uniform(1, 2", "uniform(1, 3", "sampled_goal"),
        ("self.goal = goal", "self.goal, self.u_lb = goal, -np.ones(2)", "control_lower_bounds"),
    ],
)
def test_a_changed_class_is_refused(tmp_path, old, new, message):
    stored = describe_task(load_task(point(tmp_path)))
    with pytest.raises(InputError, match=message):
        restore_task(stored, point(tmp_path, POINT_SOURCE.replace(old, new)), SOURCE)


def test_a_class_is_never_imported_unasked():
    with pytest.raises(InputError, match=r"task=Cart\(\).*--task file.py:Cart"):
        restore_task(describe_task(Cart()), None, SOURCE)
    with pytest.raises(StorageError, match="Upgrade"):
        restore_task({"kind": "os:system", "name": "x"}, None, SOURCE)


def test_sampling_that_ignores_its_generator_is_refused():
    class Careless(Cart):
        def sample(self, rng):
            return Query(np.random.default_rng().uniform(size=3), [0])

    with pytest.raises(TaskError, match=r"Careless.sample\(\).*rng"):
        describe_task(Careless())


def test_a_built_in_kind_restores_from_its_definition(defined_kind):
    stored = describe_task(Defined(3.0))
    assert restore_task(stored, None, SOURCE).weight == 3.0
    assert restore_task({**stored, "name": "a copy"}, Defined(3.0), SOURCE).weight == 3.0
    with pytest.raises(InputError, match=r"costs.weights\[0\]: stored 3.0, given 4.0"):
        restore_task(stored, Defined(4.0), SOURCE)
    with pytest.raises(StorageError, match="cannot be rebuilt"):
        restore_task({"kind": "defined", "name": "cart"}, None, SOURCE)


def test_a_subclass_of_a_built_in_kind_is_the_users_own(defined_kind):
    class Stricter(Defined):
        def solved(self, query, trajectory):
            return False

    with pytest.raises(InputError, match="your own class Stricter"):
        restore_task(describe_task(Stricter()), None, SOURCE)


def test_differences_allow_rounding_and_find_the_place_in_a_long_text():
    assert not differences({"a": [1.0, float("inf"), 2]}, {"a": [1 + 1e-12, float("inf"), 2.0]})
    (line,) = differences({"urdf": "x" * 900 + "mass=1"}, {"urdf": "x" * 900 + "mass=2"})
    assert "mass=1" in line and "mass=2" in line and len(line) < 200
    assert differences({"a": 1}, {"b": 1}) == ["a: stored 1, given nothing", "b: stored nothing, given 1"]
