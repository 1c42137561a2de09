"""Each call of a Store, and how it refuses."""

import array
import errno
import os
import pathlib
import random

import pytest

import memfis

MIB = 1 << 20
SIZES = [0, 1, 4096, 8191, 8192, 8193, 100 * 1024, MIB, 3 * MIB + 1]


def noise(size):
    return random.Random(size).randbytes(size)


def test_files_of_every_size_come_back_warm_and_cold(any_store, daemon):
    files = {f"a/{size}": noise(size) for size in SIZES}
    any_store.put_many(files)
    for is_cold in False, True:
        for path, data in files.items():
            if is_cold:
                daemon.ctl("drop-cache")
            assert any_store.get(path) == data
    daemon.ctl("drop-cache")
    assert any_store.get_many(files) == list(files.values())
    assert any_store.get_many(files) == list(files.values())
    assert daemon.ctl("get", f"a/{MIB}", "-") == noise(MIB)


def test_connect_finds_the_run_folder(daemon, monkeypatch):
    monkeypatch.chdir(daemon.folder)
    monkeypatch.setenv("MEMFIS_DIR", "run")
    for arguments in [], [b"run"], [pathlib.Path("run")]:
        with memfis.connect(*arguments) as store:
            assert store.run_dir == os.path.realpath(daemon.run_dir)
    with pytest.raises(ConnectionRefusedError, match="memfisd is not running at .*/nowhere/"):
        memfis.connect("nowhere")
    with pytest.raises(OSError, match="too long for a socket"):
        memfis.connect("x" * 200)


def test_a_closed_store_refuses_calls(store):
    store.close()
    store.close()
    assert store.closed
    with pytest.raises(ValueError, match="closed"):
        store.get("a")


def test_paths_are_str_bytes_or_path_like(store):
    raw = b"caf\xc3\xa9/\xff"
    store.put(raw, b"x")
    for path in raw, os.fsdecode(raw), pathlib.PurePath(os.fsdecode(raw)), b"/" + raw:
        assert store.get(path) == b"x"
    assert [entry.path for entry in store.walk(b"")] == [b"caf\xc3\xa9", raw]
    assert [entry.name for entry in store.scandir(pathlib.Path("café"))] == ["\udcff"]


@pytest.mark.parametrize("path, error", [
    (None, TypeError), (3, TypeError), (bytearray(b"a"), TypeError), ("a\0b", ValueError),
    (b"a\0b", ValueError), ("\ud800", UnicodeEncodeError), ("a" * 256, OSError),
    ("a/" * 40_000, OSError),
], ids=lambda value: ascii(value)[:20])
def test_every_call_refuses_a_bad_path(store, path, error):
    def transact(step):
        with store.transaction() as transaction:
            step(transaction)

    store.put("f", b"")
    for call in [
        store.get, store.stat, store.exists, store.scandir, store.walk, store.mkdir, store.rmdir,
        store.remove, store.open,
        lambda path: store.get_into(path, bytearray(1)),
        lambda path: store.get_many(["f", path]),
        lambda path: store.put(path, b""),
        lambda path: store.put_many([(path, b"")]),
        lambda path: store.append(path, b""),
        lambda path: store.rename("f", path),
        lambda path: store.clone(path, "g"),
        lambda path: store.snapshot("f", path),
        lambda path: transact(lambda steps: steps.put(path, b"")),
        lambda path: transact(lambda steps: steps.rename("f", path)),
    ]:
        with pytest.raises(error):
            call(path)
    assert [entry.name for entry in store.walk()] == ["f"]


def test_data_is_any_buffer(store):
    numbers = array.array("I", range(5))
    store.put("a", numbers)
    store.put_many({"b": memoryview(numbers)[::2]})
    assert store.get_many(["a", "b"]) == [numbers.tobytes(), numbers[::2].tobytes()]
    for call in store.put, store.append, lambda *pair: store.put_many([pair]):
        for data in "text", 3, None:
            with pytest.raises(TypeError):
                call("c", data)
    assert not store.exists("c")


def test_failures_name_the_file_and_the_reason(any_store, daemon):
    store = any_store
    store.put("d/f", b"")
    path = pathlib.PurePath("d/missing")
    with pytest.raises(FileNotFoundError) as caught:
        store.get(path)
    assert str(caught.value) == "[Errno 2] No such file or directory: 'd/missing'"
    with pytest.raises(FileExistsError) as caught:
        store.clone("d", b"d/f")
    assert (caught.value.filename, caught.value.filename2) == ("d", b"d/f")

    daemon.stop()
    daemon.start("--max-memory", "4M")
    with memfis.connect(daemon.run_dir) as store, pytest.raises(OSError, match="RAM") as caught:
        store.put_many((f"{i:0200}", b"") for i in range(1_000_000))
    assert caught.value.errno == errno.ENOSPC
    assert len(caught.value.filename) == 200


def test_get_into(any_store):
    any_store.put("f", b"12345678")
    buffer = array.array("I", [0, 0, 7])
    assert any_store.get_into("f", buffer) == 8
    assert buffer.tobytes()[:8] == b"12345678" and buffer[2] == 7
    with pytest.raises(OSError, match="has 8 bytes, and the buffer only 7") as caught:
        any_store.get_into("f", bytearray(7))
    assert caught.value.errno == errno.EOVERFLOW
    with pytest.raises(TypeError):
        any_store.get_into("f", b"read-only")


def test_a_file_too_large_for_memory(store):
    with store.open("huge", "wb") as file:
        file.truncate(1 << 60)
    for call in store.get, lambda path: store.get_many([path]):
        with pytest.raises(MemoryError):
            call("huge")


def test_batches_of_any_length(any_store):
    buffer = bytearray(4)

    def files():
        for i in range(2500):
            buffer[:] = i.to_bytes(4, "little")
            yield str(i), buffer

    any_store.put_many(files())
    any_store.put_many([])
    assert any_store.get_many(map(str, range(2500))) == [bytes(data) for _, data in files()]
    assert any_store.get_many([]) == []
    with pytest.raises(TypeError, match="not one path"):
        any_store.get_many("12")


def test_batches_that_fail(any_store):
    with pytest.raises(NotADirectoryError) as caught:
        any_store.put_many([("d/a", b"1"), ("d/a/b", b"2"), ("d", b"3")])
    assert caught.value.filename == "d/a/b"
    with pytest.raises(FileNotFoundError) as caught:
        any_store.get_many(["d/a", "b", "d"])
    assert caught.value.filename == "b"
    outcomes = any_store.get_many(["b", "d/a", "d"], return_exceptions=True)
    assert list(map(type, outcomes)) == [FileNotFoundError, bytes, IsADirectoryError]
    assert outcomes[1] == b"1"


def test_conditions(store):
    first = store.put("f", b"1", if_version=memfis.ABSENT)
    assert store.stat("f").version == first
    second = store.put("f", b"2", if_version=first)
    for version in first, memfis.ABSENT:
        with pytest.raises(memfis.ConflictError):
            store.put("f", b"3", if_version=version)
        with pytest.raises(memfis.ConflictError):
            store.remove("f", if_version=version)
    for version, error in (0, ValueError), (-1, OverflowError), ("1", TypeError):
        with pytest.raises(error):
            store.put("f", b"3", if_version=version)
    with pytest.raises(FileExistsError):
        store.put("f", b"3", overwrite=False)
    assert store.get("f") == b"2"
    store.remove("f", if_version=second)
    with pytest.raises(memfis.ConflictError):
        store.put("f", b"3", if_version=memfis.PRESENT)


def test_new_files_follow_the_umask_and_replaced_ones_stay_private(daemon):
    def commit(path):
        with store.transaction() as transaction:
            transaction.put(path, b"")

    os.umask(0o027)
    with memfis.connect(daemon.run_dir) as store:
        for i, write in enumerate([
            commit,
            lambda path: store.put(path, b""),
            lambda path: store.put_many({path: b""}),
            lambda path: store.append(path, b""),
            lambda path: store.open(path, "wb").close(),
        ]):
            write(str(i))
            assert store.stat(str(i)).mode == 0o100640
            daemon.ctl("chmod", "600", str(i))
            write(str(i))
            assert store.stat(str(i)).mode == 0o100600
        store.mkdir("d")
        assert store.stat("d").mode == 0o40750


def test_stat(store, daemon):
    store.put("d/f", b"123")
    daemon.ctl("ln", "-s", "d/f", "link")
    stat = store.stat("link")
    assert stat.is_file() and (stat.size, stat.links, stat.uid) == (3, 1, os.geteuid())
    assert stat.id == store.stat("d/f").id != store.stat("d").id
    assert abs(stat.mtime_ns - os.stat(f"{daemon.folder}/volume").st_mtime_ns) < 600e9
    assert store.stat("link", follow_symlinks=False).is_symlink()
    assert store.stat("").is_dir()


def test_listing_goes_by_pages_and_bears_change(any_store):
    names = [f"{i:04}" for i in range(2048)]
    any_store.put_many((f"d/{name}", b"") for name in names)
    seen = []
    for entry in any_store.scandir("d/"):
        seen.append(entry.name)
        any_store.remove(entry.path)
    assert seen == names
    with pytest.raises(FileNotFoundError):
        any_store.scandir("missing")


def test_walk_enters_no_symlink_and_no_folder_that_has_gone(store, daemon):
    store.put_many({"a/x": b"", "b/x": b"", "c/" * 1500 + "x": b""})
    daemon.ctl("ln", "-s", "/", "a/up")
    paths = []
    for entry in store.walk():
        paths.append(entry.path)
        if entry.path == "b":
            store.remove("b", recursive=True)
    assert paths[:6] == ["a", "a/up", "a/x", "b", "c", "c/c"] and len(paths) == 4 + 1501


def test_a_snapshot_is_read_only_and_keeps_the_past(store):
    store.put("d/f", b"old")
    store.snapshot("d", "past/d")
    store.put("d/f", b"new")
    assert store.get("past/d/f") == b"old"
    with pytest.raises(OSError) as caught:
        store.put("past/d/f", b"")
    assert caught.value.errno == errno.EROFS
    store.remove("past/d", recursive=True)
    assert not store.exists("past/d")


def test_a_transaction_is_all_or_nothing(any_store):
    store = any_store
    version = store.put("a", b"1")
    store.put_many({"log": b"--", "old": b""})
    transaction = store.transaction()
    transaction.check("a", version)
    transaction.append("log", b"x")
    transaction.rename("a", "b")
    transaction.put("a", b"2", if_version=memfis.ABSENT)
    transaction.remove("old")
    transaction.append("log", b"y")
    assert transaction.commit() == [2, 3]
    assert transaction.commit() == []
    expected = [b"2", b"1", b"--xy"]
    assert store.get_many(["a", "b", "log"]) == expected and not store.exists("old")

    with pytest.raises(memfis.ConflictError) as caught, transaction:
        transaction.put("b", b"lost")
        transaction.check("a", version)
    assert caught.value.filename == "a"
    with pytest.raises(KeyError), transaction:
        transaction.put("b", b"lost")
        raise KeyError
    with pytest.raises(OSError, match="1,024 steps") as caught, transaction:
        for _ in range(1025):
            transaction.append("log", b"lost")
    assert (caught.value.errno, caught.value.filename) == (errno.E2BIG, None)
    assert store.get_many(["a", "b", "log"]) == expected
