import shutil

import numpy as np
import pytest

import motionmem as mm
from motionmem.benchmark.report import write_report
from motionmem.simulation.loop import simulate
from motionmem.tasks.capabilities import pictures_of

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
    trouble, context = [], browser.new_context(offline=True, reduced_motion="reduce")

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
