"""The methods compared: the headline figures, the table, and how each method's solves progress."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from motionmem.benchmark.records import IMPOSSIBLE, REMEMBERED, Benchmark, MethodRun, Summary, summarise
from motionmem.benchmark.report import charts
from motionmem.benchmark.report.blocks import (
    Block,
    Charts,
    Fold,
    Headline,
    LegendEntry,
    Note,
    Row,
    Section,
    Share,
    Table,
    counted,
    number,
    percent,
)
from motionmem.motion import Array

GUESSES = {
    "static": "stay at the start",
    "line": "straight to the goal",
    "planner": "the task's teacher",
    "nearest": "a stored motion, as it is",
    "memory": "recalled, adapted, ranked",
    "memory+planner": "then the teacher, if it fails",
    "regressor": "predicted, with no neighbours",
}
MOST_TABLES = 60  # of the tags
MOST_CHARTED = 10  # of the tags
TIMES = "\N{MULTIPLICATION SIGN}"


def contrast(methods: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the two methods that best stand for having no memory and having one, among those that were run."""
    without = next((each for each in ("static", "line", "planner") if each in methods), None)
    return without, next(
        (each for each in ("memory", "memory+planner", "regressor", "nearest") if each in methods), None
    )


def benchmark_headlines(benchmark: Benchmark) -> list[Headline]:
    rows = {row.method: row for row in benchmark.summary()}
    without, remembering = contrast(list(rows))
    if (method := remembering or without) is None:
        return []
    own = rows[method]
    others = [rows[name] for name in ("static", "line", "planner") if name in rows and name != method]
    valid = [f"{row.method}: {percent(row.valid / row.queries)}" for row in others[:1]]
    # A median exists only for a method that mostly succeeds.
    rivals = [row for row in others if np.isfinite(row.seconds_to_valid)][:1]
    return [
        Headline(percent(own.valid / own.queries), f"valid from {method}", "".join(valid)),
        Headline(
            number(own.iterations_to_valid[0]),
            "median iterations to valid",
            "".join(f"{row.method}: {number(row.iterations_to_valid[0])}" for row in rivals),
        ),
        Headline(
            number(own.iterations_to_converge[0]),
            "median iterations to converge",
            "".join(f"{row.method}: {number(row.iterations_to_converge[0])}" for row in rivals),
        ),
        Headline(
            number(1e3 * own.seconds_to_valid, "ms", 2),
            "median time to valid",
            "".join(f"{row.method}: {number(1e3 * row.seconds_to_valid, 'ms', 2)}" for row in rivals),
        ),
    ]


def comparison_section(benchmark: Benchmark) -> Section:
    everything = benchmark.group()
    blocks: list[Block] = (
        _group(everything, charted=True) if everything else [Note("No query counts toward the comparison.")]
    )
    tags = [tag for tag in benchmark.tags if benchmark.group(tag) not in ([], everything)]
    for place, tag in enumerate(tags[:MOST_TABLES]):
        runs = benchmark.group(tag)
        rows = summarise(runs)
        shares = [f"{r.method} {percent(r.valid / r.queries)}" for r in rows if r.method in contrast(_methods(runs))]
        subtitle = " · ".join([counted(rows[0].queries, "query", "queries"), *shares])
        apart = tag in (IMPOSSIBLE, REMEMBERED)
        inside = _group(runs, charted=place < MOST_CHARTED and not apart, captioned=False)
        blocks.append(Fold(tag, subtitle + " · counted apart" * apart, inside, open=len(tags) == 1 and not apart))
    if len(tags) > MOST_TABLES:
        blocks.append(Note(f"{counted(len(tags) - MOST_TABLES, 'further tag')} left out. The JSON file has every run."))
    if failures := _failures(everything):
        blocks.append(failures)
    lead = (
        "Every method solves the same queries with the same problem, solver and limit on iterations; only the first "
        "guess differs. Valid is judged from the trajectory, never from the solver's status."
    )
    return Section("Methods", lead, blocks)


def cost_ratios(runs: Sequence[MethodRun]) -> dict[str, Array]:
    """Return, by method, each run's cost over its query's best valid one, shape (runs, iterations + 1).

    A run that has ended keeps its last cost. Queries with no positive valid cost are left out.
    """
    best: dict[str, float] = {}
    for run in runs:
        if run.cost is not None:
            best[run.query] = min(run.cost, best.get(run.query, np.inf))
    usable = [run for run in runs if run.costs and best.get(run.query, 0) > 0]
    length = max([2, *(len(run.costs) for run in usable)])
    curves: dict[str, list[Array]] = {}
    for run in usable:
        ratios = np.pad(run.costs, (0, length - len(run.costs)), mode="edge") / best[run.query]
        curves.setdefault(run.method, []).append(np.clip(np.nan_to_num(ratios, nan=np.inf), 0, 1e12))
    return {method: np.array(rows) for method, rows in curves.items()}


def _methods(runs: Sequence[MethodRun]) -> list[str]:
    return list(dict.fromkeys(run.method for run in runs))


def _group(runs: Sequence[MethodRun], *, charted: bool, captioned: bool = True) -> list[Block]:
    spread = "median / 90%"
    columns = [
        ("Method", "its guess"),
        ("Valid", "with 95% interval"),
        ("Iterations to valid", spread),
        ("To converge", spread),
        ("Time to valid", "median"),
        ("Cost", "median"),
        ("Over best", "median"),
    ]
    caption = (
        "A failed run counts as endless, so a dash means that too many failed. Costs are those of valid runs, and best "
        "is the least that any method found for the query. No iterations means that the guess was valid as it stood."
    )
    blocks: list[Block] = [Table(columns, [_row(each) for each in summarise(runs)], caption * captioned)]
    if charted and (ratios := cost_ratios(runs)):
        caption = (
            "Costs are medians, with the middle half of the queries shaded. An iterate that is not yet valid can cost "
            "less than the best valid one, and a cost rises where a method moves on to its next guess."
        )
        drawn = [
            charts.chart("Cost against iteration", "iteration", "cost over the best", lambda a: _draw_costs(a, ratios)),
            charts.chart("Valid against iteration", "iteration", "queries solved", lambda a: _draw_solved(a, runs)),
        ]
        keys = [LegendEntry(m, _colour(m), "dashed" if m == "memory+planner" else "line") for m in _methods(runs)]
        blocks.append(Charts(drawn, caption * captioned, keys))
    return blocks


def _row(summary: Summary) -> Row:
    cells: list[str | Share] = [
        Share(summary.valid / summary.queries, *summary.interval),
        " / ".join(map(number, summary.iterations_to_valid)),
        " / ".join(map(number, summary.iterations_to_converge)),
        number(1e3 * summary.seconds_to_valid, "ms"),
        number(summary.cost, digits=4),
        f"{summary.cost_ratio - 1:+.1%}" if np.isfinite(summary.cost_ratio) else number(None),
    ]
    method = summary.method
    return Row(method, cells, _colour(method), GUESSES.get(method, ""), stressed=method == "memory")


def _colour(method: str) -> str:
    return charts.METHOD_COLOURS.get(method, charts.MUTED)


def _dashes(method: str) -> tuple[float, ...]:
    """`memory+planner` mostly lies on top of `memory`, which must show through."""
    return (2, 3) if method == "memory+planner" else ()


def _draw_costs(axes: Axes, ratios: dict[str, Array]) -> None:
    def height(ratio: Array) -> Array:
        """Logarithmic in the excess over the best, so that both 1% and a thousandfold can be read."""
        return np.arcsinh((ratio - 1) / 0.01)

    lowest = 0.0
    highest = float(height(np.array(1.1)))
    for method, curves in ratios.items():
        low, middle, high = height(np.quantile(curves, [0.25, 0.5, 0.75], axis=0))
        axes.fill_between(np.arange(len(low)), low, high, color=_colour(method), alpha=0.1, linewidth=0)
        axes.plot(middle, color=_colour(method), dashes=_dashes(method))
        lowest = min(lowest, middle.min())
        highest = max(highest, high.max())
    ticks = [0.5, 0.9, 1, 1.1, 2, *(10.0**power for power in range(1, 13, 1 if highest < 19 else 2))]
    labels = [f"{tick:,g}{TIMES}" if tick < 1e5 else f"1e{np.log10(tick):.0f}{TIMES}" for tick in ticks]
    axes.set_yticks(height(np.array(ticks)), labels)
    axes.set_ylim(lowest - 0.4, highest + 0.4)
    charts.count_axis(axes, len(low) - 1)


def _draw_solved(axes: Axes, runs: Sequence[MethodRun]) -> None:
    most = max(2, *(len(run.costs) for run in runs)) - 1
    for method in _methods(runs):
        needed = np.array([run.iterations_to_valid if run.valid else np.inf for run in runs if run.method == method])
        shares = (needed[:, None] <= np.arange(most + 1)).mean(axis=0)
        axes.plot(shares, color=_colour(method), dashes=_dashes(method), drawstyle="steps-post")
    charts.count_axis(axes, most)
    charts.share_axis(axes)


def _failures(runs: Sequence[MethodRun]) -> Fold | None:
    """Return the commonest reason for each method, counting those that differ only in their numbers as one."""
    rows = []
    for method in _methods(runs):
        failed = [run for run in runs if run.method == method and not run.valid]
        forms = ["".join(letter for letter in run.reason if letter.isalpha()) for run in failed]
        for form, count in Counter(forms).most_common(3):
            example = failed[forms.index(form)]
            rows.append(Row(method, [str(count), example.query], _colour(method), example.reason[:300]))
    table = Table([("Method", "and an example's reason"), ("Runs", ""), ("Example", "query")], rows)
    return Fold("Why runs failed", counted(sum(not run.valid for run in runs), "run"), [table]) if rows else None
