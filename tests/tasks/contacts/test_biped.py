from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import yaml

import motionmem as mm
from motionmem.tasks.contacts.biped import Biped, carry, placed_at, placement, seen_from
from motionmem.tasks.legged import Gait, GaitTask

G1 = Path(__file__).parents[3] / "examples" / "g1" / "walk.yaml"


@pytest.fixture(scope="module")
def g1():
    return mm.load_task(G1)


def random_state(biped, seed):
    return biped.state.integrate(biped.state.zero(), np.random.default_rng(seed).normal(size=2 * biped.nv))


def twists(biped, x):
    data = biped.model.createData()
    pin.forwardKinematics(biped.model, data, x[: biped.nq], x[biped.nq :])
    return np.array([pin.getFrameVelocity(biped.model, data, s, pin.LOCAL_WORLD_ALIGNED).vector for s in biped.soles])


@pytest.mark.parametrize("name", ["walk", "g1"])
def test_a_mirrored_state_has_mirrored_soles(name, request):
    biped = request.getfixturevalue(name).biped
    x, flip = random_state(biped, 1), np.array([1, -1, 1])
    mirrored = biped.mirror_states(x)
    positions, rotations = biped.sole_poses(np.array([x, mirrored]))
    assert positions[1] == pytest.approx(positions[0, ::-1] * flip, abs=1e-4)
    assert rotations[1] == pytest.approx(rotations[0, ::-1] * np.outer(flip, flip), abs=1e-4)
    assert twists(biped, mirrored) == pytest.approx(twists(biped, x)[::-1] * [*flip, *-flip], abs=1e-3)
    assert np.array_equal(biped.mirror_states(mirrored), x)


def test_changes_of_frame_agree_with_pinocchio(biped):
    x, source, target = random_state(biped, 2), np.array([1, 2, 0.1, 3.0]), np.array([-1, 0.5, 0.3, -2.0])
    moved = carry(x[None], source, target)[0]
    assert pin.XYZQUATToSE3(moved[:7]).isApprox(placement(target) * placement(source).actInv(pin.XYZQUATToSE3(x[:7])))
    assert np.array_equal(moved[7:], x[7:])
    assert placement(seen_from(source, target)).isApprox(placement(source).actInv(placement(target)))
    assert placement(placed_at(source, target)).isApprox(placement(source) * placement(target))


def test_a_second_biped_steps_and_has_a_periodic_gait(g1, solve):
    assert g1.biped.weight == pytest.approx(33.34 * 9.81, rel=1e-3)
    for seed in range(3):
        solve(g1, g1.sample(np.random.default_rng(seed)))
    gait = GaitTask(g1.biped)
    query = gait.query(Gait(0.2, 0.25))
    assert gait.periodicity_error(query, solve(gait, query)) < 1e-3


def test_a_file_changes_one_weight_and_keeps_the_task_s_others(tmp_path, jump):
    document = yaml.safe_load(G1.read_text()) | {"motion": "jump", "settings": {"weights": {"tilt": 7}}}
    (tmp_path / "task.yaml").write_text(yaml.safe_dump(document))
    weights = mm.load_task(tmp_path / "task.yaml").settings.weights
    assert weights == jump.settings.weights.model_copy(update={"tilt": 7})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"motion": "swim"}, "motion"),
        ({"feet": {"left": "a", "right": "b", "sole": [0.2, -1], "apart": 0.2}}, "sole"),
        ({"settings": {"forwards": 1}}, "forward'"),
        ({"settings": {"weights": {"tilt": -1}}}, "tilt"),
        ({"motion": "gait", "settings": {"period": [2, 1]}}, "least, then the most"),
    ],
)
def test_a_bad_file_is_named_with_its_field(tmp_path, change, message):
    (tmp_path / "task.yaml").write_text(yaml.safe_dump(yaml.safe_load(G1.read_text()) | change))
    with pytest.raises(mm.InputError, match=rf"task\.yaml.*{message}"):
        mm.load_task(tmp_path / "task.yaml")


@pytest.mark.parametrize(
    ("left", "message"), [("left_sole", "Did you mean 'left_sole_link'"), ("leg_left_4_link", "six free joints")]
)
def test_bad_feet_are_refused(biped, left, message):
    with pytest.raises(mm.InputError, match=message):
        Biped(biped.robot, biped.feet.model_copy(update={"left": left}))
