"""Measures the package beside a plain folder and LMDB, on a private store.

memfisd and memfisctl must be on the PATH, and warm work needs the package lmdb.  Without root, or
with --gentle, cold work leaves the folder's inodes cached, which favours it.
"""

import argparse
import hashlib
import multiprocessing
import os
import random
import statistics
import subprocess
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.queues import SimpleQueue
from typing import Any

import memfis

KIB = 1024
FILES_PER_FOLDER = 1000
BATCH = 64
WORKERS = 2
DROP_CACHES = "/proc/sys/vm/drop_caches"

Work = Callable[[], float]  # Returns the seconds that it took.


@dataclass
class Samples:
    """The same files in a store and in the working folder."""

    size: int
    paths: list[str]
    checksums: dict[str, int]
    store: memfis.Store

    def check(self, path: str, data: bytes) -> int:
        """A stand-in for decoding that is cheap, but tells every file from the others."""
        if len(data) != self.size or sum_ends(data) != self.checksums[path]:
            raise SystemExit(f"{path} came back wrong")
        return 1


def sum_ends(data: bytes) -> int:
    return zlib.crc32(data[:32] + data[-32:])


@contextmanager
def private_store(size: int, cache: str) -> Iterator[memfis.Store]:
    os.environ["MEMFIS_DIR"] = os.path.abspath("run")
    command = ["memfisd", "--volume", "volume", "--size", str(size), "--cache", cache]
    with open("memfisd.log", "w+") as log, subprocess.Popen(command, stderr=log) as daemon:
        try:
            while not os.path.exists("run/control.sock"):
                if daemon.poll() is not None:
                    log.seek(0)
                    raise SystemExit(log.read())
                time.sleep(0.01)
            with memfis.connect() as store:
                yield store
        finally:
            daemon.terminate()


def make_samples(store: memfis.Store, size: int, count: int) -> Samples:
    paths = [
        f"samples/{i // FILES_PER_FOLDER:03}/{hashlib.sha256(str(i).encode()).hexdigest()[:24]}"
        for i in range(count)
    ]
    noise = random.Random(1).randbytes(size + count)

    def files() -> Iterator[tuple[str, bytes]]:
        return ((path, noise[i : i + size]) for i, path in enumerate(paths))

    store.put_many(files())
    store.sync()
    for path, data in files():
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "wb") as file:
            file.write(data)
    return Samples(size, paths, {path: sum_ends(data) for path, data in files()}, store)


# Warm gets.


def read_file(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def read_unbuffered(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def time_gets(samples: Samples, get: Callable[[Any], bytes], key_of: Callable[[str], Any]) -> float:
    """One pass warms and checks, and the next, in another order, is timed."""
    for path in samples.paths:
        samples.check(path, get(key_of(path)))
    keys = [key_of(path) for path in shuffled(samples.paths)]
    start = time.perf_counter()
    for key in keys:
        get(key)
    return time.perf_counter() - start


@contextmanager
def lmdb_getter(samples: Samples) -> Iterator[Callable[[bytes], bytes]]:
    """At its best: one transaction for all reads, and keys that are bytes already."""
    import lmdb

    with lmdb.open("lmdb", map_size=4 * len(samples.paths) * (samples.size + 4 * KIB)) as database:
        with database.begin(write=True) as transaction:
            for path in samples.paths:
                transaction.put(path.encode(), read_file(path))
        with database.begin() as transaction:
            yield transaction.get


def warm_works(samples: Samples, lmdb_get: Callable[[bytes], bytes]) -> dict[str, Work]:
    def copy(path: str) -> str:
        """So that every side's keys lie in memory in the order of their use."""
        return path.encode().decode()

    return {
        "memfis": partial(time_gets, samples, samples.store.get, copy),
        "folder": partial(time_gets, samples, read_file, copy),
        "folder, unbuffered": partial(time_gets, samples, read_unbuffered, copy),
        "lmdb": partial(time_gets, samples, lmdb_get, str.encode),
    }


# Cold epochs.


@dataclass
class LocalDataset:
    """What torchvision's DatasetFolder does."""

    samples: Samples

    def __len__(self) -> int:
        return len(self.samples.paths)

    def __getitem__(self, index: int) -> int:
        path = self.samples.paths[index]
        return self.samples.check(path, read_unbuffered(path))

    def __getitems__(self, indices: list[int]) -> list[int]:
        return [self[index] for index in indices]


def shuffled(items: Any) -> list[Any]:
    return random.sample(items, len(items))


def run_epoch(dataset: Any) -> int:
    """As a DataLoader does: forked workers take turns at the batches, and report each."""
    order = shuffled(range(len(dataset)))
    batches = [order[start : start + BATCH] for start in range(0, len(order), BATCH)]
    context = multiprocessing.get_context("fork")
    results: SimpleQueue[int | None] = context.SimpleQueue()

    def work(share: list[list[int]]) -> None:
        try:
            for batch in share:
                results.put(sum(dataset.__getitems__(batch)))
        finally:
            results.put(None)

    workers = [context.Process(target=work, args=(batches[i::WORKERS],)) for i in range(WORKERS)]
    for worker in workers:
        worker.start()
    count = sum(sum(iter(results.get, None)) for _ in workers)
    for worker in workers:
        worker.join()
    return count


def run_torch_epoch(dataset: Any) -> int:
    from torch.utils.data import DataLoader

    return sum(DataLoader(dataset, BATCH, shuffle=True, num_workers=WORKERS, collate_fn=sum,
                          multiprocessing_context="fork"))


def make_cold(samples: Samples, is_gentle: bool) -> None:
    subprocess.run(["memfisctl", "drop-cache"], check=True)
    if not is_gentle and os.access(DROP_CACHES, os.W_OK):
        with open(DROP_CACHES, "w") as control:
            control.write("3")
    else:
        for path in ["volume", *samples.paths]:
            with open(path, "rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    # A hypervisor may take back free memory, which would slow whoever uses it next.
    bytearray(b"x") * (len(samples.paths) * samples.size)


def cold_works(samples: Samples, run: Callable[[Any], int], is_gentle: bool) -> dict[str, Work]:
    def time_epoch(dataset: Any) -> float:
        make_cold(samples, is_gentle)
        start = time.perf_counter()
        if run(dataset) != len(samples.paths):
            raise SystemExit("an epoch missed some samples")
        return time.perf_counter() - start

    run(LocalDataset(replace(samples, paths=samples.paths[:1])))  # So that no import is timed.
    dataset = memfis.FolderDataset(samples.store, "samples", transform=samples.check)
    return {
        "memfis": partial(time_epoch, dataset),
        "folder, unbuffered": partial(time_epoch, LocalDataset(samples)),
    }


def compare(title: str, works: dict[str, Work], files: int, rounds: int) -> None:
    """The sides take turns, and each one's figure is the median of its rounds."""
    seconds = [[work() for work in works.values()] for _ in range(rounds)]
    rates = [files / statistics.median(side) for side in zip(*seconds)]
    print(title)
    for name, rate in zip(works, rates):
        ratio = "" if name == "memfis" else f"  memfis is {rates[0] / rate:.2f} times that"
        print(f"  {name:20}{rate:10,.0f} files a second{ratio}", flush=True)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--size", type=int, default=4, help="of a file, in KiB")
    parser.add_argument("--files", type=int, default=50_000, help="how many")
    parser.add_argument("--rounds", type=int, default=3, help="of each work")
    parser.add_argument("--cache", default="1G", help="memfisd's")
    parser.add_argument("--dir", default="/var/tmp", help="where everything is kept meanwhile")
    parser.add_argument("--only", choices=["warm", "cold"], help="leave out the other work")
    parser.add_argument("--torch", action="store_true", help="run epochs through a DataLoader")
    parser.add_argument("--gentle", action="store_true", help="leave other caches alone")
    arguments = parser.parse_args()
    if min(arguments.size, arguments.files, arguments.rounds) < 1:
        parser.error("--size, --files and --rounds must be at least 1")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    size, files = arguments.size * KIB, arguments.files
    random.seed(1)
    with (
        tempfile.TemporaryDirectory(prefix="memfis-benchmark.", dir=arguments.dir) as scratch,
        chdir(scratch),
        private_store(2 * size * files + 64 * KIB * KIB, arguments.cache) as store,
    ):
        samples = make_samples(store, size, files)
        if not arguments.gentle:
            os.sync()
        what = f"{files:,} files of {arguments.size} KiB"
        if arguments.only != "cold":
            with lmdb_getter(samples) as lmdb_get:
                compare(f"Warm get, {what}", warm_works(samples, lmdb_get), files, arguments.rounds)
        if arguments.only != "warm":
            run = run_torch_epoch if arguments.torch else run_epoch
            works = cold_works(samples, run, arguments.gentle)
            compare(f"Cold epoch, {what}", works, files, arguments.rounds)


if __name__ == "__main__":
    main()
