"""memfis:// through fsspec."""

import pickle
import time

import fsspec
import pytest


@pytest.fixture
def fs(daemon):
    fs = fsspec.filesystem("memfis", run_dir=daemon.run_dir, skip_instance_cache=True)
    with fs.store:
        yield fs


def test_a_url_is_enough(store, monkeypatch):
    monkeypatch.setenv("MEMFIS_DIR", store.run_dir)
    with fsspec.open("memfis://a/b.txt.gz", "wt", compression="infer") as file:
        file.write("text")
    opened, = pickle.loads(pickle.dumps(fsspec.open_files("memfis:///a/*.gz", compression="gzip")))
    with opened as file:
        assert file.read() == b"text"
    fsspec.get_mapper("memfis://keys")["x/y"] = b"value"
    assert store.get("keys/x/y") == b"value"


def test_looking(fs, daemon):
    fs.pipe({"d/a": b"1", "/d/e/b": b"22"})
    daemon.ctl("ln", "-s", "a", "d/file-link")
    daemon.ctl("ln", "-s", "..", "d/up")
    assert fs.ls("/", detail=False) == ["d"]
    assert [(info["name"], info["type"], info["size"]) for info in fs.ls("memfis://d/")] == [
        ("d/a", "file", 1), ("d/e", "directory", 0), ("d/file-link", "file", 1),
        ("d/up", "link", 2)]
    assert fs.ls("d/a") == [fs.info("d/a")]
    assert fs.glob("d/*/b") == ["d/e/b"]
    assert fs.isdir("d") and fs.isfile("d/a") and not fs.exists("d/a/x") and not fs.isdir("x")
    assert abs(fs.modified("d/a").timestamp() - time.time()) < 600
    for path in "x", "d/a/x":
        with pytest.raises((FileNotFoundError, NotADirectoryError)):
            fs.ls(path)

    key = fs.ukey("d/a")
    assert fs.cat("d/a") == b"1" and fs.ukey("d/a") == key
    fs.pipe("d/a", b"1")
    assert fs.ukey("d/a") != key


def test_reading(fs):
    data = b"one\ntwo\nthree\n"
    fs.pipe({"d/a": data, "d/e/b": b""})
    for start, end in (2, None), (None, -3), (-5, 100), (5, 2), (100, None):
        assert fs.cat_file("d/a", start, end) == data[start:end]
    assert fs.read_block("d/a", 1, 5, delimiter=b"\n") == b"two\n"
    assert fs.cat("d", recursive=True) == {"d/a": data, "d/e/b": b""}
    assert fs.cat("d/a*") == fs.cat(["d/a", "x"], on_error="omit") == {"d/a": data}
    assert type(fs.cat(["x"], on_error="return")["x"]) is FileNotFoundError
    with pytest.raises(FileNotFoundError):
        fs.cat(["d/a", "x"])


def test_copying_moving_and_removing(fs, tmp_path):
    fs.pipe({"d/a": b"1", "d/e/b": b"2"})
    fs.copy("d", "copy", recursive=True)
    inode = fs.info("copy/a")["ino"]
    fs.mv("copy", "moved", recursive=True)
    assert fs.info("moved/a")["ino"] == inode
    fs.mv("moved/a*", "moved/e/")
    fs.get("moved", str(tmp_path / "local"), recursive=True)
    fs.put(str(tmp_path / "local"), "back", recursive=True)
    assert fs.cat("back", recursive=True) == {"back/e/a": b"1", "back/e/b": b"2"}

    fs.store.snapshot("d", "past")
    with pytest.raises(OSError, match="not empty"):
        fs.rm("d")
    fs.rm(["moved", "b*", "past"], recursive=True)
    fs.rm("d/a")
    assert fs.find("") == ["d/e/b"]


@pytest.mark.parametrize("source, target, names", [
    ("d", "d", "d/a/x d/b/x"), ("d", "memfis://d/", "d/a/x d/b/x"), ("d", "", "d/a/x d/b/x"),
    ("d/a/x", "d/a/", "d/a/x d/b/x"), ("d/*/x", "d", "d/a/x d/b/x"), ("d/*/x", "e", "e/a/x e/b/x"),
    ("d/a", "d/b", "d/b/a/x d/b/x"), (["d/a", "d/a/x", "d/b"], "e", "e/a/x e/b/x"),
    (["d/a/x", "d/b/x"], ["p", "q"], "p q"),
])
def test_no_move_loses_a_file(fs, source, target, names):
    fs.pipe({"d/a/x": b"1", "d/b/x": b"2"})
    with pytest.raises(OSError):
        fs.mv("d", "d/a/inside", recursive=True)
    fs.mv(source, target, recursive=True)
    assert fs.cat(fs.find("")) == dict(zip(names.split(), [b"1", b"2"]))


def test_making(fs):
    fs.mkdir("a/b")
    fs.makedirs("a/b", exist_ok=True)
    fs.touch("f")
    for make in fs.mkdir, fs.makedirs, lambda path: fs.pipe_file(path, b"", mode="create"):
        with pytest.raises(FileExistsError):
            make("f")
    with pytest.raises(FileNotFoundError):
        fs.mkdir("x/y", create_parents=False)
    fs.rmdir("a/b")
    assert fs.ls("a") == []


def test_a_transaction_shows_its_files_at_the_end_or_never(fs):
    fs.pipe("log", b"1")
    with fs.transaction:
        fs.pipe({"new": b"x"})
        with fs.open("log", "ab") as file:
            file.write(b"2")
        assert not fs.exists("new") and fs.cat("log") == b"1"
    with pytest.raises(KeyError), fs.transaction:
        fs.pipe("new", b"lost")
        raise KeyError
    assert fs.cat(fs.find("")) == {"log": b"12", "new": b"x"}


def test_a_memfisd_that_is_down_is_no_missing_file(fs, daemon):
    daemon.stop()
    for look in fs.exists, fs.isfile, fs.isdir, fs.ls, fs.find:
        with pytest.raises(ConnectionError):
            look("f")
