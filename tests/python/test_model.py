"""Random calls have the same outcome on a store as on a plain folder."""

import contextlib
import itertools
import os
import posixpath
import random
import shutil

from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

paths = st.lists(st.sampled_from(["a", "b", "é\udcff"]), min_size=1, max_size=3).map("/".join)
sizes = st.sampled_from([0, 1, 100, 4096, 8193, 140_000])
contents = st.builds(lambda n, size: random.Random(n).randbytes(size), st.integers(0, 9), sizes)


def call(name, *arguments):
    return st.tuples(st.just(name), *arguments)


file_calls = st.one_of(
    call("read"), call("read", sizes), call("readline"), call("write", contents), call("tell"),
    call("seek", st.integers(-10, 10) | sizes, st.integers(0, 2)), call("truncate"),
    call("truncate", st.integers(-1, 5000)),
)
calls = st.one_of(
    call("put", paths, contents),
    call("put_many", st.lists(st.tuples(paths, contents), max_size=3)),
    call("append", paths, contents),
    call("open", paths, st.sampled_from(["rb", "wb", "xb", "ab", "r+b", "w+b", "a+b"]),
         st.sampled_from([0, 4096]), st.lists(file_calls, max_size=8)),
    call("get_many", st.lists(paths, max_size=4)),
    *(call(name, paths) for name in
      ["get", "get_into", "stat", "exists", "scandir", "mkdir", "remove", "rmdir", "remove_tree"]),
    call("rename", paths, paths),
    call("clone", paths, paths),
)


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except OSError as error:
        return type(error), error.errno


def use_file(file, steps):
    with file:
        return [outcome(getattr(file, name), *arguments) for name, *arguments in steps]


class Folder:
    """The model."""

    def __init__(self, top):
        self.at = lambda path: os.path.join(top, path)
        os.mkdir(top)

    @contextlib.contextmanager
    def parents_of(self, path):
        """They are made for a call that succeeds."""
        made = []
        try:
            for parent in itertools.accumulate(path.split("/")[:-1], posixpath.join):
                with contextlib.suppress(FileExistsError):
                    os.mkdir(self.at(parent))
                    made.append(parent)
            yield
        except OSError:
            for parent in reversed(made):
                os.rmdir(self.at(parent))
            raise

    def open(self, path, mode, buffering, steps):
        with self.parents_of("" if "r" in mode else path):
            return use_file(open(self.at(path), mode, buffering), steps)

    def put(self, path, data):
        self.open(path, "wb", -1, [("write", data)])

    def put_many(self, files):
        failures = [failure for pair in files if (failure := outcome(self.put, *pair))]
        return failures[0] if failures else None

    def append(self, path, data):
        return self.open(path, "ab", -1, [("tell",), ("write", data)])[0]

    def get(self, path):
        return self.open(path, "rb", -1, [("read",)])[0]

    get_into = get

    def get_many(self, paths):
        return [self.get(path) for path in paths]

    def stat(self, path):
        found = os.stat(self.at(path))
        return found.st_mode & 0o170777, os.path.isfile(self.at(path)) and found.st_size

    def exists(self, path):
        return os.path.exists(self.at(path))

    def scandir(self, path):
        return sorted(os.listdir(self.at(path)), key=os.fsencode)

    def mkdir(self, path):
        with self.parents_of(path):
            os.mkdir(self.at(path))

    def remove(self, path):
        os.remove(self.at(path))

    def rmdir(self, path):
        os.rmdir(self.at(path))

    def remove_tree(self, path):
        (shutil.rmtree if os.path.isdir(self.at(path)) else os.remove)(self.at(path))

    def rename(self, source, target):
        os.stat(self.at(source))
        # Linux calls every folder above the source "not empty", even for a file.
        if source.startswith(target + "/") and os.path.isfile(self.at(source)):
            self.get(target)
        with self.parents_of(target):
            os.rename(self.at(source), self.at(target))

    def clone(self, source, target):
        if not os.path.isdir(self.at(source)):
            return self.put(target, self.get(source))
        tree = self.tree(source)
        self.mkdir(target)
        for path, data in tree:
            copy = target + path[len(source):]
            self.mkdir(copy) if data is None else self.put(copy, data)

    def tree(self, folder=""):
        found = []
        for name in self.scandir(folder):
            path = posixpath.join(folder, name)
            is_folder = os.path.isdir(self.at(path))
            found += [(path, None), *self.tree(path)] if is_folder else [(path, self.get(path))]
        return found


class Adapter:
    """Gives a Store's answers in the model's form."""

    def __init__(self, store):
        self.store = store

    def __getattr__(self, name):
        return getattr(self.store, name)

    def open(self, path, mode, buffering, steps):
        return use_file(self.store.open(path, mode, buffering), steps)

    def put(self, path, data):
        self.store.put(path, data)

    def get_into(self, path):
        buffer = bytearray(8 << 20)
        return buffer[: self.store.get_into(path, buffer)]

    def stat(self, path):
        found = self.store.stat(path)
        return found.mode, found.is_file() and found.size

    def scandir(self, path):
        return [entry.name for entry in self.store.scandir(path)]

    def mkdir(self, path):
        self.store.mkdir(path, exist_ok=False)

    def remove_tree(self, path):
        self.store.remove(path, recursive=True)

    def tree(self):
        return [(entry.path, None if entry.stat.is_dir() else self.store.get(entry.path))
                for entry in self.store.walk()]


def test_against_a_folder(any_store, tmp_path):
    @seed(1)
    @settings(max_examples=60, deadline=None, database=None,
              suppress_health_check=list(HealthCheck))
    @given(st.lists(calls, min_size=10, max_size=30))
    def compare(program):
        for entry in any_store.scandir():
            any_store.remove(entry.path, recursive=True)
        shutil.rmtree(tmp_path)
        folder, store = Folder(tmp_path), Adapter(any_store)
        for name, *arguments in program:
            expected = outcome(getattr(folder, name), *arguments)
            assert outcome(getattr(store, name), *arguments) == expected, name
        assert store.tree() == folder.tree()

    compare()
