"""Closed-loop runs over time: tracking, torques and cycle times, with the switches marked."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from motionmem.benchmark.report import charts
from motionmem.benchmark.report.blocks import Chart, Charts, LegendEntry
from motionmem.benchmark.report.clips import SANE
from motionmem.motion import Array
from motionmem.simulation.records import SimulationRun

MOST_POINTS = 1200  # of one curve
MOST_CONTROLS = 6
SWITCH = "#7a8594"


class _Curve(NamedTuple):
    times: Array
    values: Array
    colour: str
    width: float = 1.1
    dashed: bool = False


def run_colour(run: SimulationRun) -> str:
    return charts.WITH if run.use_memory else charts.WITHOUT


def envelope(times: Array, values: Array) -> tuple[Array, Array]:
    """Return few enough points to draw. They keep each stretch's least and greatest, so that no spike is lost."""
    if len(times) <= MOST_POINTS:
        return times, values
    stretches = np.array_split(np.arange(len(times)), MOST_POINTS // 2)
    rows = np.unique([(each[values[each].argmin()], each[values[each].argmax()]) for each in stretches])
    return times[rows], values[rows]


def history_charts(shown: Sequence[tuple[SimulationRun, str]]) -> list[Charts]:
    """Return a row of charts for each quantity, with a column for each named run and one scale for all."""
    last = shown[-1][0]
    axis = int(np.nan_to_num(np.vstack([last.history.targets, last.history.points])).std(axis=0).argmax())
    count = last.history.us.shape[1]
    controls = np.sort(np.argsort(-np.nan_to_num(last.history.us).std(axis=0))[:MOST_CONTROLS])
    by_joint = last.plant.actuation is None and len(last.plant.robot.joint_names) == count
    names = last.plant.robot.joint_names if by_joint else [f"control {place}" for place in range(count)]
    title, unit = ("Torques", "torque, Nm") if by_joint else ("Controls", "control")

    def tracking(run: SimulationRun) -> list[_Curve]:
        history = run.history
        target = _Curve(history.times, history.targets[:, axis], charts.INK, dashed=True)
        return [_Curve(history.times, history.points[:, axis], run_colour(run), 1.8), target]

    def errors(run: SimulationRun) -> list[_Curve]:
        return [_Curve(run.history.times, 100 * run.history.errors, run_colour(run))]

    def applied(run: SimulationRun) -> list[_Curve]:
        return [_Curve(run.history.times, run.history.us[:, j], charts.SERIES[i]) for i, j in enumerate(controls)]

    def steps(run: SimulationRun) -> list[_Curve]:
        return [_Curve(run.history.times, run.history.torque_steps, run_colour(run), 0.8)]

    def cycles(run: SimulationRun) -> list[_Curve]:
        period = _Curve(np.array([0, run.seconds]), np.full(2, 1e3 * run.period), charts.INK, dashed=True)
        return [_Curve(run.history.cycle_times, 1e3 * run.history.cycle_seconds, run_colour(run), 0.5), period]

    some = f"The {len(controls)} of {count} that vary most." * (len(controls) < count)
    keys = [LegendEntry(names[j], charts.SERIES[i]) for i, j in enumerate(controls)]
    waits = " In lock-step it includes the memory's work, which in real time runs beside the loop."
    timing = "Each step of the controller, on the wall clock."
    timing += waits * any(run.use_memory and not run.realtime for run, _ in shown)
    return [
        Charts(
            _row(shown, "Tracking", f"{'xyz'[axis]}, m", tracking), "", [LegendEntry("target", charts.INK, "dashed")]
        ),
        Charts(_row(shown, "Distance to the target", "cm", errors)),
        Charts(_row(shown, title, unit, applied), some, keys),
        Charts(_row(shown, "Largest step between ticks", unit, steps)),
        Charts(
            _row(shown, "Cycle time", "ms", cycles, log=True), timing, [LegendEntry("period", charts.INK, "dashed")]
        ),
    ]


def _row(
    shown: Sequence[tuple[SimulationRun, str]],
    title: str,
    unit: str,
    curves: Callable[[SimulationRun], list[_Curve]],
    log: bool = False,
) -> list[Chart]:
    values = np.concatenate([curve.values for run, _ in shown for curve in curves(run)])
    values = values[(np.abs(values) < SANE) & (values > 0 if log else True)]
    low, high = values.min(initial=np.inf if log else 0), values.max(initial=0)
    room = 0.06 * (high - low) or 1.0

    def draw(axes: Axes, run: SimulationRun) -> None:
        _draw_switches(axes, run)
        for curve in curves(run):
            points = envelope(curve.times, curve.values)
            axes.plot(*points, color=curve.colour, linewidth=curve.width, dashes=(3, 2) if curve.dashed else ())
        if log:
            charts.log_axis(axes, low / 1.3, high * 1.3, "y")
        else:
            axes.set_ylim(low - room, high + room)
        axes.set_xlim(0, run.seconds or 1)
        axes.grid(False, axis="x")

    return [
        charts.chart(f"{title}: {name.lower()}", "time, s", unit, partial(draw, run=run), 2.1) for run, name in shown
    ]


def _draw_switches(axes: Axes, run: SimulationRun) -> None:
    """Many switches shrink to a rug, so that they do not hide the curves."""
    if run.switches:
        times = np.unique(np.round(run.history.switch_times / run.seconds, 3)) * run.seconds
        xs = np.repeat(times, 3)
        ys = np.tile([0, 1 if len(times) <= 40 else 0.05, np.nan], len(times))
        axes.plot(xs, ys, color=SWITCH, linewidth=0.6, transform=axes.get_xaxis_transform())
