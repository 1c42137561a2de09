"""A memfisd that stands still or dies, and signals meanwhile."""

import os
import signal
import threading

import pytest
from conftest import fork

import memfis

LARGE = b"x" * (9 << 20)  # More than the ring holds, so the call waits in mid-request.


def transact(store):
    with store.transaction() as transaction:
        transaction.put("new", b"")


CALLS = {
    "get": lambda store: store.get("cold"),
    "get_into": lambda store: store.get_into("cold", bytearray(100_000)),
    "get_many": lambda store: store.get_many(["cold"] * 10),
    "put": lambda store: store.put("new", LARGE),
    "put_many": lambda store: store.put_many({"new": b"", "newer": LARGE}),
    "open": lambda store: store.open("new", "wb"),
    "transaction": transact,
    "sync": lambda store: store.sync(),
}


def prepare(store, daemon):
    store.put("cold", b"c" * 100_000)
    store.sync()
    daemon.ctl("drop-cache")


@pytest.fixture
def interrupt(blocked):
    """interrupt(handler) sends SIGINT as soon as this thread releases the GIL."""
    def arrange(handler=signal.default_int_handler):
        signal.signal(signal.SIGINT, handler)
        go = threading.Event()
        blocked(lambda: go.wait() and os.kill(os.getpid(), signal.SIGINT))
        go.set()

    before = signal.getsignal(signal.SIGINT)
    yield arrange
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("name", CALLS)
def test_memfisd_dies_in_mid_call(store, daemon, blocked, name):
    prepare(store, daemon)
    daemon.freeze()
    call = blocked(CALLS[name], store)
    assert not call.done()
    daemon.kill()
    with pytest.raises(ConnectionError, match="memfisd has closed the connection"):
        call.result(60)
    with pytest.raises(ConnectionRefusedError, match="not running"):
        store.exists("cold")
    daemon.start()
    assert store.get("cold") == b"c" * 100_000


def test_files_across_a_restart(any_store, daemon):
    prepare(any_store, daemon)
    with any_store.open("cold", "rb", 0) as reader, any_store.open("f", "wb", 0) as writer:
        daemon.kill()
        daemon.start()
        with pytest.raises(ConnectionError):
            reader.read(3)
        assert reader.read(3) == b"ccc"
        for _ in range(2):
            with pytest.raises(ConnectionError) as caught:
                writer.write(b"x")
            assert caught.value.filename == "f"


def test_ctrl_c_ends_every_wait(any_store, daemon, interrupt):
    prepare(any_store, daemon)
    with any_store.open("other", "wb") as other:
        for name, call in CALLS.items():
            any_store.sync()
            daemon.ctl("drop-cache")
            daemon.freeze()
            with pytest.raises(KeyboardInterrupt):
                interrupt()
                call(any_store)
            daemon.thaw()
            assert any_store.get("cold") == b"c" * 100_000, name
        other.write(b"unharmed")
    assert any_store.get("other") == b"unharmed"


def test_ctrl_c_ends_a_connect_and_closing_never_waits(store, daemon, interrupt):
    unconnected = memfis.Store(daemon.run_dir)
    daemon.freeze()
    with pytest.raises(KeyboardInterrupt):
        interrupt()
        unconnected.sync()
    store.close()


def test_ctrl_c_ends_a_wait_for_another_threads_call(store, daemon, blocked, interrupt):
    with store.open("f", "wb", buffering=0) as file:
        daemon.freeze()
        write = blocked(file.write, b"first")
        with pytest.raises(KeyboardInterrupt):
            interrupt()
            file.write(b"second")
        daemon.thaw()
        assert write.result() == 5
    assert store.get("f") == b"first"


def test_a_handler_may_use_the_store_and_fork_while_a_call_waits(store, daemon, interrupt):
    def handler(number, frame):
        with pytest.raises(RuntimeError, match="signal handler"):
            file.write(b"nested")
        daemon.thaw()
        store.put("handler", b"ran")
        fork(lambda: store.put("child", b"too"))()

    with store.open("f", "wb", buffering=0) as file:
        daemon.freeze()
        interrupt(handler)
        assert file.write(b"went on") == 7
    assert store.get_many(["f", "handler", "child"]) == [b"went on", b"ran", b"too"]
