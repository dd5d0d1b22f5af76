import csv
import os

import numpy as np
import pytest
import yaml

from motionmem.errors import InputError, StorageError
from motionmem.motion import Trajectory
from motionmem.world import check_export, write_trajectory

NAMES = ["=1+1", "elbow, left"]


@pytest.fixture
def motion():
    dts = np.full(30, 0.0337)
    us = np.sin(np.arange(30)[:, None] * 2 * np.pi / 29) * [3, -2e-5]
    vs = np.vstack([[0, 0], np.cumsum(us * dts[:, None], axis=0)])
    return Trajectory(np.hstack([np.cumsum(vs * 0.0337, axis=0), vs]), us, dts)


def test_npz_is_exact(tmp_path, motion):
    write_trajectory(tmp_path / "new" / "a.NPZ", motion, NAMES)
    with np.load(tmp_path / "new" / "a.NPZ") as saved:
        assert Trajectory(saved["xs"], saved["us"], saved["dts"]) == motion
        assert list(saved["joint_names"]) == NAMES


@pytest.mark.parametrize(
    ("names", "header"),
    [
        (NAMES, [f"{kind}_{name}" for kind in "qvu" for name in NAMES]),
        (None, ["x_0", "x_1", "x_2", "x_3", "u_0", "u_1"]),
    ],
)
def test_csv(tmp_path, motion, names, header):
    write_trajectory(tmp_path / "a.csv", motion, names)
    first, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    table = np.array(rows, dtype=float)
    assert first == ["time", *header]
    np.testing.assert_allclose(table[:, 0], motion.times, atol=1e-9)
    assert Trajectory(table[:, 1:5], table[:-1, 5:], motion.dts) == motion


def test_joint_trajectory(tmp_path, motion):
    write_trajectory(tmp_path / "a.yaml", motion, NAMES)
    message = yaml.safe_load((tmp_path / "a.yaml").read_text())
    assert message["joint_names"] == NAMES
    assert [point["positions"] + point["velocities"] for point in message["points"]] == motion.xs.tolist()
    assert message["points"][-1]["time_from_start"] == {"sec": 1, "nanosec": 11_000_000}


@pytest.mark.parametrize("rate", [20, 125, 1000])
def test_resampling_keeps_the_path_the_ends_and_the_limits(tmp_path, motion, rate):
    write_trajectory(tmp_path / "a.npz", motion, NAMES, rate)
    with np.load(tmp_path / "a.npz") as saved:
        xs, us, dts = saved["xs"], saved["us"], saved["dts"]
    assert (dts == 1 / rate).all()
    assert -1e-9 <= dts.sum() - motion.duration < 1 / rate
    np.testing.assert_array_equal(xs[[0, -1]], motion.xs[[0, -1]])
    knots, shares = np.divmod(np.arange(len(dts)) / rate, 0.0337)
    before, after = motion.xs[knots.astype(int)], motion.xs[knots.astype(int) + 1]
    np.testing.assert_allclose(xs[:-1], before + (after - before) * shares[:, None] / 0.0337, atol=1e-12)
    assert (np.abs(np.diff(xs[:, :2], axis=0)) * rate <= np.abs(motion.xs[:, 2:]).max(axis=0) + 1e-9).all()
    assert set(map(tuple, us)) <= set(map(tuple, motion.us))


def test_a_rate_that_cuts_corners_is_refused_with_one_that_works(tmp_path, motion):
    with pytest.raises(InputError, match=r"leave the path.*rate of 30 or more"):
        write_trajectory(tmp_path / "a.csv", motion, NAMES, 2)
    write_trajectory(tmp_path / "a.csv", motion, NAMES, 30)
    with pytest.raises(InputError, match="Lower the rate"):
        write_trajectory(tmp_path / "a.csv", motion, NAMES, 1e12)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("a.txt", {}, "must end in"),
        ("file/a.csv", {}, "not a folder"),
        ("a.csv", {"rate": float("nan")}, "positive"),
        ("a.yaml", {"nx": 13}, "JointTrajectory"),
        ("a.csv", {"nx": 13, "rate": 100}, "resampling"),
    ],
)
def test_check_export(write, name, keys, message):
    with pytest.raises(InputError, match=message):
        check_export(write("file", "").parent / name, **keys)


def test_a_failed_write_leaves_the_old_file(write, motion, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write("a.csv", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match="No space"):
        write_trajectory(path, motion, NAMES)
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]
