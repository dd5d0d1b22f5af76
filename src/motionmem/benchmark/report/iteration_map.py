"""The iterations that each query of a task's grid takes, with and without memory."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_hex
from matplotlib.patches import Rectangle

from motionmem.benchmark.bench import Case, run_cases
from motionmem.benchmark.records import IMPOSSIBLE, MethodRun
from motionmem.benchmark.report import charts
from motionmem.benchmark.report.blocks import Chart, Charts, LegendEntry, Section
from motionmem.memory.memory import Memory
from motionmem.ocp.search import MAX_ITERATIONS
from motionmem.tasks.pictures import Grid

FAILED = charts.WITHOUT
FAILED_FILL = "#fbe3dc"
UNREACHABLE = "#aab2bd"
TITLES = {"static": "Without memory", "memory": "With memory"}
SCALE = LogNorm(1, MAX_ITERATIONS, clip=True)


def map_section(memory: Memory, grid: Grid) -> Section:
    cases = [Case(f"{i},{j}", query, ()) for i, row in enumerate(grid.queries) for j, query in enumerate(row)]
    runs = run_cases(memory, cases, list(TITLES)).runs
    marks = charts.mark_keys(grid.marks, (charts.OBSTACLE, *charts.SERIES[2:]))
    legend = [
        *(
            LegendEntry(f"{count}{' iterations' * (count == 100)}", _colour(count), "patch")
            for count in (1, 3, 10, 30, 100)
        ),
        LegendEntry("no valid motion", FAILED, "cross"),
        *([LegendEntry("unreachable", UNREACHABLE, "hatch")] if any(IMPOSSIBLE in run.tags for run in runs) else []),
        *marks,
    ]
    maps = [_map(grid, TITLES[method], [run for run in runs if run.method == method], marks) for method in TITLES]
    caption = "Without memory, DDP starts from the static guess. A cell shows the iterations to converge."
    return Section("Iteration map", grid.caption, [Charts(maps, caption, legend)])


def _map(grid: Grid, title: str, runs: Sequence[MethodRun], keys: Sequence[LegendEntry]) -> Chart:
    width, height = (float(values[1] - values[0]) if len(values) > 1 else 1.0 for values in (grid.xs, grid.ys))

    def draw(axes: Axes) -> None:
        for place, run in enumerate(runs):
            row, column = divmod(place, len(grid.xs))
            x = grid.xs[column]
            y = grid.ys[row]
            cell = Rectangle((x - width / 2, y - height / 2), width, height, edgecolor="white", linewidth=0.8)
            if IMPOSSIBLE in run.tags:
                cell.set(facecolor="#f4f5f7", hatch="/////", edgecolor=UNREACHABLE, linewidth=0)
            else:
                count = MAX_ITERATIONS if run.iterations_to_converge is None else run.iterations_to_converge
                cell.set(facecolor=_colour(count) if run.valid else FAILED_FILL)
                text = str(count) if run.valid else "\N{MULTIPLICATION SIGN}"
                ink = FAILED if not run.valid else "white" if count > 11 else charts.INK
                axes.text(x, y, text, color=ink, size=8, ha="center", va="center", zorder=6, in_layout=False)
            cell.set_in_layout(False)
            axes.add_artist(cell)
        charts.draw_marks(axes, grid.marks, keys, opacity=0.4)
        axes.set_xlim(grid.xs[0] - width / 2, grid.xs[-1] + width / 2)
        axes.set_ylim(grid.ys[0] - height / 2, grid.ys[-1] + height / 2)
        axes.locator_params(nbins=5)
        axes.spines[:].set_visible(False)
        axes.grid(False)

    solved = sum(run.valid for run in runs)
    possible = sum(IMPOSSIBLE not in run.tags for run in runs)
    return charts.chart(f"{title}: {solved} of {possible} solved", grid.x_label, grid.y_label, draw, height=3.7)


def _colour(iterations: int) -> str:
    return to_hex(colormaps["GnBu"](0.1 + 0.9 * np.asarray(SCALE(max(iterations, 1)))))
