"""Matplotlib's axes as inline SVG, in the report's style."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable, Sequence

import matplotlib
import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from motionmem.benchmark.report.blocks import Chart, Charts, LegendEntry
from motionmem.tasks.pictures import Figure, Mark

INK = "#1c2430"
MUTED = "#5d6877"
RULE = "#e4e7ec"
OBSTACLE = "#c98a2b"
WITHOUT = "#d9482b"
WITH = "#0b6bcb"
SERIES = (WITH, WITHOUT, "#159570", "#8f5bd1", "#e0a010", "#d45c9e", "#22a7c4", "#7a6a53")
METHOD_COLOURS = {
    "static": WITHOUT,
    "line": "#e0a010",
    "planner": "#8f5bd1",
    "ompl": "#22a7c4",
    "nearest": "#159570",
    "memory": WITH,
    "memory+planner": "#0d2f5e",
    "regressor": "#d45c9e",
}
_STYLE = {
    "svg.fonttype": "none",
    "font.size": 9.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#b8bfc9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.minor.size": 0,
    "ytick.minor.size": 0,
    "lines.linewidth": 1.8,
    "path.simplify_threshold": 0.3,
}


def chart(title: str, x_label: str, y_label: str, draw: Callable[[Axes], object], height: float = 3.1) -> Chart:
    """Draw on fresh axes. All charts have one width, which is legible on a phone; `height` is in inches."""
    text = io.StringIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, and has the glyphs that Matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcParams["svg.hashsalt"] = title
        canvas = Canvas(figsize=(5.0, height), layout="constrained")
        axes = canvas.add_subplot(xlabel=x_label, ylabel=y_label)
        draw(axes)
        canvas.savefig(text, format="svg", transparent=True)
    return Chart(title, _inline(text.getvalue()))


def _inline(document: str) -> Markup:
    """Return SVG without its XML wrapping, and with ids that differ from those of the page's other charts."""
    box = re.findall(r'viewBox="([^"]*)"', document)[0]
    body = document[document.index('<g id="figure_1">') :]
    suffix = hashlib.sha256(body.encode()).hexdigest()[:6]

    def tidy(tag: re.Match[str]) -> str:
        text = re.sub(r'^<g id="[^"]*"', "<g", tag[0])
        text = re.sub(r'( id="|href="#|url\(#)\w+', rf"\g<0>{suffix}", text)
        text = re.sub(r"font-family: [^;\"]*;? ?", "", text)
        return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+(?=[ \"\n])", r"\1", text) if "transform" not in text else text)

    return Markup(f'<svg viewBox="{box}">') + Markup(re.sub(r"<[^>]*>", tidy, re.sub(r">\s+<", "><", body)))


def count_axis(axes: Axes, most: float) -> None:
    """Set up an x axis from 0 that gives the first few iterations room."""
    axes.set_xscale("function", functions=(np.arcsinh, np.sinh))
    ticks = [tick for tick in (0, 1, 2, 3, 5, 10, 20, 50, 100, 200) if tick <= most]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xlim(-0.05, most)


def log_axis(axes: Axes, low: float, high: float, which: str = "x") -> None:
    """Make an axis logarithmic, with plain numbers."""
    steps = (1, 2, 5) if high / low < (1000 if which == "x" else 60) else (1,)
    ticks = [tick for power in range(-6, 9) for step in steps if low <= (tick := step * 10.0**power) <= high]
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    getattr(axes, f"{which}axis").set_ticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    axes.minorticks_off()


def share_axis(axes: Axes) -> None:
    axes.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0%", "25%", "50%", "75%", "100%"])
    axes.set_ylim(-0.03, 1.04)


def mark_keys(marks: Sequence[Mark], colours: Sequence[str] = SERIES) -> list[LegendEntry]:
    shapes = {mark.label: {"polygon": "patch", "points": "dot", "curve": "line"}[mark.kind] for mark in marks}
    labels = [label for label in shapes if label]
    return [LegendEntry(label, colours[place % len(colours)], shapes[label]) for place, label in enumerate(labels)]


def draw_marks(axes: Axes, marks: Sequence[Mark], keys: Sequence[LegendEntry], opacity: float = 0.2) -> None:
    colours = {key.label: key.colour for key in keys}
    for mark in marks:
        colour = colours.get(mark.label, MUTED)
        (xs, ys) = np.reshape(mark.points, (-1, 2)).T
        if mark.kind == "polygon":
            axes.fill(xs, ys, facecolor=(colour, opacity), edgecolor=colour, linewidth=1, zorder=3)
        elif mark.kind == "points":
            axes.plot(xs, ys, "o", color=colour, markersize=3, markeredgewidth=0, zorder=5)
        else:
            axes.plot(xs, ys, color=colour, linewidth=1.4, zorder=4)


def task_figures(figures: Sequence[Figure]) -> Charts:
    """Return a task's own figures, under one legend."""
    keys = mark_keys([mark for figure in figures for mark in figure.marks])

    def drawn(figure: Figure) -> Chart:
        def draw(axes: Axes) -> None:
            draw_marks(axes, figure.marks, keys)
            if figure.to_scale:
                axes.set_aspect("equal", adjustable="datalim")

        return chart(figure.title, figure.x_label, figure.y_label, draw)

    caption = " ".join(dict.fromkeys(figure.caption for figure in figures))
    return Charts([drawn(figure) for figure in figures], caption, keys)
