"""The names of earlier releases, kept so that programs written against them go on working. Nothing else uses them."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A released module -> the modules that hold its names now.
MOVED = {
    "guesses.dcm": "tasks.contacts.dcm",
    "guesses.flights": "tasks.quadrotor.teacher",
    "guesses.ik": "tasks.arm.ik",
    "guesses.paths": "tasks.arm.paths",
    "guesses.whole_body": "tasks.contacts.teacher",
    "mpc.controller": "mpc.switching",
    "mpc.scout": "mpc.candidates",
    "ocp.arm": "tasks.arm.arm",
    "ocp.arm_horizon": "tasks.arm.horizon",
    "ocp.arm_problem": "tasks.arm.problem",
    "ocp.biped": "tasks.contacts.biped",
    "ocp.collision": "world.robots.collider",
    "ocp.contact_knots": "tasks.contacts.knots",
    "ocp.contact_problem": "tasks.contacts.problem",
    "ocp.contact_validity": "tasks.contacts.validity",
    "ocp.contact_window": "tasks.contacts.window",
    "ocp.flight": "tasks.quadrotor.problem tasks.quadrotor.horizon tasks.quadrotor.validity",
    "ocp.guard": "ocp.model_errors",
    "ocp.horizon": "ocp.steps",
    "ocp.lookout": "ocp.obstacle_prediction",
    "ocp.schedule": "tasks.contacts.schedule",
    "ocp.standing": "tasks.whole_body.problem",
    "ocp.stock": "tasks.arm.stock ocp.problems",
    "parallel.shipping": "parallel.serialisation",
    "tasks.arm": "tasks.arm.task tasks.arm.base tasks.arm.validity",
    "tasks.arm_pictures": "tasks.arm.pictures",
    "tasks.arm_scenarios": "tasks.arm.scenarios",
    "tasks.control": "tasks.capabilities",
    "tasks.jitter": "tasks.arm.jitter",
    "tasks.legged.base": "tasks.legged.task",
    "tasks.legged.courses": "tasks.legged.scenarios",
    "tasks.legged.walk": "tasks.legged.walk_settings",
    "tasks.legged.walking": "tasks.legged.horizon",
    "tasks.pictures": "tasks.capabilities",
    "tasks.quadrotor_maze": "tasks.quadrotor.task tasks.quadrotor.base",
    "tasks.quadrotor_views": "tasks.quadrotor.scenarios tasks.quadrotor.pictures",
    "tasks.regions": "tasks.arm.regions",
    "tasks.requests": "tasks.moveit",
    "tasks.talos_pole": "tasks.arm.talos_pole",
    "tasks.task_file": "tasks.arm.task_file tasks.registry",
    "tasks.whole_body.body": "tasks.whole_body.robot",
    "tasks.whole_body.scenario": "tasks.whole_body.scenarios",
    "training.aside": "training.background",
    "world.assembly": "world.robots.assembly",
    "world.collision": "world.robots.spheres",
    "world.description": "world.robots.description",
    "world.dynamics": "world.robots.dynamics",
    "world.export": "world.messages.export",
    "world.fitting": "world.robots.fitting",
    "world.geometry": "world.robots.geometry",
    "world.joints": "world.robots.joints",
    "world.messages": "world.ros",
    "world.pairs": "world.robots.pairs",
    "world.problems": "world.messages.problems",
    "world.reach": "world.robots.reach",
    "world.requests": "world.messages.requests",
    "world.robot": "world.robots.robot",
    "world.scene_text": "world.scenes.scene_text",
    "world.scenes": "world.scenes.planning_scene",
    "world.sources": "world.robots.sources",
    "world.spec": "world.robots.spec",
    "world.srdf": "world.robots.srdf",
    "world.surfaces": "world.robots.surfaces",
    "world.urdf": "world.robots.urdf",
}

# A released module -> the present name for each of its renamed ones.
RENAMED = {
    "benchmark.records": {"Run": "MethodRun"},
    "benchmark.report.blocks": {"Key": "LegendEntry"},
    "benchmark.speed": {"Timing": "IterationTimes"},
    "datasets.records": {"Header": "DatasetHeader"},
    "datasets.store": {"Store": "ShardStore"},
    "guesses.steering": {"Goal": "GoalCost"},
    "memory.memory": {"Store": "StoredSamples"},
    "mpc.scout": {"Scout": "CandidateSource", "LockstepScout": "LockstepSource", "ProcessScout": "ProcessSource"},
    "ocp.guard": {"Guard": "ErrorTrap", "protect_models": "wrap_python_models"},
    "ocp.horizon": {"Scouting": "CandidateSearch"},
    "ocp.lookout": {"Lookout": "ObstaclePredictor"},
    "parallel": {"ship": "serialise_task", "unship": "deserialise_task", "CannotTravel": "NotSerialisable"},
    "parallel.pickling": {"Sources": "SourceFiles"},
    "parallel.shipping": {"ship": "serialise_task", "unship": "deserialise_task", "CannotTravel": "NotSerialisable"},
    "simulation.records": {"Run": "SimulationRun"},
    "tasks.pictures": {"Spheres": "DrawnSpheres"},
    "tasks.regions": {"Goal": "GoalSpec"},
    "tasks.whole_body.body": {"Body": "StandingRobot"},
    "training.aside": {"Aside": "BackgroundFitter"},
    "training.fitting": {"Lesson": "TrainingSet"},
}

HORIZON_MEMBERS = {
    "admits": "candidate_is_safe",
    "adopt": "plan_from_guess",
    "question": "memory_query",
    "scouting": "candidate_search",
    "vet": "limit_step",
}
_TWINS = HORIZON_MEMBERS | {new: old for old, new in HORIZON_MEMBERS.items()}


class RenamedHorizonMembers:
    """Makes a member's two names one: either can be called, overridden, reached through `super()` or assigned."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for old, new in HORIZON_MEMBERS.items():
            members = next(vars(each) for each in cls.__mro__ if old in vars(each) or new in vars(each))
            # A class that defines both, one as a call of the other, keeps each.
            if (old in members) != (new in members):
                value = members[old] if old in members else members[new]
                setattr(cls, old, value)
                setattr(cls, new, value)

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name in _TWINS:
            super().__setattr__(_TWINS[name], value)


def install() -> None:
    """Let the released modules and names be imported."""
    sys.meta_path.insert(0, _Importer())


class _Importer:
    """Loads a listed module as usual, or empty if gone, and gives it a `__getattr__` for the names that left it."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != __package__ or not (module in MOVED or module in RENAMED):
            return None
        specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if not isinstance(finder, _Importer))
        spec = next(filter(None, specs), None) or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._usual:
            self._usual.exec_module(module)
        vars(module)["__getattr__"] = partial(_find, module, gone=not self._usual)

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_usual"), name)


def _find(module: ModuleType, name: str, gone: bool) -> Any:
    released = module.__name__.partition(".")[2]
    homes = (importlib.import_module(f"{__package__}.{home}") for home in MOVED.get(released, "").split())
    if name == "__all__" and gone:
        return [each for home in homes for each in vars(home) if each[0] != "_"] + list(RENAMED.get(released, ()))
    present = RENAMED.get(released, {}).get(name, name)
    if present in vars(module):
        return vars(module)[present]
    if name[0] != "_" and not ("__path__" in vars(module) and importlib.util.find_spec(f"{module.__name__}.{name}")):
        for home in homes:
            if present in vars(home):
                return vars(home)[present]
    raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
