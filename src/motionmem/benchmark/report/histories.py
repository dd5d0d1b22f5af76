"""Closed-loop runs over time: tracking, torques and cycle times, with the switches marked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from motionmem.benchmark.report import charts
from motionmem.benchmark.report.blocks import Chart, Charts, Key
from motionmem.benchmark.report.clips import SANE
from motionmem.motion import Array
from motionmem.simulation.records import Run

MOST_POINTS = 1200  # of one curve
MOST_CONTROLS = 6
SWITCH = "#7a8594"


class _Curve(NamedTuple):
    times: Array
    values: Array
    colour: str
    width: float = 1.1
    dashed: bool = False


def run_colour(run: Run) -> str:
    return charts.WITH if run.use_memory else charts.WITHOUT


def envelope(times: Array, values: Array) -> tuple[Array, Array]:
    """Few enough points to draw, which keep the least and the greatest of each stretch, so that no spike is lost."""
    if len(times) <= MOST_POINTS:
        return times, values
    stretches = np.array_split(np.arange(len(times)), MOST_POINTS // 2)
    rows = np.unique([(each[values[each].argmin()], each[values[each].argmax()]) for each in stretches])
    return times[rows], values[rows]


def history_charts(shown: Sequence[tuple[Run, str]]) -> list[Charts]:
    """A row of charts for each quantity, with a column for each run and one scale for all."""
    first = shown[-1][0].history
    axis = int(np.nan_to_num(first.targets).std(axis=0).argmax())
    controls = np.sort(np.argsort(-np.nan_to_num(first.us).std(axis=0))[:MOST_CONTROLS])
    robot, actuation = shown[-1][0].plant.robot, shown[-1][0].plant.actuation
    by_joint = actuation is None and len(robot.joint_names) == first.us.shape[1]
    labels = robot.joint_names if by_joint else [f"control {place}" for place in range(first.us.shape[1])]
    torques = "torque, Nm" if by_joint else "control"
    switch = [Key("switch to a recalled plan", SWITCH, "tick")] if any(run.switches for run, _ in shown) else []

    def row(
        title: str, label: str, curves: Callable[[Run], Sequence[_Curve]], keys: Sequence[Key], caption: str = ""
    ) -> Charts:
        values = np.concatenate([[0.0], *(curve.values for run, _ in shown for curve in curves(run))])
        values = values[np.abs(values) < SANE]
        span = values.min(), values.max()
        drawn = [_chart(f"{title}: {name.lower()}", label, run, curves(run), span) for run, name in shown]
        return Charts(drawn, caption, [*keys, *switch])

    def tracking(run: Run) -> list[_Curve]:
        history = run.history
        target = _Curve(history.times, history.targets[:, axis], charts.INK, dashed=True)
        return [_Curve(history.times, history.points[:, axis], run_colour(run), 1.8), target]

    def applied(run: Run) -> list[_Curve]:
        return [_Curve(run.history.times, run.history.us[:, j], charts.SERIES[i]) for i, j in enumerate(controls)]

    def cycles(run: Run) -> list[_Curve]:
        period = _Curve(np.array([0, run.seconds]), np.full(2, 1e3 * run.period), charts.INK, dashed=True)
        return [_Curve(run.history.cycle_times, 1e3 * run.history.cycle_seconds, run_colour(run), 0.6), period]

    some = f"The {len(controls)} of {len(labels)} that vary most." * (len(controls) < len(labels))
    return [
        row("Tracking", f"{'xyz'[axis]}, m", tracking, [Key("target", charts.INK, "dashed")]),
        row(
            "Distance to the target",
            "cm",
            lambda r: [_Curve(r.history.times, 100 * r.history.errors, run_colour(r))],
            [],
        ),
        row(
            "Torques" if by_joint else "Controls",
            torques,
            applied,
            [Key(labels[j], charts.SERIES[i]) for i, j in enumerate(controls)],
            some,
        ),
        row(
            "Largest step between ticks",
            torques,
            lambda r: [_Curve(r.history.times, r.history.torque_steps, run_colour(r), 0.8)],
            [],
        ),
        row(
            "Cycle time",
            "ms",
            cycles,
            [Key("period", charts.INK, "dashed")],
            "Wall-clock time of each step of the controller.",
        ),
    ]


def _chart(title: str, label: str, run: Run, curves: Sequence[_Curve], span: tuple[float, float]) -> Chart:
    def draw(axes: Axes) -> None:
        switches = run.history.switch_times
        # Many switches become a rug, so that they do not hide the curves.
        top = 1.0 if len(switches) <= 40 else 0.05
        if len(switches):
            ticks = np.unique(np.round(switches / run.seconds, 3)) * run.seconds
            xs, ys = np.repeat(ticks, 3), np.tile([0, top, np.nan], len(ticks))
            axes.plot(xs, ys, color=SWITCH, linewidth=0.6, alpha=0.7, transform=axes.get_xaxis_transform())
        for curve in curves:
            points = envelope(curve.times, curve.values)
            axes.plot(*points, color=curve.colour, linewidth=curve.width, dashes=(3, 2) if curve.dashed else ())
        room = 0.06 * (span[1] - span[0]) or 1.0
        axes.set(xlim=(0, run.seconds or 1), ylim=(span[0] - room, span[1] + room))
        axes.grid(False, axis="x")

    return charts.chart(title, "time, s", label, draw, height=2.1)
