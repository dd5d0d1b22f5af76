import io
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from commands import ARM
from matplotlib.image import imread
from mpc_arms import talos_pole
from processes import wait_until

import motionmem as mm
from motionmem.simulation.viewer import CANDIDATE, OBSTACLE, PLAN, Viewer
from motionmem.world import RobotSpec, load_robot

pytest.importorskip("viser")
playwright = pytest.importorskip("playwright.sync_api")

X_ARROW = (255, 32, 96)


def pixels(page, colour):
    """The x, y of the pixels whose colour points the same way from grey as this one."""
    image = imread(io.BytesIO(page.screenshot()))[..., :3]
    tint, wanted = image - image.mean(axis=-1, keepdims=True), np.array(colour) - np.mean(colour)
    strength = np.linalg.norm(tint, axis=-1)
    return np.argwhere((strength > 0.15) & (tint @ wanted > 0.98 * strength * np.linalg.norm(wanted)))[:, ::-1]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_shows_the_run_and_its_target_can_be_dragged():
    memory = talos_pole()
    with Viewer(port=0) as viewer, playwright.sync_playwright() as driver:
        assert viewer.url.startswith("http://127.0.0.1:")
        run = mm.simulate(memory, 1.3, scenario="moving-obstacle", viewer=viewer)
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"])
        page = browser.new_page(viewport={"width": 900, "height": 600})
        page.set_default_timeout(120_000)  # without a GPU, one frame can take many seconds
        errors = []
        outside = []
        page.on("pageerror", lambda error: errors.append(error))
        page.route(
            lambda url: url.startswith("http") and not url.startswith(viewer.url),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        page.goto(viewer.url)
        page.get_by_text("Scripted target").wait_for()
        wait_until(lambda: all(len(pixels(page, colour)) > 20 for colour in (OBSTACLE, PLAN, CANDIDATE, X_ARROW)), 180)

        # The red arrow moves the target along x.
        goal, arrow = run.history.targets[-1], pixels(page, X_ARROW)
        assert np.array_equal(viewer.dragged(goal), goal)
        x, y = arrow[arrow[:, 1].argmax()] - (0, 3)
        page.mouse.move(float(x), float(y))
        page.mouse.down()
        page.mouse.move(float(x) - 25, float(y) + 25, steps=2)
        page.mouse.up()
        wait_until(lambda: viewer.dragged(goal)[0] > goal[0] + 0.02, 120)
        browser.close()
        dragged = viewer.dragged(goal)
        assert dragged[1:] == pytest.approx(goal[1:], abs=1e-4) and not errors and not outside

        followed = mm.simulate(memory, 0.1, viewer=viewer)
        assert followed.history.targets[-1] == pytest.approx(viewer.dragged(goal))
        assert followed.history.targets[-1] == pytest.approx(dragged, abs=0.1)


def test_true_shapes_held_objects_and_changing_obstacles_are_drawn():
    robot = load_robot(RobotSpec(urdf=ARM / "arm.urdf", fit={"budget": 10}))
    cone = mm.Obstacle("cone", (0.1, 0.4), (1, 0, 0))
    rod = mm.HeldObject("rod", "hand", mm.Obstacle("box", (0.02, 0.04, 0.3)))
    scenario = SimpleNamespace(
        plant=SimpleNamespace(robot=robot, floor=None, ground=(), planar=False),
        scene=lambda _: mm.Scene([cone]),
        markers=lambda x, goal: (x[:3], goal),
    )
    with Viewer(port=0) as viewer:
        find = viewer.server.scene.get_handle_by_name
        viewer.begin(scenario)
        assert np.ptp(find("/obstacles/0").vertices, axis=0) == pytest.approx((0.2, 0.2, 0.4))
        assert np.ptp(find("/robot/0/shape0").vertices, axis=0) == pytest.approx((0.14, 0.14, 0.1))
        assert find("/robot/0/shape0").visible and not find("/robot/0/spheres").visible

        scene = mm.Scene([mm.Obstacle.points(np.eye(3)), cone.moved((0, 2, 0, 0, 0, 0, 1))], held=[rod])
        viewer.show(np.zeros(12), np.zeros(3), scene, mm.Trajectory(np.zeros((2, 12)), np.zeros((1, 6)), [1]), None)
        assert find("/obstacles/0").points.tolist() == np.eye(3).tolist()
        assert find("/obstacles/1").position == pytest.approx((1, 2, 0))
        assert np.ptp(find("/robot/6/held0").vertices, axis=0) == pytest.approx((0.02, 0.04, 0.3))

        viewer._spheres.value = True
        wait_until(lambda: find("/robot/0/spheres").visible and not find("/robot/0/shape0").visible, 10)
