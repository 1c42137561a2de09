"""Store.open, beside what test_model.py compares with the built-in one."""

import errno
import gzip
import io
import random
import zipfile

import pytest


@pytest.mark.parametrize("mode, kind", [
    ("rb", io.BufferedReader), ("wb", io.BufferedWriter), ("ab", io.BufferedWriter),
    ("r+b", io.BufferedRandom), ("r", io.TextIOWrapper), ("a+t", io.TextIOWrapper),
])
def test_it_is_a_file_of_the_io_module(store, tmp_path, mode, kind):
    store.put("f", b"")
    (tmp_path / "f").touch()
    with store.open("f", mode) as file, open(tmp_path / "f", mode) as local:
        assert type(file) is kind is type(local)
        assert (file.name, file.mode) == ("f", local.mode)
        with pytest.raises(io.UnsupportedOperation):
            file.fileno()
    with pytest.raises(ValueError, match="closed"):
        file.seek(0)


@pytest.mark.parametrize("arguments", [
    {"mode": ""}, {"mode": "rw"}, {"mode": "wbb"}, {"mode": "wbt"}, {"mode": "wq"},
    {"mode": "w", "buffering": 0}, {"mode": "wb", "encoding": "ascii"},
], ids=str)
def test_bad_arguments_truncate_nothing(store, arguments):
    store.put("f", b"kept")
    with pytest.raises(ValueError):
        store.open("f", **arguments)
    assert store.get("f") == b"kept"


def test_text(store):
    with store.open("a/text", "w", 1, "utf-16", newline="\r\n") as file:
        print("één", file=file)
        assert store.get("a/text") == "één\r\n".encode("utf-16")
    with store.open("a/text", encoding="utf-16") as file:
        assert list(file) == ["één\n"]


def test_other_modules_take_it(any_store):
    data = random.Random(1).randbytes(3 << 20)
    with any_store.open("a.zip", "wb") as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("member", data)
    with any_store.open("a.zip", "rb") as file, zipfile.ZipFile(file) as archive:
        assert archive.read("member") == data
    any_store.put("a.gz", gzip.compress(b"line\n" * 1000))
    with any_store.open("a.gz", "rb") as file, gzip.open(file, "rt") as lines:
        assert list(lines) == ["line\n"] * 1000


def test_an_append_of_any_length(store):
    data = random.Random(1).randbytes(1 << 20) * 17
    with store.open("log", "ab") as file:
        store.append("log", b"other")
        file.write(data)
        assert file.tell() == 5 + len(data)
    assert store.get("log") == b"other" + data


def test_an_open_file_outlives_its_name_and_its_store(store):
    store.put("f", b"old")
    with store.open("f", "rb") as reader, store.open("g", "wb") as writer:
        store.put("f", b"new")
        store.remove("f")
        store.close()
        writer.write(b"late")
        writer.flush()
        assert reader.read() == b"old"
        assert writer.raw.stat().size == 4


def test_many_files_at_once_and_none_left_open(store, daemon):
    files = [store.open(str(i), "w+b") for i in range(200)]
    for i, file in enumerate(files):
        file.write(b"%d" % i)
    with pytest.raises(LookupError):
        store.open("0", encoding="no such")
    with pytest.raises(IsADirectoryError):
        store.open("")
    assert daemon.counter("open_files") == 200
    del files, file
    assert daemon.counter("open_files") == 0
    assert store.get_many(map(str, range(200))) == [b"%d" % i for i in range(200)]


def test_a_full_store_is_reported(store):
    with store.open("f", "wb", buffering=0) as file, pytest.raises(OSError) as caught:
        while True:
            file.write(b"x" * (8 << 20))
    assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, "f")
