"""One Store in many threads and processes."""

import errno
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import fork, open_sockets

import memfis


def work(store, name, rounds=40):
    """Every kind of call, on files of its own, and appends to a shared one."""
    for i in range(rounds):
        data = f"{name} {i};".encode() * (i * 60 + 1)
        store.put(f"{name}/put", data)
        store.put_many({f"{name}/many": data})
        with store.open(f"{name}/open", "w+b") as file:
            file.write(data)
            file.seek(0)
            assert file.read() == data
        assert store.get(f"{name}/put") == data
        assert store.get_many(entry.path for entry in store.scandir(name)) == [data] * 3
        store.append("log", f"{name} {i}\n".encode())


def assert_all_worked(store, names, rounds=40):
    lines = [f"{name} {i}" for name in names for i in range(rounds)]
    assert sorted(store.get("log").decode().splitlines()) == sorted(lines)


def test_more_threads_than_connections(any_store):
    before = open_sockets()
    names = [str(i) for i in range(24)]
    with ThreadPoolExecutor(len(names)) as threads:
        list(threads.map(lambda name: work(any_store, name, 15), names))
    assert_all_worked(any_store, names, 15)
    assert len(open_sockets() - before) < 16


def test_threads_share_what_connections_memfisd_allows(daemon):
    daemon.stop()
    daemon.start("--max-clients", "1")
    with memfis.connect(daemon.run_dir) as store, ThreadPoolExecutor(20) as threads:
        names = [str(i) for i in range(20)]
        list(threads.map(lambda name: work(store, name, 3), names))
        assert_all_worked(store, names, 3)


def test_gets_see_one_version_of_a_file_that_keeps_changing_size(any_store):
    versions = [bytes([i]) * size for i, size in enumerate([10, 9000, 70_000, 0, 20_000])]
    any_store.put("f", versions[0])

    def replace():
        for data in versions * 300:
            any_store.put("f", data)

    with ThreadPoolExecutor(1) as threads:
        writer = threads.submit(replace)
        while not writer.done():
            for data in any_store.get("f"), *any_store.get_many(["f"] * 5):
                assert data in versions
        writer.result()


def test_a_call_that_waits_holds_up_no_other_thread(store, daemon, blocked):
    store.put("f", b"warm")
    with store.open("f", "rb"):
        assert store.get("f") == b"warm"  # Now there are two connections.
    daemon.freeze()
    put = blocked(store.put, "g", b"late")
    assert store.get("f") == b"warm" and not put.done()
    store.close()
    daemon.thaw()
    assert put.result() > 0


def test_children_inherit_it(any_store):
    names = ["a", "b", "c", "parent"]
    joins = [fork(lambda: work(any_store, name)) for name in names[:-1]]
    work(any_store, "parent")
    for join in joins:
        join()
    assert_all_worked(any_store, names)


def test_a_fork_while_other_threads_are_in_calls(store):
    is_over = threading.Event()

    def keep_busy(name):
        while not is_over.is_set():
            work(store, name, 2)

    with ThreadPoolExecutor(4) as threads:
        busy = [threads.submit(keep_busy, str(i)) for i in range(4)]
        try:
            for _ in range(20):
                fork(lambda: work(store, "child", 2))()
        finally:
            is_over.set()
        for future in busy:
            future.result()


def test_a_child_reads_inherited_files_and_never_writes_them(daemon):
    sockets = open_sockets()
    store = memfis.connect(daemon.run_dir)
    store.put_many({"same": b"0123", "replaced": b"old"})
    same, replaced = (store.open(name, "rb", buffering=0) for name in ["same", "replaced"])
    writer = store.open("log", "ab")
    same.read(1)
    writer.write(b"once")
    store.put("replaced", b"new")

    def child():
        assert open_sockets() <= sockets
        assert same.read() == b"123"
        with pytest.raises(OSError) as caught:
            replaced.read()
        assert caught.value.errno == errno.ESTALE
        with pytest.raises(ConnectionError, match="fork"):
            writer.close()
        store.close()

    with store, same, replaced:
        with writer:
            fork(child)()
        assert (same.read(), replaced.read(), store.get("log")) == (b"123", b"old", b"once")
    assert open_sockets() <= sockets


def test_it_is_pickled_for_a_new_process(store):
    child = multiprocessing.get_context("spawn").Process(target=store.put, args=("f", b"child"))
    child.start()
    child.join()
    assert store.get("f") == b"child"
    with pickle.loads(pickle.dumps(store)) as copy:
        assert copy.get("f") == b"child"
    assert not store.closed
    with pytest.raises(ValueError, match="closed"):
        pickle.dumps(copy)


def test_it_keeps_to_its_memfisd(daemon, monkeypatch):
    monkeypatch.chdir(daemon.folder)
    monkeypatch.setenv("MEMFIS_DIR", "run")
    with memfis.connect() as store:
        os.chdir("/")
        monkeypatch.setenv("MEMFIS_DIR", f"{daemon.folder}/elsewhere")
        fork(lambda: store.put("f", b""))()
        assert store.exists("f")
