"""Putting the sections together into one file."""

import logging
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path

import jinja2
from markupsafe import Markup
from threadpoolctl import threadpool_limits

from motionmem import __version__
from motionmem.benchmark.records import Benchmark
from motionmem.benchmark.report.blocks import Headline, Note, Player, Section, counted, percent
from motionmem.benchmark.report.comparison import benchmark_headlines, comparison_section
from motionmem.benchmark.report.control import control_headlines, control_section, histories_section
from motionmem.benchmark.report.iteration_map import map_section
from motionmem.benchmark.report.models import models_section, routes_section
from motionmem.benchmark.report.motions import motions_section
from motionmem.benchmark.report.pushes import pushes_section
from motionmem.errors import InputError, TaskError
from motionmem.memory.memory import Memory, checked_task
from motionmem.simulation.pushes import PushLimits
from motionmem.simulation.records import SimulationRun
from motionmem.storage.files import write_atomically, write_error
from motionmem.tasks.capabilities import pictures_of

SCRIPTS = ("solids.js", "painter.js", "player.js")

logger = logging.getLogger(__name__)


def write_report(
    path: str | Path,
    memory: Memory,
    benchmark: Benchmark | None = None,
    mpc: SimulationRun | Sequence[SimulationRun] = (),
    pushes: PushLimits | None = None,
) -> None:
    """Write one HTML file that needs nothing else. It replaces a file that is there only once it is complete.

    Args:
        benchmark: What `bench` measured on this memory. With it, the task's iteration map is solved and drawn too.
        mpc: Closed-loop runs of the task, such as one with memory and one without.
        pushes: What `simulation.pushes.largest_pushes` found for this memory.
    """
    task = checked_task(memory)
    runs = [mpc] if isinstance(mpc, SimulationRun) else list(mpc)
    path = Path(path)
    if not isinstance(benchmark, Benchmark | None) or not all(isinstance(run, SimulationRun) for run in runs):
        raise InputError("A report takes a benchmark from motionmem.bench, and closed-loop runs as mpc.")
    for name in [*([benchmark.task] if benchmark else []), *(run.task for run in runs)]:
        if name != task.name:
            raise InputError(f"These results are of the task '{name}', but the memory is for '{task.name}'.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the report's file, such as {path / 'report.html'}.")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(path, error) from error

    facts = [counted(len(memory), "stored motion"), f"model {memory.model}"]
    if benchmark:
        common = [tag for tag in benchmark.tags if benchmark.group(tag) == benchmark.group() != []]
        count = len({run.query for run in benchmark.group()})
        facts.append(counted(count, *(" ".join(["unseen", *common, word]) for word in ("query", "queries"))))
    with threadpool_limits(1):
        sections = _sections(memory, benchmark, runs)
    if pushes:
        sections.insert(bool(runs), pushes_section(pushes))
    page = render(task.name, facts, headlines(benchmark, runs), sections)
    write_atomically(path, page.encode(errors="replace"))


def headlines(benchmark: Benchmark | None, runs: Sequence[SimulationRun]) -> list[Headline]:
    return [*(benchmark_headlines(benchmark) if benchmark else []), *control_headlines(runs)]


def render(title: str, facts: Sequence[str], figures: Sequence[Headline], sections: Sequence[Section]) -> str:
    """Return the page's text."""
    clips = [
        clip for section in sections for block in section.blocks if isinstance(block, Player) for clip in block.clips
    ]
    files = resources.files(__package__)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["percent"] = percent
    environment.filters["without_meshes"] = lambda clip: {key: clip[key] for key in clip if key != "meshes"}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string((files / "page.html").read_text("utf-8")).render(
        title=title,
        facts=facts,
        headlines=figures,
        sections=sections,
        meshes={key: mesh for clip in clips for key, mesh in clip.get("meshes", {}).items()},
        version=__version__,
        style=Markup((files / "style.css").read_text("utf-8")),
        script=Markup("\n".join((files / name).read_text("utf-8") for name in SCRIPTS)),
    )


def _sections(memory: Memory, benchmark: Benchmark | None, runs: Sequence[SimulationRun]) -> list[Section]:
    task = checked_task(memory)
    pictures = pictures_of(memory.task)
    builders: dict[str, Callable[[], Section | None]] = {
        "Closed loop": lambda: control_section(runs, task, pictures) if runs else None,
        "Motions": lambda: motions_section(benchmark, task, pictures) if benchmark else None,
        "Methods": lambda: comparison_section(benchmark) if benchmark else None,
        "Iteration map": lambda: map_section(memory, grid) if benchmark and (grid := pictures.grid()) else None,
        "Tracking and torques": lambda: histories_section(runs),
        "Models": lambda: models_section(memory) if benchmark or not runs else None,
        "Routes": lambda: routes_section(memory, pictures) if benchmark or not runs else None,
    }
    titles = list(builders)
    sections = []
    if runs:
        # The page opens with one animation, and then its figures.
        titles.insert(titles.index("Iteration map"), titles.pop(titles.index("Motions")))
    for title in titles:
        try:
            sections.append(builders[title]())
        except TaskError as error:
            # A mistake in a task's pictures must not cost its user the measurements.
            logger.warning("The report's section '%s' is left out: %s", title, error)
            sections.append(Section(title, "", [Note(f"This could not be drawn. {error}")]))
    return [section for section in sections if section]
