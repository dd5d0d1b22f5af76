"""With the real wandb, offline."""

import json
import subprocess
import sys

import pytest
from disc_tasks import SPEC, disc_dataset
from typer.testing import CliRunner

import motionmem as mm
from motionmem.cli import app
from motionmem.memory.memory import parts_of


@pytest.fixture
def dataset(tmp_path_factory):
    return disc_dataset(tmp_path_factory).path


@pytest.fixture
def wandb(tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    for name in "DIR", "CACHE_DIR", "CONFIG_DIR", "DATA_DIR":
        monkeypatch.setenv(f"WANDB_{name}", str(tmp_path))
    library = pytest.importorskip("wandb")
    yield library
    library.teardown()


def run(*arguments):
    CliRunner().invoke(app, [*map(str, arguments), "--task", SPEC], catch_exceptions=False)


def logged(folder):
    """The offline run's journal, as bytes, and its table."""
    (offline,) = folder.glob("wandb/offline-run-*")
    (table,) = offline.glob("files/media/table/comparison*.json")
    return next(offline.glob("*.wandb")).read_bytes(), json.loads(table.read_text())


def test_train_logs_settings_curves_table_and_checkpoint(wandb, dataset, tmp_path):
    run("train", dataset, "--out", tmp_path / "saved", "--wandb")
    wandb.teardown()
    journal, table = logged(tmp_path)
    training = parts_of(mm.load(tmp_path / "saved", SPEC)).training
    assert [row[0] for row in table["data"]] == [trial.model for trial in training.comparison]
    for word in b"asked_model", b"learning_curve/valid", b"RoundTheDisc-memory", b"manifest.json":
        assert word in journal
    assert (b"neural/held_out_loss" in journal) == ("neural" in training.model)


def test_bench_logs_what_it_wrote(wandb, dataset, tmp_path):
    run("train", dataset, "--model", "nearest", "--out", tmp_path / "saved")
    run("bench", tmp_path / "saved", "-n", 3, "--methods", "static,memory", "--json", tmp_path / "b.json", "--wandb")
    wandb.teardown()
    journal, table = logged(tmp_path)
    costs = [each["cost"] for each in json.loads((tmp_path / "b.json").read_text())["runs"][1::2]]
    row = dict(zip(table["columns"], table["data"][1], strict=True))
    assert (row["method"], row["valid"], row["cost"]) == ("memory", 1, sorted(costs)[1])
    assert b"cost/memory" in journal and b"RoundTheDisc-memory" in journal


def test_other_files_in_the_checkpoint_s_folder_are_not_uploaded(wandb, dataset, tmp_path):
    run("train", dataset, "--model", "nearest", "--out", tmp_path / "saved")
    (tmp_path / "saved/private-notes.txt").write_text("not for the cloud")
    run("train", dataset, "--model", "nearest", "--out", tmp_path / "saved", "--wandb")
    wandb.teardown()
    journal = next(tmp_path.glob("wandb/offline-run-*/*.wandb")).read_bytes()
    (arrays,) = tmp_path.glob("saved/*.safetensors")
    assert arrays.name.encode() in journal and b"private-notes" not in journal


def test_a_tracking_failure_loses_nothing(wandb, dataset, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("WANDB_PROJECT", "no/such:name")
    run("train", dataset, "--model", "nearest", "--out", tmp_path / "saved", "--wandb")
    assert "wandb could not track it" in caplog.text
    assert len(mm.load(tmp_path / "saved", SPEC)) == 80


@pytest.mark.parametrize("command", ["train", "bench"])
def test_a_missing_extra_is_said_before_anything_is_read(command, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "wandb", None)
    with pytest.raises(mm.InputError, match=r"pip install '\.\[wandb\]'"):
        run(command, tmp_path / "absent", "--wandb")


def test_without_the_flag_wandb_is_not_imported(dataset, tmp_path):
    saved = str(tmp_path / "saved")
    task = ["--task", SPEC]
    script = f"""
import sys
from motionmem.cli import app
app({["train", str(dataset), "--model", "nearest", "--out", saved, *task]}, standalone_mode=False)
app({["bench", saved, "-n", "1", "--methods", "memory", *task]}, standalone_mode=False)
assert "wandb" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
