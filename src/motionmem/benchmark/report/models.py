"""What training found: the models side by side, success against dataset size, and the routes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import PercentFormatter
from scipy.spatial.transform import Rotation

from motionmem.benchmark.records import wilson
from motionmem.benchmark.report import charts
from motionmem.benchmark.report.blocks import (
    Block,
    Chart,
    Charts,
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
from motionmem.memory.memory import Memory, checked_task, parts_of
from motionmem.memory.record import Training, Trial
from motionmem.motion import Array, Obstacle
from motionmem.motion.surfaces import triangles
from motionmem.tasks.pictures import Pictures

MOST_ROUTES = 6
CURVES_PER_ROUTE = 40
MOST_POINTS = 60
MOST_OUTLINES = 200
MOST_DOTS = 600


def models_section(memory: Memory) -> Section:
    training = parts_of(memory).training
    blocks: list[Block] = [_table(training)] if training.comparison else []
    if curve := training.learning_curve:
        label = "samples in the memory"
        drawn = [
            charts.chart("Success against dataset size", label, "valid", lambda axes: _draw_success(axes, curve)),
            charts.chart(
                "Effort against dataset size", label, "mean iterations to valid", lambda a: _draw_effort(a, curve)
            ),
        ]
        caption = f"The model {curve[0].model} on growing parts of the dataset. The band is the 95% interval."
        blocks.append(Charts(drawn, caption))
    if not blocks:
        advice = "Training with the model auto, on 20 samples or more, compares the models and the dataset's sizes."
        return Section("Models", f"This memory uses the model {training.model}.", [Note(advice)])
    lead = "Training tried each model on samples that it had not seen, and chose by how DDP fared from its guesses."
    return Section("Models", lead, blocks)


def routes_section(memory: Memory, pictures: Pictures) -> Section:
    parts = parts_of(memory)
    task = checked_task(memory)
    labels = parts.training.routes or (0,) * len(memory)
    common = Counter(labels).most_common(MOST_ROUTES)
    rows = [
        np.flatnonzero(np.equal(labels, route))[: CURVES_PER_ROUTE * (1 + (len(common) == 1))] for route, _ in common
    ]
    samples = [[parts.store[int(row)] for row in each] for each in rows]
    columns = list(pictures.trace_axes)
    curves = [[_thinned(task.trace_points(sample.trajectory)[:, columns]) for sample in each] for each in samples]

    scenes = {pictures.stage(sample.query).obstacles for each in samples for sample in each}
    obstacles = scenes.pop().obstacles[:MOST_OUTLINES] if len(scenes) == 1 else ()
    outlines = [silhouette(each, columns) for each in obstacles if each.geometry is None and each.shape != "plane"]
    # A mesh or a cloud may be a whole room, whose outline would hide everything.
    scattered = [each for each in obstacles if each.geometry is not None]
    dots = [surface_dots(each, MOST_DOTS // len(scattered))[:, columns] for each in scattered]
    corners = np.vstack([curve for each in curves for curve in each])

    def drawn(place: int) -> Chart:
        def draw(axes: Axes) -> None:
            colour = charts.SERIES[place]
            for curve in curves[place]:
                axes.plot(*curve.T, color=colour, alpha=0.45, linewidth=0.9)
            ends = np.array([curve[-1] for curve in curves[place]])
            axes.plot(*ends.T, "o", color=colour, markersize=3, markeredgewidth=0)
            for outline in outlines:
                axes.add_artist(Polygon(outline, facecolor=(charts.OBSTACLE, 0.6), edgecolor=charts.OBSTACLE))
            for each in dots:
                axes.add_artist(Line2D(*each.T, color=charts.OBSTACLE, linestyle="", marker=".", markersize=2))
            axes.update_datalim(corners)
            if outlines or dots:
                axes.set_aspect("equal", adjustable="datalim")

        title = f"Route {place + 1}: {percent(common[place][1] / len(labels))} of the samples"
        return charts.chart(title if parts.training.routes else "Stored motions", *pictures.trace_labels, draw, 2.8)

    lead = "Some of the motions that the memory holds. The model mixture would sort them into routes."
    if found := len(set(parts.training.routes)):
        lead = f"The mixture sorted the stored motions into {counted(found, 'route')}, with one expert to a route."
        lead += f" These are the {MOST_ROUTES} commonest." * (found > MOST_ROUTES)
    legend = [
        LegendEntry("where a motion ends", charts.MUTED, "dot"),
        *[LegendEntry("obstacle", charts.OBSTACLE, "patch")] * bool(outlines or dots),
    ]
    return Section("Routes", lead, [Charts([drawn(place) for place in range(len(common))], "", legend)])


def silhouette(obstacle: Obstacle, columns: Sequence[int]) -> Array:
    """Return a primitive's outline in two of the world's coordinates, shape (m, 2)."""
    rotation = Rotation.from_quat(obstacle.orientation)
    size = np.array(obstacle.size)
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False) + 1e-6
    directions = np.zeros((48, 3))
    directions[:, columns] = np.column_stack([np.cos(angles), np.sin(angles)])
    local = rotation.inv().apply(directions)
    if obstacle.shape == "box":
        farthest = np.sign(local) * size / 2
    elif obstacle.shape == "cone":
        vertices = triangles(obstacle)[0]
        farthest = vertices[(local @ vertices.T).argmax(axis=1)]
    else:
        outward = local * (1, 1, obstacle.shape != "cylinder")
        farthest = size[0] * outward / np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-12)
        farthest[:, 2] += np.sign(local[:, 2]) * size[1:].sum() / 2
    return (rotation.apply(farthest) + obstacle.position)[:, columns]


def surface_dots(obstacle: Obstacle, count: int) -> Array:
    """Return points in the world, shape (count, 3), spread evenly over an obstacle's surface."""
    vertices, faces = triangles(obstacle, 4 * count)
    corners = vertices[faces]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) + 1e-30
    rng = np.random.default_rng(0)
    chosen = corners[rng.choice(len(corners), count, p=areas / areas.sum())]
    points = np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), count), chosen)
    return Rotation.from_quat(obstacle.orientation).apply(points) + obstacle.position


def _thinned(points: Array) -> Array:
    return points[np.linspace(0, len(points) - 1, min(len(points), MOST_POINTS)).round().astype(int)]


def _table(training: Training) -> Table:
    columns = [
        ("Model", ""),
        ("Valid", "with 95% interval"),
        ("Iterations to valid", "mean"),
        ("To converge", "mean"),
        ("Cost over stored", "median"),
        ("Time to fit", ""),
    ]
    rows = []
    for trial in training.comparison:
        chosen = trial.model == training.model
        alone = trial.model.endswith(" alone")
        cells: list[str | Share] = [
            Share(trial.valid / trial.queries, *wilson(trial.valid, trial.queries)),
            f"{trial.iterations_to_valid:.2f}",
            number(None) if trial.iterations_to_converge is None else f"{trial.iterations_to_converge:.2f}",
            number(None) if trial.cost_ratio is None else f"{trial.cost_ratio - 1:+.2%}",
            f"{trial.fit_seconds:.1f} s" if trial.fit_seconds else number(None),
        ]
        rows.append(Row(trial.model, cells, charts.MUTED if alone else charts.WITH, "chosen" * chosen, chosen))
    first = training.comparison[0]
    caption = (
        f"Fitted to {counted(first.samples, 'sample')} and asked {first.queries:,} others. A failure counts as 100 "
        "iterations. A model pools its guesses with the nearest stored motions, except where it is marked alone."
    )
    return Table(columns, rows, caption)


def _draw_success(axes: Axes, curve: Sequence[Trial]) -> None:
    low, high = np.transpose([wilson(trial.valid, trial.queries) for trial in curve])
    axes.fill_between([trial.samples for trial in curve], low, high, color=charts.WITH, alpha=0.12, linewidth=0)
    _draw_by_size(axes, curve, [trial.valid / trial.queries for trial in curve])
    axes.set_ylim(min(low.min(), 0.8) - 0.01, 1.01)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_effort(axes: Axes, curve: Sequence[Trial]) -> None:
    counts = [trial.iterations_to_valid for trial in curve]
    _draw_by_size(axes, curve, counts)
    axes.set_ylim(0, 1.15 * max(*counts, 1))


def _draw_by_size(axes: Axes, curve: Sequence[Trial], values: Sequence[float]) -> None:
    sizes = [trial.samples for trial in curve]
    axes.plot(sizes, values, "o-", color=charts.WITH, markersize=5)
    charts.log_axis(axes, min(sizes) / 1.6, max(sizes) * 1.6)
