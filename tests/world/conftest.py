import functools
from pathlib import Path

import pytest

from motionmem.world import RobotSpec, load_robot


@pytest.fixture(scope="session")
def shared():
    """The folder of real files beside the checkout."""
    folder = Path(__file__).parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("there is no shared folder beside the checkout")
    return folder


@pytest.fixture(scope="session")
def example():
    """Loads a robot of example-robot-data, once."""
    return functools.cache(lambda name, **keys: load_robot(RobotSpec(name=name, **keys)))


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
