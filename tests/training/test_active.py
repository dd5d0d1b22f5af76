import numpy as np
import pytest
from cart_tasks import Cart
from disc_tasks import SPEC

import motionmem as mm
from motionmem.parallel import NotSerialisable, pool
from motionmem.training import active


@pytest.fixture
def in_process(monkeypatch):
    def refuse(task):
        raise NotSerialisable("This test keeps it here.")

    monkeypatch.setattr(pool, "serialise_task", refuse)


class Rare(Cart):
    """One query in seven lies in a far corner, where the unicycle needs more iterations unless a sample is near."""

    def __init__(self):
        super().__init__(reach=np.inf)

    def sample(self, rng):
        return mm.Query(rng.uniform(-0.01, 0.01, 3) if rng.random() > 1 / 7 else rng.uniform(2, 3, 3), [0.0])

    def solved(self, query, trajectory):
        return bool(np.linalg.norm(trajectory.xs[-1]) < 0.2)


def test_new_solves_go_where_the_memory_is_weak(tmp_path, in_process):
    dataset = mm.generate_actively(Rare(), 24, tmp_path)
    far = np.array([query.x0[0] > 1 for query, _ in dataset])
    assert dataset.origins == ["generated"] * 12 + ["active"] * 12
    assert far[:12].mean() < 0.4 and far[12:].mean() > 0.7


def test_an_interrupted_run_resumes_to_the_same_samples_on_workers(tmp_path, monkeypatch):
    def interrupt(done, total, failed):
        if done > 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(active, "PROBES", 3)
    whole = mm.generate_actively(SPEC, 6, tmp_path / "whole", workers=2)
    with pytest.raises(KeyboardInterrupt):
        mm.generate_actively(SPEC, 6, tmp_path / "broken", workers=1, progress=interrupt)
    assert list(mm.generate_actively(SPEC, 6, tmp_path / "broken", workers=1)) == list(whole)


def test_queries_without_a_solution_do_not_stall_it(tmp_path, in_process):
    dataset = mm.generate_actively(Cart(reach=0.0), 10, tmp_path)
    assert len(dataset) == 10 and all(query.x0[0] < 0 for query, _ in dataset)
    assert all(failure.query.x0[0] >= 0 for failure in dataset.failures)
