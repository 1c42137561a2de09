"""A million calls leave no object, byte or descriptor behind."""

import ctypes
import gc
import os
import pathlib
import sys

import memfis


class Mallinfo(ctypes.Structure):
    _fields_ = [("arena", ctypes.c_size_t * 4), ("mapped", ctypes.c_size_t),
                ("unused", ctypes.c_size_t * 2), ("in_use", ctypes.c_size_t),
                ("rest", ctypes.c_size_t * 2)]


def malloc_bytes():
    process = ctypes.CDLL(None)
    if hasattr(process, "__sanitizer_get_current_allocated_bytes"):
        return process.__sanitizer_get_current_allocated_bytes()
    process.mallinfo2.restype = Mallinfo
    info = process.mallinfo2()
    return info.in_use + info.mapped


def attempt(function, *arguments):
    try:
        function(*arguments)
    except (OSError, TypeError, ValueError):
        return
    raise AssertionError(f"{function} did not fail")


def test_a_million_calls(store, daemon):
    small, large, odd = "d/small", pathlib.PurePath("d/large"), "d/\udcff"
    data, buffer = b"x" * 100, bytearray(100)
    store.put_many({small: data, large: data * 100, odd: b""})

    def transact(last_path):
        with store.transaction() as transaction:
            transaction.put("t", data)
            transaction.append("t", buffer)
            transaction.rename("t", last_path)

    def use_file():
        with store.open("f", "w+b") as file:
            file.write(data)
            file.seek(0)
            file.read(1)
            file.read()
            file.truncate(1)
        with store.open("log", "ab") as file:
            file.write(data)

    def make_500_calls():
        for _ in range(40):
            for path in small, large, odd:
                store.get(path)
                store.stat(path)
            store.get_into(small, buffer)
            store.get_many([small, odd])
            store.get_many(["missing"], return_exceptions=True)
            attempt(store.get, "missing")
            attempt(store.get, "null\0")
            attempt(store.get_into, large, buffer)
        list(store.walk("d"))
        store.put("p", buffer)
        store.put_many({"p": data, "q": buffer})
        store.append("p", data)
        store.clone("p", "q")
        store.rename("q", "r")
        store.remove("r")
        store.mkdir("m")
        store.rmdir("m")
        transact("u")
        use_file()
        attempt(transact, "missing/u")
        attempt(transact, 3)
        attempt(store.get_many, [small, "missing", "missing"])
        attempt(store.get_many, [small, None])
        attempt(store.put, "d", buffer)
        attempt(store.put_many, [("p", data), ("d", data), ("d", data)])
        attempt(store.rename, "missing", large)
        attempt(store.open, "missing")
        attempt(store.scandir, small)

    def measure(rounds):
        for i in range(rounds):
            make_500_calls()
            if i % 10 == 0:
                memfis.connect(daemon.run_dir)
        gc.collect()
        return {
            "references": [sys.getrefcount(each) for each in (store, small, odd, data, buffer)],
            "descriptors": len(os.listdir("/proc/self/fd")),
        }, sys.getrefcount(None), sys.getallocatedblocks(), malloc_bytes()

    measure(20)
    exact, nones, blocks, malloced = measure(20)
    exact_after, nones_after, blocks_after, malloced_after = measure(2000)
    assert exact_after == exact
    # Less than any one call would leave, which is made 2,000 times.
    assert abs(nones_after - nones) < 500 or sys.version_info >= (3, 12)  # Now None is immortal.
    assert blocks_after - blocks < 500
    assert malloced_after - malloced < 30_000
    assert daemon.counter("open_files") == 0
    buffer.clear()  # This fails if anything still holds its memory.
