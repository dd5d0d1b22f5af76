from pathlib import Path

import numpy as np
import pytest
from cart_tasks import Cart, start_of

from motionmem.datasets import create_dataset, extend, generate, load_dataset, refine
from motionmem.errors import InputError, StorageError
from motionmem.motion import Obstacle, Query, Scene, Trajectory
from motionmem.tasks.checked import CheckedTask


def test_a_users_dataset_opens_without_its_class(reference):
    dataset = load_dataset(reference.path)
    assert dataset[0] == reference[0] and dataset.definition["name"] == "Cart"
    with pytest.raises(InputError, match=r"--task file\.py:Cart"):
        _ = dataset.task
    with pytest.raises(InputError, match="different task"):
        load_dataset(reference.path, Cart(weight=1))


def test_what_is_no_dataset_is_explained(tmp_path):
    with pytest.raises(StorageError, match="does not exist"):
        load_dataset(tmp_path / "absent")
    with pytest.raises(StorageError, match=r"no manifest\.json"):
        load_dataset(tmp_path)


def test_own_solutions_are_checked_and_kept(reference, tmp_path, in_process):
    first = create_dataset(Cart(), tmp_path)
    second = load_dataset(tmp_path, Cart())
    assert (len(second), second.seed) == (0, None)
    first.add(*reference[7])
    second.add(*reference[8])
    with pytest.raises(InputError, match="not valid"):
        first.add(reference[0].query, reference[1].trajectory)
    with pytest.raises(InputError, match="takes a Query and a Trajectory"):
        first.add(reference[0].query, np.zeros(3))
    assert list(second) == list(create_dataset(Cart(), tmp_path)) == reference[7:9]
    # They neither count toward n nor change what is generated.
    dataset = generate(Cart(), 20, tmp_path, 3)
    assert list(dataset) == reference[:20] + reference[7:9]
    assert dataset.origins == ["generated"] * 20 + ["added"] * 2


def test_a_replaced_folder_is_not_added_to(reference, tmp_path):
    dataset = create_dataset(Cart(), tmp_path)
    create_dataset(Cart(weight=1), tmp_path)
    with pytest.raises(StorageError, match="another task"):
        dataset.add(*reference[0])


def test_refining_supersedes_a_costly_sample(reference, folder, in_process):
    task = Cart()
    dataset = load_dataset(folder, task)
    query = Query([-0.9, 0.1, 0], [0])
    idle = Trajectory([query.x0] * 11, np.zeros((10, 2)), reference[0].trajectory.dts)
    dataset.add(query, idle)
    before = list(dataset)
    improved = refine(dataset)
    after = list(load_dataset(folder))
    assert after == list(dataset) and [query for query, _ in after] == [query for query, _ in before]
    assert improved == sum(old != new for old, new in zip(before, after, strict=True))
    checked = CheckedTask(task)
    assert checked.judge(*after[-1]) is None and checked.cost(*after[-1]) < checked.cost(query, idle) / 2


def test_extra_queries_are_solved_and_marked(reference, folder, in_process):
    dataset = load_dataset(folder, Cart())
    queries = [Query([x, 0.2, 0], [0]) for x in (0.1, 0.9, -0.4)]
    solved = extend(dataset, queries)
    loaded = load_dataset(folder)
    assert [query for query, _ in solved] == queries[::2]
    assert list(loaded) == list(dataset) == [*reference, *solved]
    assert loaded.origins[-3:] == ["generated", "active", "active"] and loaded.failures[-1].query == queries[1]


def test_format_version_1_still_opens():
    """Three generated samples, and an added one that was then refined. Never make this fixture again."""
    dataset = load_dataset(Path(__file__).parent / "fixtures" / "version1", Cart())
    assert dataset.seed == 3 and dataset.origins == ["generated"] * 3 + ["added"]
    assert [query.x0.tolist() for query, _ in dataset[:3]] == [start_of(3, i).tolist() for i in range(3)]
    assert dataset[3].query.scene == Scene([Obstacle("cylinder", [0.1, 0.5], [1, 2, 3], name="pole")])
    assert dataset[3].trajectory.us.any()
    assert all(CheckedTask(Cart()).judge(*sample) is None for sample in dataset)
