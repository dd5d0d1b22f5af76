import shutil

import pytest
from cart_tasks import Cart

from motionmem.datasets import generate
from motionmem.parallel import NotSerialisable, pool


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """An undisturbed run of 40 samples, which spans five waves. Do not change it."""
    return generate(Cart(), 40, tmp_path_factory.mktemp("reference"), seed=3, workers=2)


@pytest.fixture
def folder(reference, tmp_path):
    """A copy of the reference."""
    return shutil.copytree(reference.path, tmp_path / "copy")


@pytest.fixture
def in_process(reference, monkeypatch):
    """Spare a test that is not about workers the time that they take to start."""

    def refuse(task):
        raise NotSerialisable("This test keeps it here.")

    monkeypatch.setattr(pool, "serialise_task", refuse)
