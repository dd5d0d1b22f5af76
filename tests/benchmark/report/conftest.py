import numpy as np
import pytest
from cart_tasks import Cart

import motionmem as mm
from motionmem.datasets import create_dataset
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask


@pytest.fixture(scope="session")
def remember(tmp_path_factory):
    """Makes a small memory of a task, with no worker processes."""

    def make(task, samples=8, model="nearest"):
        checked = CheckedTask(task)
        rng = np.random.default_rng(0)
        dataset = create_dataset(task, tmp_path_factory.mktemp("dataset"))
        while len(dataset) < samples:
            query = checked.sample(rng)
            if best := search(checked, query, checked.teacher_guesses(query, rng)).best:
                dataset.add(query, best.trajectory)
        return mm.train(dataset, model)

    return make


@pytest.fixture(scope="session")
def cart(remember):
    return remember(Cart())
