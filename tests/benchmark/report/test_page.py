import base64
import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from cart_tasks import Cart

import motionmem as mm
from motionmem.benchmark.records import Benchmark, MethodRun
from motionmem.benchmark.report import write_report
from motionmem.benchmark.report.blocks import number, percent
from motionmem.benchmark.report.clips import PRECISION, modes_of
from motionmem.benchmark.report.comparison import cost_ratios
from motionmem.benchmark.report.histories import MOST_POINTS, envelope
from motionmem.benchmark.report.models import silhouette, surface_dots
from motionmem.errors import InputError, StorageError
from motionmem.memory.memory import Memory, checked_task, parts_of
from motionmem.memory.record import Training, Trial
from motionmem.tasks.pictures import DrawnSpheres, Figure, Grid, Mark, Pictures

ODD = "</script><b onclick='x'>{{7*7}} $\\frac & 名前"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.texts = []
        self.rows = []
        self.clips = []
        self.inside = None
        self.feed(path.read_text())
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.inside = dict(attrs).get("type", tag)
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if not data.strip():
            return
        if self.inside == "application/json":
            self.clips += json.loads(data)
        elif self.inside not in ("script", "style"):
            self.texts.append(data.strip())
            if self.rows:
                self.rows[-1].append(data.strip())


@pytest.fixture
def report(tmp_path):
    def write(*arguments):
        write_report(tmp_path / "new" / "report.html", *arguments)
        return Page(tmp_path / "new" / "report.html")

    return write


class CartPictures(Pictures):
    def spheres(self, x):
        return DrawnSpheres(np.array([[x[0], x[1], 0.1], [0, 0, 1]]), np.array([0.1, 0.2]), np.array([2, 0]))

    def grid(self):
        xs = np.array([-0.5, 0.3, 1.1, 1.9])
        ys = np.array([0.2, 0.4])
        return Grid("Starts.", "x", "y", xs, ys, [[mm.Query([x, y, 0], [0]) for x in xs] for y in ys])

    def figures(self, query, trajectory):
        marks = [Mark("polygon", np.eye(3, 2), ODD), Mark("curve", trajectory.xs[:, :2]), Mark("points", np.eye(2))]
        return [Figure("Tracks", "A caption.", ODD, "y", marks)]


class DrawnCart(Cart):
    def task_definition(self):
        return {"kind": "class", "name": ODD}

    def check_query(self, query):
        if query.x0[0] > 1.5:
            raise InputError("Too far.")

    def query_tags(self, query):
        return [ODD] if query.x0[1] > 0 else []

    def why_unsolved(self, query, trajectory):
        return ODD

    def task_pictures(self):
        return CartPictures()


def test_a_three_method_task_gets_its_figures_and_needs_no_other_file(cart, report):
    benchmark = mm.bench(cart, 8, methods=["static", "memory"])
    page = report(cart, benchmark)
    valid = sum(query.x0[0] < 0.6 for query in benchmark.queries.values())

    assert 0 < valid < 8
    assert next(row for row in page.rows if row[0] == "memory")[2] == f"{100 * valid / 8:g}%"
    assert "Cost against iteration" in page.text and "Stored motions" in page.text
    assert "Iteration map" not in page.text
    links = [value for _, attrs in page.tags for name, value in attrs.items() if re.search("href|src", name)]
    assert all(link.startswith(("#", "data:")) for link in links)
    ids = {attrs["id"] for _, attrs in page.tags if "id" in attrs}
    assert {link[1:] for link in links if link[0] == "#"} <= ids


def test_a_tasks_own_pictures_are_drawn_and_its_words_stay_text(remember, report):
    memory = remember(DrawnCart())
    benchmark = mm.bench(memory, 8, methods=["static", "memory"])
    page = report(memory, benchmark)

    assert not any("onclick" in attrs for _, attrs in page.tags)
    assert page.texts.count(ODD) >= 5  # the heading, the tag, the reason, the axis and the legend
    # Of the grid's four columns, two are within reach, one fails and one is refused.
    assert "With memory: 4 of 6 solved" in page.text and "unreachable" in page.text
    assert page.texts.count("\N{MULTIPLICATION SIGN}") == 2 * 2

    name = page.clips[0]["name"].removeprefix("Query ")
    pane = page.clips[0]["panes"][1]
    motion = next(run.final for run in benchmark.runs if (run.query, run.method) == (name, "memory"))
    mean, modes, weights = (np.frombuffer(base64.b64decode(pane[key]), "<f4") for key in ("mean", "modes", "weights"))
    centres = mean + weights.reshape(len(motion.xs), -1) @ modes.reshape(-1, 6)
    assert centres[:, :2] == pytest.approx(motion.xs[:, :2], abs=2e-3)


def test_failed_diverged_and_empty_groups(cart, report):
    query = mm.Query([1, 0, 0], [0])
    still = checked_task(cart).static_guess(mm.Query([1, 0, 0], [0]))
    diverged = mm.Trajectory(np.full_like(still.xs, np.nan), still.us, still.dts)
    runs = (
        MethodRun("0", (), "static", reason="it is not finite", costs=(1.0, np.nan, np.inf), final=diverged),
        MethodRun("0", (), "memory", reason="there was no guess"),
        MethodRun("1", ("impossible", "shelf"), "static", reason="the start collides"),
    )
    page = report(cart, Benchmark("Cart", {"0": query, "1": query}, runs))
    assert "1 unseen query" in page.text and "counted apart" in page.text and "it is not finite" in page.text
    assert not re.search(r"\b(nan|inf|None)\b", page.text)
    assert page.clips[0]["panes"][0]["trace"][-1] == [1, 0, 0]
    assert "No query counts" in report(cart, Benchmark("Cart", {}, ())).text


def test_models_routes_and_sizes(cart, report):
    def trial(model, samples, valid):
        return Trial(model=model, samples=samples, queries=40, valid=valid, iterations_to_valid=2.5)

    training = Training(
        model="mixture",
        comparison=(trial("nearest", 90, 30), trial("mixture", 90, 39)),
        learning_curve=(trial("nearest", 1, 0), trial("nearest", 90, 30)),
        routes=(1, 1, 0, 1, 1, 0, 1, 1),
    )
    page = report(Memory(checked_task(cart), replace(parts_of(cart), training=training)))
    assert page.rows[1][:2] == ["nearest", "75%"] and page.rows[2][:3] == ["mixture", "chosen", "97.5%"]
    assert "Route 1: 75% of the samples" in page.text and "Success against dataset size" in page.text


def test_a_mistake_in_a_trace_costs_no_measurement(remember, report):
    class Untraceable(Cart):
        def trace_points(self, trajectory):
            return trajectory.dts

    memory = remember(Untraceable(), 2)
    page = report(memory, mm.bench(memory, 2, methods=["static"]))
    assert "Untraceable.trace_points() returned shape" in page.text and page.rows[1][0] == "static"


def test_bad_input_leaves_what_was_there(cart, tmp_path):
    (old := tmp_path / "old.html").write_text("old")
    with pytest.raises(InputError, match="task 'other'"):
        write_report(old, cart, Benchmark("other", {}, ()))
    with pytest.raises(InputError, match="takes a benchmark"):
        write_report(old, cart, {"runs": []})
    with pytest.raises(InputError, match="is a folder"):
        write_report(tmp_path, cart)
    with pytest.raises(StorageError, match="Cannot write"):
        write_report(old / "report.html", cart)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_costs_are_relative_to_each_querys_best():
    ratios = cost_ratios(
        [
            MethodRun("a", (), "static", costs=(40, 20, 10)),
            MethodRun("a", (), "memory", True, cost=2, costs=(4, 2)),
            MethodRun("b", (), "memory", True, cost=50, costs=(150, 100, 50)),
            MethodRun("unsolved", (), "static", costs=(7, 7)),
        ]
    )
    assert {method: rows.tolist() for method, rows in ratios.items()} == {
        "static": [[20, 10, 5]],
        "memory": [[2, 1, 1], [3, 2, 1]],
    }


def test_a_rigid_body_needs_few_modes():
    from scipy.spatial.transform import Rotation

    body = np.random.default_rng(0).normal(size=(50, 3))
    rotations = Rotation.random(200, 0)
    centres = np.array([rotations[k].apply(body).ravel() for k in range(200)])
    mean, modes, weights = modes_of(centres)
    assert len(modes) == 9 and np.abs(mean + weights @ modes - centres).max() <= PRECISION


def test_thinning_a_curve_keeps_its_spikes():
    values = np.zeros(50_000)
    values[[123, 40_001]] = 9, -4
    times, kept = envelope(np.arange(50_000.0), values)
    assert len(kept) <= MOST_POINTS and times[kept != 0].tolist() == [123, 40_001]


@pytest.mark.parametrize(
    ("shape", "size", "half"),
    [("box", (2, 4, 6), (1, 3)), ("cylinder", (1, 6), (1, 3)), ("capsule", (1, 6), (1, 4)), ("sphere", (2,), (2, 2))],
)
def test_the_outline_of_an_obstacle_on_its_side(shape, size, half):
    outline = silhouette(mm.Obstacle(shape, size, (10, 20, 30), (1, 0, 0, 1)), [0, 1])
    assert outline.max(axis=0) == pytest.approx(np.add((10, 20), half))
    assert outline.min(axis=0) == pytest.approx(np.subtract((10, 20), half))


def test_figures_are_not_rounded_to_perfection():
    assert [percent(share) for share in (0, 1e-5, 0.5, 0.99999, 1)] == ["0%", "0.1%", "50%", "99.9%", "100%"]
    assert [number(value, "ms") for value in (0.1234, 1234.5, np.inf)] == ["0.123 ms", "1,234 ms", "\N{EN DASH}"]


def test_a_cone_has_an_outline_and_a_mesh_has_dots_on_its_surface():
    outline = silhouette(mm.Obstacle("cone", (0.2, 1), (1, 0, 0)), [0, 2])
    assert {*map(tuple, outline.round(6))} == {(0.8, -0.5), (1.2, -0.5), (1, 0.5)}
    triangle = mm.Obstacle.mesh([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)], (0, 0, 2), (1, 0, 0, 1))
    assert surface_dots(triangle, 600).mean(axis=0) == pytest.approx((1 / 3, 0, 2 + 1 / 3), abs=0.03)
