"""FolderDataset, as a DataLoader uses it."""

import multiprocessing
import pickle
import subprocess
import sys

import pytest

import memfis

FILES = {f"train/{label}/{i:02}.jpg": f"{label} {i}".encode()
         for label in ["cat", "dög"] for i in range(20)}


def label(path, data):
    return path.split("/")[1], data


def test_it_has_the_matching_files_in_order(store, daemon):
    store.put_many({**FILES, "train/notes": b"", "test/0.jpg": b"linked", b"train/\xff.jpg": b"!"})
    for target, name in ("/test/0.jpg", "z.jpg"), ("nowhere", "a.jpg"), (".", "folder.jpg"):
        daemon.ctl("ln", "-s", target, f"train/{name}")
    dataset = memfis.FolderDataset(store, "train", pattern="*.jpg")
    assert list(dataset) == [*FILES.values(), b"linked", b"!"]
    assert (dataset.path(0), dataset.path(-1)) == ("train/cat/00.jpg", "train/\udcff.jpg")
    assert dataset.__getitems__([3, -2, 3]) == [b"cat 3", b"linked", b"cat 3"]
    for index in len(dataset), -len(dataset) - 1:
        with pytest.raises(IndexError):
            dataset.__getitems__([0, index])
    assert len(memfis.FolderDataset(store, pattern="none")) == 0
    with pytest.raises(FileNotFoundError):
        memfis.FolderDataset(store, "missing")


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_fetch_batches(store, daemon, method):
    store.put_many(FILES)
    daemon.ctl("drop-cache")
    dataset = memfis.FolderDataset(store, "train", transform=label)
    with multiprocessing.get_context(method).Pool(2) as workers:
        batches = workers.map(dataset.__getitems__, [range(i, i + 8) for i in range(0, 40, 8)])
    assert sum(batches, []) == [label(*pair) for pair in FILES.items()]
    assert pickle.loads(pickle.dumps(dataset))[0] == ("cat", b"cat 0")


def test_the_package_imports_only_the_standard_library():
    subprocess.run([sys.executable, "-B", "-S", "-c", "import memfis"], check=True)
