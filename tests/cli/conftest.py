import pytest
from commands import ARM, run


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A folder with the example arm's `dataset` and `checkpoint`."""
    folder = tmp_path_factory.mktemp("trained")
    assert run("generate", ARM / "task.yaml", "-n", 12, "--workers", 1, "--out", folder / "dataset").status == 0
    assert run("train", folder / "dataset", "--out", folder / "checkpoint").status == 0
    return folder


@pytest.fixture
def here(trained, tmp_path, monkeypatch):
    """A working folder with links to `dataset`, `checkpoint` and `arm`."""
    for target in trained / "dataset", trained / "checkpoint", ARM:
        (tmp_path / target.name).symlink_to(target)
    monkeypatch.chdir(tmp_path)
    return tmp_path
