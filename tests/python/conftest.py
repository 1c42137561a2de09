"""A real memfisd for each test."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import warnings
from concurrent.futures import Future

import pytest

import memfis

# The settings that let this Python load a sanitized extension are not for the servers.
SERVER_ENVIRONMENT = {
    **os.environ, "LD_PRELOAD": "", "ASAN_OPTIONS": os.environ.get("MEMFISD_ASAN_OPTIONS", "")
}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


class Daemon:
    def __init__(self, folder):
        self.folder = folder
        self.run_dir = f"{folder}/run"
        self.process = None

    def start(self, *options):
        socket = f"{self.run_dir}/control.sock"
        if os.path.exists(socket):
            os.unlink(socket)
        self.process = subprocess.Popen(
            ["memfisd", "--dir", self.run_dir, "--volume", f"{self.folder}/volume",
             "--size", "256M", *options], env=SERVER_ENVIRONMENT)
        wait_until(lambda: os.path.exists(socket) or self.process.poll() is not None)
        assert self.process.poll() is None

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        """Returns once its nbdkit has let go of the volume too."""
        tasks = f"/proc/{self.process.pid}/task"
        children = [pid for task in os.listdir(tasks)
                    for pid in read_proc(f"{tasks}/{task}/children").split()]
        self.process.kill()
        self.process.wait()
        for pid in children:
            wait_until(lambda: read_proc(f"/proc/{pid}/stat").rpartition(") ")[2][:1] in "Z")

    def stop(self):
        if self.process.poll() is None:
            self.thaw()
            self.process.terminate()
            assert self.process.wait() == 0

    def ctl(self, *words):
        return subprocess.check_output(
            ["memfisctl", *words], env={**SERVER_ENVIRONMENT, "MEMFIS_DIR": self.run_dir})

    def counter(self, name):
        found = []
        json.loads(self.ctl("stats", "--json"), object_pairs_hook=found.extend)
        return dict(found)[name]


def read_proc(path):
    try:
        with open(path) as file:
            return file.read()
    except (FileNotFoundError, ProcessLookupError):
        return ""


@pytest.fixture
def daemon():
    os.umask(0o022)
    daemon = Daemon(tempfile.mkdtemp(prefix="memfis."))  # tmp_path is too long for a socket.
    try:
        daemon.start()
        yield daemon
        daemon.stop()
    finally:
        shutil.rmtree(daemon.folder)


@pytest.fixture
def store(daemon):
    with memfis.connect(daemon.run_dir) as store:
        yield store


@pytest.fixture(params=["mapping", "ring", "socket"])
def any_store(request, daemon, monkeypatch):
    """Through each of libmemfis's transports."""
    monkeypatch.setenv("MEMFIS_TRANSPORT", request.param)
    with memfis.connect(daemon.run_dir) as store:
        yield store


@pytest.fixture
def blocked():
    """blocked(function, ...) returns a Future once a new thread's call has released the GIL."""
    threads = []

    def start(function, *arguments):
        future = Future()

        def run():
            try:
                future.set_result(function(*arguments))
            except Exception as error:
                future.set_exception(error)

        threads.append(threading.Thread(target=run, daemon=True))
        threads[-1].start()
        return future

    # Threads now change only when one lets go by itself.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    yield start
    sys.setswitchinterval(interval)


def fork(function):
    """Runs it in a child, and returns a function that waits for that to succeed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # That there are threads.
        pid = os.fork()
    if pid == 0:
        try:
            function()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def join():
        assert os.waitpid(pid, 0)[1] == 0

    return join


def open_sockets():
    with os.scandir("/proc/self/fd") as entries:
        return {target for target in map(os.readlink, entries) if target.startswith("socket:")}
