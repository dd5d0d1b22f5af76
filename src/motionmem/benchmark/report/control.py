"""Closed-loop runs: their measures and their animation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from motionmem.benchmark.report.blocks import (
    Block,
    Headline,
    Note,
    Player,
    Row,
    Section,
    Table,
    counted,
    number,
)
from motionmem.benchmark.report.clips import Pane, clip
from motionmem.benchmark.report.histories import history_charts, run_colour
from motionmem.motion import Query, Scene
from motionmem.simulation.records import SimulationRun
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.pictures import Pictures

ANIMATED = 48.0  # s from the start
TRAIL = 3.0  # s


def control_headlines(runs: Sequence[SimulationRun]) -> list[Headline]:
    """Return the headline figures of the first run with memory, beside those of the first without."""
    if not runs:
        return []
    own, *others = sorted(runs, key=lambda run: not run.use_memory)
    rivals = [run for run in others if not run.use_memory and own.use_memory][:1]
    figures: list[tuple[str, Callable[[SimulationRun], str | None]]] = [
        ("crossings completed in closed loop", _crossings),
        ("goals reached in closed loop", _goals),
        ("steps in closed loop", lambda run: None if run.measures.steps is None else str(run.measures.steps)),
        ("median tracking error", lambda run: _length(run.measures.tracking_error)),
    ]
    return [
        Headline(value, label, "".join(f"without memory: {of(run) or number(None)}" for run in rivals))
        for label, of in figures
        if (value := of(own))
    ][:2]


def control_section(runs: Sequence[SimulationRun], task: CheckedTask, pictures: Pictures) -> Section:
    runs = sorted(runs, key=lambda run: run.use_memory)
    names = _names(runs)
    blocks: list[Block] = [_table(runs, names)]
    blocks += [Note(f"{name}: {fault}") for run, name in zip(runs, names, strict=True) for fault in run.faults[:5]]
    if shown := [(run, name) for run, name in zip(runs, names, strict=True) if len(run.history.times)]:
        panes = [_pane(run, name, task.example, pictures) for run, name in shown]
        clips = [
            clip(f"Runs from {first + 1}", panes[first : first + 2], pictures) for first in range(0, len(panes), 2)
        ]
        cut = max(run.seconds for run in runs) > ANIMATED
        blocks = [Player(clips, f"The first {ANIMATED:g} s." * cut), *blocks]
    names_by_kind = {"ddp": "model predictive control", "qp": "the whole-body QP"}
    controllers = " and ".join(dict.fromkeys(names_by_kind[run.controller] for run in runs))
    lead = f"Under {controllers}, in MuJoCo. Every figure is measured on the simulator's state."
    return Section("Closed loop", lead, blocks)


def histories_section(runs: Sequence[SimulationRun]) -> Section | None:
    runs = sorted((run for run in runs if len(run.history.times)), key=lambda run: run.use_memory)
    lead = "The closed loop over time. A vertical line marks each switch to a plan that the memory recalled."
    return (
        Section("Tracking and torques", lead, history_charts(list(zip(runs, _names(runs), strict=True))))
        if runs
        else None
    )


def _names(runs: Sequence[SimulationRun]) -> list[str]:
    """Return a name for each run, from the settings in which the runs differ."""
    settings = [(run.scenario, f"seed {run.seed}", _clock(run)) for run in runs]
    differing = [place for place, values in enumerate(zip(*settings, strict=True)) if len(set(values)) > 1]
    switches_differ = len({run.switch for run in runs if run.use_memory}) > 1
    return [
        ", ".join(
            [
                "With memory" if run.use_memory else "Without memory",
                *[f"{run.switch} switch"] * (switches_differ and run.use_memory),
                *(own[place] for place in differing),
            ]
        )
        for run, own in zip(runs, settings, strict=True)
    ]


def _clock(run: SimulationRun) -> str:
    return "real time" if run.realtime else "lock-step"


def _crossings(run: SimulationRun) -> str | None:
    return f"{run.measures.crossings_completed} of {run.measures.crossings}" if run.measures.crossings else None


def _goals(run: SimulationRun) -> str | None:
    extra = run.measures.extra
    return f"{extra['goals_reached']} of {extra['goals']}" if extra.get("goals") and "goals_reached" in extra else None


def _length(metres: float | None) -> str | None:
    if metres is None:
        return None
    return number(100 * metres, "cm", 2) if abs(metres) < 1 else number(metres, "m", 2)


def _table(runs: Sequence[SimulationRun], names: Sequence[str]) -> Table:
    measures: dict[tuple[str, str], Callable[[SimulationRun], str | None]] = {
        ("Crossings", "completed"): _crossings,
        ("Goals", "reached"): _goals,
        ("Fell", ""): lambda run: None if run.measures.fell is None else "yes" if run.measures.fell else "no",
        ("Steps", ""): lambda run: None if run.measures.steps is None else str(run.measures.steps),
        ("Distance", ""): lambda run: None if run.measures.distance is None else number(run.measures.distance, "m"),
        ("Tracking error", "median"): lambda run: _length(run.measures.tracking_error),
        ("Clearance", "least"): lambda run: _length(run.min_clearance),
        ("Switches", ""): lambda run: str(run.switches),
        ("Torque step", "at a switch"): lambda run: (
            None if run.switch_torque_step is None else number(run.switch_torque_step)
        ),
        ("Late cycles", "in real time"): lambda run: f"{run.late_cycles:,} of {run.cycles:,}" if run.realtime else None,
    }
    columns = [column for column, of in measures.items() if any(of(run) for run in runs)]
    rows = [
        Row(
            name,
            [measures[column](run) or number(None) for column in columns],
            run_colour(run),
            f"{run.scenario}, {run.seconds:.4g} s at {1 / run.period:.4g} Hz, {_clock(run)}",
        )
        for run, name in zip(runs, names, strict=True)
    ]
    return Table([("Run", ""), *columns], rows)


def _pane(run: SimulationRun, name: str, example: Query, pictures: Pictures) -> Pane:
    history = run.history
    measures = run.measures
    stage = pictures.stage(example)
    count = max(int(np.searchsorted(history.times, history.times[0] + ANIMATED, "right")), 1)

    @cache
    def visible(scene: Scene) -> Scene:
        """Return the scene with the ground, and without what the task hides to clear the view, such as a ceiling."""
        staged = set(pictures.stage(example.replace(scene=scene)).obstacles)
        return scene.replace(obstacles=[*([each for each in scene if each in staged] or scene), *run.plant.ground])

    stage = replace(stage, outlines=(), floor=stage.floor if run.plant.floor is None else run.plant.floor)
    stages = [
        replace(stage, obstacles=visible(scene), goals=target[None])
        for scene, target in zip(history.scenes[:count], history.targets, strict=False)
    ]
    said = [
        *[f"{_crossings(run)} crossings completed"] * bool(measures.crossings),
        *[f"{_goals(run)} goals reached"] * bool(_goals(run)),
        *[counted(measures.steps or 0, "step")] * (measures.steps is not None),
        *["it fell"] * bool(measures.fell),
        *[f"median error {_length(measures.tracking_error)}"] * (measures.tracking_error is not None),
    ]
    good = not measures.fell and 2 * (measures.crossings_completed or 0) >= (measures.crossings or 0)
    times = history.times[:count] - history.times[0]
    xs = history.xs[:count]
    points = history.points[:count]
    return Pane(
        name,
        run_colour(run),
        times,
        xs,
        points,
        stages,
        ", ".join(said),
        good,
        TRAIL,
        query=example,
        arrows=history.arrows,
    )
