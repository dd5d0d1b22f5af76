"""Programs written against a release keep working. tests/examples runs the released examples."""

import importlib
import pickle

import numpy as np
import pytest
from cart_tasks import Cart
from commands import ROOT

import motionmem as mm
from motionmem import _released
from motionmem.ocp.horizon import Horizon, Scouting
from motionmem.tasks.control import Controlled, Scenario, Simulated

NAMES = dict(line.split(": ") for line in (ROOT / "tests/fixtures/names-0.1.0.txt").read_text().splitlines())
MEMBERS = {
    mm.Task: """recommended_samples convergence_tolerance candidate_patience recalled_neighbours wider_recalls sample
        problem solved check_query query_tags query_features vary_query problem_for make_solver retime_guess
        why_unsolved static_guess line_guess teacher_guesses rank_guesses canonical_start canonical_motion
        task_definition exported_joints trace_points""",
    Horizon: """regularisation first_iterations least_saving scouting recall aim check state control_bounds first_plan
        shift vet question adopt cost admits goal_gain braking braking_gains""",
    Scenario: "seconds over goal scene observe measures markers goal_for clearance",
    Controlled: "make_horizon",
    Simulated: "scenario_names make_scenario",
}


def test_every_released_function_and_class_imports_from_its_released_module():
    missing = [
        f"{module}.{name}"
        for module, names in NAMES.items()
        for name in names.split()
        if not hasattr(importlib.import_module(f"motionmem.{module}"), name)
    ]
    assert not missing


def test_an_old_name_is_the_present_object_and_other_names_still_fail():
    from motionmem.tasks.arm_scenarios import PoleScenario as Released

    from motionmem.tasks.arm.scenarios import PoleScenario

    assert Released is PoleScenario
    assert pickle.loads(b"cmotionmem.tasks.arm_scenarios\nPoleScenario\n.") is PoleScenario
    with pytest.raises(ImportError):
        from motionmem.tasks.arm_scenarios import Nothing  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import motionmem.tasks.nothing  # noqa: F401


def test_the_tables_name_only_modules_that_exist():
    for homes in _released.MOVED.values():
        for home in homes.split():
            assert importlib.import_module(f"motionmem.{home}").__file__


@pytest.mark.parametrize("kind", MEMBERS, ids=lambda kind: kind.__name__)
def test_every_released_member_is_there(kind):
    assert not [name for name in MEMBERS[kind].split() if not hasattr(kind, name)]


class OldHorizon(Horizon):
    """Overrides each renamed member under its released name, and notes the calls."""

    period, goal_size = 0.1, 1
    scouting = Scouting(interval=0.1, latency=0.0, guesses=1, iterations=1)

    def __init__(self, task):
        self.calls = task.calls
        self.solver = task.make_solver(task.problem(mm.Query(np.zeros(3), [0.0])))
        self.dts = np.full(10, 0.1)

    def aim(self, now, time):
        self.solver.problem.x0 = now.x0

    def question(self):
        self.calls.add("question")
        return super().question()

    def adopt(self, guess):
        self.calls.add("adopt")
        return mm.Trajectory(guess.xs, guess.us, self.dts)

    def admits(self, candidate):
        self.calls.add("admits")
        return super().admits(candidate)

    def vet(self, guess, plan):
        plan = super().vet(guess, plan)
        return mm.Trajectory(plan.xs, np.full_like(plan.us, 0.25), plan.dts)


class OldCart(Cart):
    calls = set()  # noqa: RUF012

    def make_horizon(self):
        return OldHorizon(self)


def test_a_horizon_that_overrides_the_released_names_takes_effect(tmp_path):
    memory = mm.train(mm.generate(OldCart(), 4, out=tmp_path, workers=1), model="nearest")
    with mm.Controller(memory, lockstep=True) as controller:
        for cycle in range(4):
            policy = controller.step([0.3, 0.2, 0.1], [0.0], [mm.Obstacle("sphere", [0.1], [cycle, 5, 0])])
    assert not controller.faults
    assert (policy.plan.us == 0.25).all()
    assert OldCart.calls >= {"question", "adopt", "admits"}
    assert OldHorizon.candidate_search.guesses == 1


def test_a_released_name_can_be_assigned_on_an_instance():
    horizon = OldCart().make_horizon()
    horizon.scouting = None
    assert horizon.candidate_search is None


def test_no_new_member_of_a_horizon_takes_a_released_name():
    from motionmem._released import HORIZON_MEMBERS
    from motionmem.ocp.horizon import Horizon

    assert all(getattr(Horizon, old) is getattr(Horizon, new) for old, new in HORIZON_MEMBERS.items())
