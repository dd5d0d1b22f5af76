"""The manual's commands and snippets, run as they are written, with their sizes capped."""

import inspect
import json
import re
import runpy
import shlex
import shutil
import textwrap
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import crocoddyl
import numpy as np
import pytest
import typer
import yaml
from commands import ARM, ROOT, run, write_problems

import motionmem as mm
from motionmem import datasets
from motionmem.benchmark.methods import METHODS
from motionmem.benchmark.records import Benchmark, MethodRun
from motionmem.benchmark.speed import IterationTimes, Speed
from motionmem.cli import app
from motionmem.datasets.teaching import teach
from motionmem.tasks.arm import pictures as arm_pictures
from motionmem.tasks.arm.problem import Margins, Weights
from motionmem.tasks.arm.regions import GoalSpec
from motionmem.tasks.arm.task_file import ObstacleSpec, TaskFile
from motionmem.tasks.registry import BUILTIN

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
COMMANDS = typer.main.get_command(app).commands
SAMPLES, QUERIES, SECONDS = 3, 1, 0.1

# Every motionmem command is parsed, and all Python compiled. What follows is not also run.
PAGES_NOT_RUN = {"benchmarks.md": "measures at full size", "speed.md": "likewise", "install.md": "installs"}
NOT_RUN = {
    "--scheduler": "needs a cluster, as in tests/datasets/test_cluster.py; SLURM is untested",
    "dask.distributed": "likewise",
    "--view": "serves a page, as in tests/simulation/test_viewer.py",
    "--wandb": "logs a run, as in tests/training/test_tracking.py",
}


class Snippet(NamedTuple):
    language: str
    text: str


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def snippets(page, with_measured=True):
    """Its Python and YAML blocks and its motionmem commands, in order. The section "Measured" runs at full size."""
    text = text_of(page) if with_measured else text_of(page).partition("\n## Measured\n")[0]
    for language, fenced, indented in re.findall(r"^```(\w*)\n((?s:.*?))^```|^\n((?: {4}.*\n)+)", text, re.M):
        if language in ("python", "yaml"):
            yield Snippet(language, fenced)
        elif language in ("", "bash", "sh"):
            lines = textwrap.dedent(fenced or indented).replace("\\\n", " ").splitlines()
            yield from (Snippet("command", line) for line in lines if line.startswith("motionmem "))


def arguments_of(command):
    return shlex.split(command, comments=True)[1:]


def capped(function, **most):
    """The function with some arguments capped. One that is left out gets its cap."""

    def call(*arguments, **keywords):
        bound = inspect.signature(function).bind(*arguments, **keywords)
        for name, cap in most.items():
            bound.arguments[name] = min(bound.arguments.get(name) or cap, cap)
        return function(*bound.args, **bound.kwargs)

    return call


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """Like a checkout. The pages share it, so that each dataset is generated once."""
    folder = tmp_path_factory.mktemp("manual")
    (folder / "examples").symlink_to(ROOT / "examples")
    write_problems(folder / "problems" / "train", [0.2, 0.3])
    write_problems(folder / "problems" / "test", [0.25])
    return folder


@pytest.fixture
def small(workspace, monkeypatch):
    monkeypatch.chdir(workspace)
    generate = capped(datasets.generate, n=SAMPLES, workers=1)
    bench, loop = import_module("motionmem.benchmark.bench"), import_module("motionmem.simulation.loop")
    monkeypatch.setattr(mm, "generate", generate)
    monkeypatch.setattr(datasets, "generate", generate)
    monkeypatch.setattr(bench, "bench", capped(bench.bench, n=QUERIES))
    monkeypatch.setattr(loop, "simulate", capped(loop.simulate, seconds=SECONDS))
    monkeypatch.setattr(arm_pictures, "MAP_YS", np.array([0.1, 0.5]))
    monkeypatch.setattr(arm_pictures, "MAP_ZS", np.array([0.0]))


def provide(text):
    """Make the built-in tasks' datasets and checkpoints that a page takes from an earlier one."""
    for kind, name in re.findall(r"(?<!--out )(?<!out=\")\b(datasets|checkpoints)/([\w-]+)", text):
        if name in BUILTIN and not Path(kind, name).exists() and "mm.save" not in text:
            dataset = mm.generate(name)
            if kind == "checkpoints":
                mm.save(mm.train(dataset), Path(kind, name))


def given(page):
    """The names that a page's Python takes for granted."""
    names = {"mm": mm, "np": np, "crocoddyl": crocoddyl, "__name__": "manual"}
    if page == "own-task.md":
        names = runpy.run_path(str(ROOT / "examples" / "own_task.py")) | names
        task = names["RoundTheDisc"]()
        memory = mm.train(mm.generate(task, out="datasets/disc"))
        names |= {"task": task, "memory": memory, "query": task.sample(np.random.default_rng(1))}
    if page in ("mpc.md", "mpc-arms.md"):
        provide("checkpoints/talos-pole")
        memory = mm.load("checkpoints/talos-pole")
        query = memory.task.sample(np.random.default_rng(1))
        names |= {"memory": memory, "x": query.x0, "goal": query.goal, "scene": memory.task.scene, "now": 0.0}
    return names


def runnable(page):
    listed = snippets(page, with_measured=False)
    return [each for each in listed if each.language != "yaml" and not any(w in each.text for w in NOT_RUN)]


@pytest.mark.parametrize("page", [page for page in PAGES if page not in PAGES_NOT_RUN and runnable(page)])
def test_a_page_runs_from_top_to_bottom(page, small):
    names = given(page)
    for language, text in runnable(page):
        provide(text)
        if language == "command":
            result = run(*arguments_of(text))
            assert result.status == 0, f"{text}\n{result.err}"
        else:
            exec(compile(text, page, "exec"), names)
            if plan := names.pop("plan", None):
                assert plan.valid, text


@pytest.mark.parametrize("page", PAGES)
def test_every_command_parses_and_all_python_compiles(page):
    for language, text in snippets(page):
        if language == "command" and not re.search(r"--help|--version", text):
            name, *arguments = arguments_of(re.split(r" [|>&]", text)[0])
            COMMANDS[name].make_context(name, arguments)
        elif language == "python":
            compile(text, page, "exec")


def test_the_arms_task_files_can_be_solved(tmp_path):
    shutil.copytree(ARM, tmp_path, dirs_exist_ok=True)
    files = [text for language, text in snippets("own-arm.md") if language == "yaml"]
    assert files[0] == (ARM / "task.yaml").read_text()
    for text in files:
        (tmp_path / "task.yaml").write_text(text)
        task, rng = mm.load_task(tmp_path / "task.yaml"), np.random.default_rng(0)
        assert teach(task, task.sample(rng), rng).trajectory, text


def test_the_bipeds_task_file_loads_with_a_real_robot(tmp_path):
    (text,) = (text for language, text in snippets("legged.md") if language == "yaml")
    robot = yaml.safe_load((ROOT / "examples" / "g1" / "walk.yaml").read_text())["robot"]
    (tmp_path / "biped.json").write_text(json.dumps({**yaml.safe_load(text), "robot": robot}))
    assert len(mm.load_task(tmp_path / "biped.json").standing()) == 7 + 6 + 2 * len(robot["free"])


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], target


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if f"](docs/{page})" not in text_of("README.md")] == ["README.md"]


def unnamed(names, text):
    return [name for name in names if not re.search(rf"`{re.escape(name)}[`( ]", text)]


def test_the_reference_names_every_public_name_method_and_key():
    bench = Benchmark("", {}, (MethodRun("", (), ""),)).to_json()["runs"][0]
    speed = Speed("", 1, 1, tuple(IterationTimes(side, 1, 1, 1, 1, 1, 1) for side in ("stock", "ours")), 0).to_json()
    members = [name for kind in (mm.Memory, mm.Dataset, mm.Planner) for name in vars(kind) if name[0] != "_"]
    names = [*mm.__all__, *members, *mm.Plan.__annotations__, *METHODS, *bench, *speed, *speed["timings"][0]]
    assert not unnamed(names, text_of("reference.md"))


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_names_every_flag_under_its_command(name):
    section = re.search(rf"^### `motionmem {name}\b.*?(?=^#)", text_of("reference.md"), re.M | re.S)[0]
    flags = {flag for option in COMMANDS[name].params for flag in option.opts if flag.startswith("-")}
    assert not unnamed(flags, section)


@pytest.mark.parametrize("block", [TaskFile, GoalSpec, ObstacleSpec, Margins, Weights])
def test_every_key_of_a_task_file_is_listed_with_its_default(block):
    page = text_of("own-arm.md")
    assert not unnamed(block.model_fields, page)
    for key, field in block.model_fields.items():
        if isinstance(field.default, int | float):
            assert field.default in map(float, re.findall(rf"^\| `{key}` \|.*\| ([\d.e]+) \|$", page, re.M)), key
