"""Some of a benchmark's motions, animated with and without memory."""

from collections.abc import Sequence

import numpy as np

from motionmem.benchmark.records import REMEMBERED, Benchmark, MethodRun
from motionmem.benchmark.report import charts
from motionmem.benchmark.report.blocks import Block, Fold, Player, Section, counted
from motionmem.benchmark.report.clips import SANE, Pane, clip
from motionmem.benchmark.report.comparison import contrast
from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.pictures import Pictures

CLIPS = 4


def motions_section(benchmark: Benchmark, task: CheckedTask, pictures: Pictures) -> Section | None:
    without, remembering = contrast([run.method for run in benchmark.runs])
    methods = [method for method in (without, remembering) if method]
    runs = {(run.query, run.method): run for run in benchmark.group() or benchmark.group(REMEMBERED)}
    pairs = [[runs[name, m] for m in methods] for name in benchmark.queries if all((name, m) in runs for m in methods)]
    if not methods or not (chosen := _examples(pairs, benchmark, pictures)):
        return None

    clips = []
    figures: list[Block] = []
    for pair in chosen:
        last = pair[-1]
        query = benchmark.queries[last.query]
        panes = [_pane(run, run.method == remembering, query, task, pictures) for run in pair]
        clips.append(clip(name := f"Query {last.query}", panes, pictures))
        if last.valid and last.final and (own := pictures.figures(query, last.final)):
            subtitle = ", ".join([f"from {last.method}", *last.tags])
            figures.append(Fold(name, subtitle, [charts.task_figures(own)], open=not figures))
    lead = "What DDP ends with on some of the benchmark's queries"
    lead += ", chosen where the memory helps most." if len(methods) == 2 else "."
    return Section("Motions", lead, [Player(clips), *figures])


def _examples(
    pairs: Sequence[Sequence[MethodRun]], benchmark: Benchmark, pictures: Pictures
) -> list[Sequence[MethodRun]]:
    """Return the runs to animate: for each kind of query those where the memory gains most, then the next best."""
    collides = [_contact(pair[0], benchmark.queries[pair[0].query], pictures) is not None for pair in pairs]

    def gain(place: int) -> tuple[bool, bool, bool, int]:
        without = pairs[place][0]
        remembering = pairs[place][-1]
        # Of the failures, those that end soonest have settled in a plain local minimum.
        effort = len(without.costs) - len(remembering.costs) if without.valid else -len(without.costs)
        return remembering.valid, not without.valid, collides[place], effort

    ranked = sorted(range(len(pairs)), key=gain, reverse=True)
    first_of_kind: dict[object, int] = {}
    for place in ranked:
        first_of_kind.setdefault((pairs[place][0].tags, collides[place]), place)
    return [pairs[place] for place in list(dict.fromkeys([*first_of_kind.values(), *ranked]))[:CLIPS]]


def _contact(run: MethodRun, query: Query, pictures: Pictures) -> tuple[float, Array] | None:
    if run.valid or run.final is None or not (np.abs(run.final.xs) < SANE).all():
        return None
    return pictures.first_contact(query, run.final)


def _pane(run: MethodRun, remembering: bool, query: Query, task: CheckedTask, pictures: Pictures) -> Pane:
    motion = run.final or task.static_guess(query)
    sane = np.cumprod((np.abs(motion.xs[1:]) < SANE).all(axis=1)).sum()
    # A solve that diverged is shown for as long as it makes sense.
    xs = np.vstack([query.x0, motion.xs[1:]])[np.minimum(np.arange(len(motion.xs)), sane)]
    trace = pictures.trace(query, xs)
    if trace is None:
        trace = task.trace_points(Trajectory(xs, motion.us, motion.dts))
    if len(trace) != len(xs):
        trace = trace[np.linspace(0, len(trace) - 1, len(xs)).round().astype(int)]
    outcome = f"Not valid: {run.reason[:200]}"
    if run.valid and run.iterations_to_converge is not None:
        outcome = f"Valid, and converged in {counted(run.iterations_to_converge, 'iteration')}"
    elif run.valid:
        outcome = f"Valid after {counted(run.iterations_to_valid or 0, 'iteration')}"
    title = "With memory" if remembering else "Without memory"
    title += "" if run.method == "memory" else f" ({run.method})"
    colour = charts.WITH if remembering else charts.WITHOUT
    stages = [pictures.stage(query)]
    contact = _contact(run, query, pictures)
    arrows = pictures.arrows(query, motion) if run.valid else None
    return Pane(
        title, colour, motion.times, xs, trace, stages, outcome, run.valid, contact=contact, query=query, arrows=arrows
    )
