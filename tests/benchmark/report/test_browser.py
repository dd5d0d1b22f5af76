import shutil

import numpy as np
import pinocchio as pin
import pytest
import trimesh
from urdf_parts import INERTIAL, LIMIT, joint

import motionmem as mm
from motionmem.benchmark.report import write_report
from motionmem.benchmark.report.blocks import Player, Section
from motionmem.benchmark.report.clips import Pane, clip
from motionmem.benchmark.report.page import render
from motionmem.simulation.loop import simulate
from motionmem.tasks.capabilities import pictures_of
from motionmem.tasks.pictures import Pictures, Stage
from motionmem.world import RobotSpec, load_robot

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")

PIXELS = "() => [...document.querySelectorAll('.pane canvas')].map((canvas) => canvas.toDataURL())"
SETTLED = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    """Opens a file offline, and fails the test on any error or request."""
    trouble = []
    context = browser.new_context(offline=True, reduced_motion="reduce")

    def open_page(path, width=900):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not trouble


def pixels(page):
    page.evaluate(SETTLED)
    return page.evaluate(PIXELS)


@pytest.fixture(scope="module")
def cart_report(cart, tmp_path_factory):
    write_report(path := tmp_path_factory.mktemp("report") / "cart.html", cart, mm.bench(cart, 4))
    return path


def test_the_closed_loop_plays_scrubs_and_orbits(remember, visit, tmp_path):
    memory = remember(mm.load_task("talos-pole"), 2)
    runs = [simulate(memory, 1.0, use_memory=use_memory) for use_memory in (True, False)]
    write_report(tmp_path / "report.html", memory, mpc=runs)
    page = visit(tmp_path / "report.html")

    assert page.locator(".pane h3").all_inner_texts() == ["Without memory", "With memory"]
    assert page.locator("#tracking-and-torques svg").count() == 10
    drawn = page.evaluate("document.querySelector('.player').player.panes[1].at(9).centres.map((c) => [...c])")
    assert np.array(drawn) == pytest.approx(pictures_of(memory.task).spheres(runs[0].history.xs[-1]).centres, abs=2e-3)

    end = pixels(page)
    page.get_by_label("Spheres").check()
    assert all(spheres != shapes for spheres, shapes in zip(pixels(page), end, strict=True))
    page.get_by_label("Spheres").uncheck()
    assert pixels(page) == end
    page.get_by_label("Time", exact=True).fill("0")
    start = pixels(page)
    page.locator("canvas").first.hover()
    page.mouse.down()
    page.mouse.move(100, 500)
    page.mouse.up()
    assert all(len(set(pictures)) == 3 for pictures in zip(end, start, pixels(page), strict=True))
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("() => document.querySelector('.player input').value > 0")


def test_a_task_with_no_pictures_fits_a_phone(cart_report, visit):
    page = visit(cart_report, 360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert not page.get_by_label("Spheres").is_visible()
    first = pixels(page)
    page.locator(".clips button").nth(1).click()
    assert len(first) == 2 and pixels(page)[1] != first[1]


@pytest.mark.parametrize(
    ("shape", "size", "area", "top"),
    [
        ("box", (0.4, 0.3, 0.8), 0.4 * 0.8, 0.15),
        ("cylinder", (0.2, 0.8), 0.4 * 0.8, 0.2),
        ("capsule", (0.2, 0.5), 0.4 * 0.5 + np.pi * 0.2**2, 0.2),
        ("sphere", (0.3,), np.pi * 0.3**2, 0.3),
    ],
)
def test_an_obstacle_on_its_side_is_painted_to_size(cart_report, visit, shape, size, area, top):
    table = mm.Scene([mm.Obstacle(shape, size, (0.001, 0.001, 0), (1, 0, 0, 1))]).table.tolist()
    script = """(table) => {
        const painter = new Painter(300, 300);
        painter.castObstacles(new Camera(30, 90, [0, 0, 0], 200, 300, 300), table);
        const hits = painter.obstacleDepth.filter((depth) => depth > FAR / 2);
        return [hits.length / 200 ** 2, hits.reduce((a, b) => Math.max(a, b)) / 200];
    }"""
    assert visit(cart_report).evaluate(script, table) == pytest.approx([area, top], rel=0.02)


class RobotPictures(Pictures):
    def __init__(self, robot):
        self._robot = robot

    def robot(self, query):
        return self._robot


def still(path, scene, pictures, x):
    """Write a report with one picture of a state in a scene."""
    pane = Pane("a", "#204080", np.zeros(1), x[None], np.zeros((1, 3)), [Stage(scene)], "", True, query=mm.Query(x))
    path.write_text(render("a", [], [], [Section("a", "", [Player([clip("a", [pane], pictures)])])]))
    return path


# What is painted from above, at 200 pixels to the metre: its area, its greatest height, and its middle.
FROM_ABOVE = """(layer) => {
    const painter = new Painter(400, 400), pane = document.querySelector(".player").player.panes[0];
    const camera = new Camera(-90, 90, [0, 0, 0], 200, 400, 400);
    painter.paint(camera, { ...pane.at(0), centres: [] }, pane.colours, OBSTACLE);
    const hits = [...painter[layer].keys()].filter((at) => painter[layer][at] > FAR / 2);
    const mean = (of) => hits.reduce((sum, at) => sum + of(at), 0) / hits.length / 200;
    const top = painter[layer].reduce((a, b) => Math.max(a, b)) / 200;
    return [hits.length / 200 ** 2, top, mean((at) => (at % 400) - 200), mean((at) => 200 - Math.floor(at / 400))];
}"""
PLACE = (0.201, -0.101, 0.1)
RING = trimesh.creation.torus(0.3, 0.1, major_sections=300, minor_sections=100)
SHEET = np.column_stack([np.random.default_rng(0).uniform(-0.3, 0.3, (200_000, 2)), np.zeros(200_000)])


@pytest.mark.parametrize(
    ("obstacle", "area", "top"),
    [
        (mm.Obstacle.mesh(RING.vertices, RING.faces, PLACE), np.pi * (0.4**2 - 0.2**2), 0.2),
        (mm.Obstacle("cone", (0.3, 0.6), PLACE), np.pi * 0.3**2, 0.4),
        (mm.Obstacle.voxels([(-0.2, 0, 0), (0.2, 0, 0.3)], 0.2, PLACE), 2 * 0.2**2, 0.5),
        (mm.Obstacle.points(SHEET, 0.002, PLACE), 0.604**2, 0.102),
    ],
    ids=lambda value: getattr(value, "shape", ""),
)
def test_any_obstacle_is_painted_to_size_in_a_small_file(visit, tmp_path, obstacle, area, top):
    path = still(tmp_path / "a.html", mm.Scene([obstacle]), Pictures(), np.zeros(1))
    painted = visit(path).evaluate(FROM_ABOVE, "obstacleDepth")
    assert painted == pytest.approx([area, top, *PLACE[:2]], rel=0.03)
    assert path.stat().st_size < 300_000


@pytest.mark.parametrize("held", [False, True])
def test_a_link_or_a_held_object_is_painted_where_pinocchio_puts_it(visit, tmp_path, held):
    box = '<collision><origin xyz="0 .1 0"/><geometry><box size=".2 .1 .3"/></geometry></collision>'
    body = joint("a", "base", "prismatic", link=INERTIAL) + joint("b", "a", link=INERTIAL)
    body += joint("c", "b", inside=LIMIT + '<mimic joint="b" multiplier="-2"/>', link=INERTIAL + box * (not held))
    (tmp_path / "a.urdf").write_text(f'<robot><link name="base_link">{INERTIAL}</link>{body}</robot>')
    robot = load_robot(RobotSpec(urdf=tmp_path / "a.urdf", free=["a", "b"], floating=True, fit={"budget": 2}))
    tool = mm.HeldObject("tool", "c_link", mm.Obstacle("box", (0.2, 0.1, 0.3), (0, 0.1, 0)))
    q = np.array([-0.3, -0.4, 0, *np.array([0.1, 0.2, 0.3, 1]) / np.sqrt(1.14), 0.2, 0.7])
    page = visit(still(tmp_path / "a.html", mm.Scene(held=[tool] * held), RobotPictures(robot), q))

    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, np.append(q, -1.4))
    link = data.oMf[robot.model.getFrameId("c_link")]
    middle = link.act(np.array([0, 0.1, 0]))
    upright = np.abs(link.rotation[2])
    expected = [upright @ (0.03, 0.06, 0.02), middle[2] + upright @ (0.1, 0.05, 0.15), *middle[:2]]
    assert page.evaluate(FROM_ABOVE, "depth") == pytest.approx(expected, abs=0.004)
