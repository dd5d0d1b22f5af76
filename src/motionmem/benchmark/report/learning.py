"""The page of a learning planner: its time per query, beside the teacher's."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from motionmem.benchmark.learning import LearningRun, stages
from motionmem.benchmark.report.blocks import Charts, Headline, LegendEntry, Section, counted, number, percent
from motionmem.benchmark.report.charts import METHOD_COLOURS, WITH, chart, log_axis, share_axis
from motionmem.benchmark.report.page import render
from motionmem.storage.files import write_atomically

TEACHER = METHOD_COLOURS["planner"]
STAGES = 12
MOST_DOTS = 1500


def write_learning_report(path: Path, run: LearningRun) -> None:
    """Write one HTML file that needs nothing else. The run must have a lesson."""
    groups = stages(run.lessons, STAGES)
    middles = [end - (len(group) - 1) / 2 for end, group in groups]
    ours = [1e3 * np.median([each.seconds for each in group]) for _, group in groups]
    teachers = [1e3 * np.median([each.teacher_seconds for each in group]) for _, group in groups]
    asked = [float(np.mean([each.fallback for each in group])) for _, group in groups]

    def times(axes: Axes) -> None:
        every = -(-len(run.lessons) // MOST_DOTS)
        dots = [1e3 * each.seconds for each in run.lessons[::every]]
        numbers = range(1, len(run.lessons) + 1, every)
        axes.plot(numbers, dots, "o", color=WITH, alpha=0.25, markersize=2.5, markeredgewidth=0)
        axes.plot(middles, teachers, color=TEACHER)
        axes.plot(middles, ours, color=WITH)
        log_axis(axes, 0.8 * min(*dots, *teachers), 1.25 * max(*dots, *teachers), "y")

    def fallbacks(axes: Axes) -> None:
        axes.plot(middles, asked, "o-", color=WITH, markersize=3)
        share_axis(axes)

    charts = Charts(
        [chart("Time per query", "query", "ms to converge", times), chart("Teacher asked", "query", "", fallbacks)],
        "Each dot is a query. The lines join the medians, or the shares, of equal runs of queries.",
        [LegendEntry("learning planner", WITH), LegendEntry("teacher alone", TEACHER)],
    )
    last = f"over the last {counted(len(groups[-1][1]), 'query', 'queries')}"
    figures = [
        Headline(number(ours[-1], "ms"), "per query", f"{last}; the teacher takes {number(teachers[-1], 'ms')}"),
        Headline(percent(float(np.mean([each.valid for each in run.lessons]))), "valid"),
    ]
    facts = [counted(len(run.lessons), "query", "queries"), counted(run.lessons[-1].samples, "stored motion")]
    section = Section("Learning", "Each query is answered first, and stored afterwards.", [charts])
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, render(run.task, facts, figures, [section]).encode(errors="replace"))
