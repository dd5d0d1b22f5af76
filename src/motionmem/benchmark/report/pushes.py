"""The largest push survived from each direction."""

import numpy as np
from matplotlib.axes import Axes

from motionmem.benchmark.report.blocks import Charts, LegendEntry, Row, Section, Table, number
from motionmem.benchmark.report.charts import INK, MUTED, WITH, WITHOUT, chart
from motionmem.simulation.pushes import RECOVERY, PushLimits


def pushes_section(limits: PushLimits) -> Section:
    series = [
        ("Fixed footholds", MUTED, limits.fixed_footholds),
        ("Without memory", WITHOUT, limits.without_memory),
        ("With memory", WITH, limits.with_memory),
    ]
    angles = np.radians(np.append(limits.angles, limits.angles[0]))

    def draw(axes: Axes) -> None:
        for _, colour, forces in series:
            closed = np.append(forces, forces[0])
            axes.plot(closed * np.cos(angles), closed * np.sin(angles), "o-", color=colour, markersize=3)
        axes.plot(0, 0, "+", color=INK)
        axes.set_aspect("equal", adjustable="datalim")

    picture = chart("Largest push survived", "force along x, N", "force along y, N", draw, height=4.2)
    caption = "The robot stands at the cross, and faces along x. Each dot is a push that it survived."
    columns = [("Controller", ""), ("Median", "N"), *((f"{angle:g}\N{DEGREE SIGN}", "N") for angle in limits.angles)]
    rows = [
        Row(name, [number(each) for each in (np.median(forces), *forces)], colour) for name, colour, forces in series
    ]
    lead = (
        f"A push of {limits.seconds:g} s begins {limits.time:g} s into the run. It is survived if the robot has not "
        f"fallen {RECOVERY:g} s after it ends."
    )
    legend = [LegendEntry(name, colour) for name, colour, _ in series]
    return Section("Pushes", lead, [Charts([picture], caption, legend), Table(columns, rows)])
