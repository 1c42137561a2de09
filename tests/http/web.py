"""A store with its web front, and a small client, for the tests here."""

import http.client
import io
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import tarfile
import tempfile
import time
import unittest
import urllib.parse
import xml.etree.ElementTree as ElementTree

DEADLINE = 60
KIB = 1024
MIB = 1024 * KIB
LOCKINFO = ('<lockinfo xmlns="DAV:"><lockscope><{}/></lockscope>'
            "<locktype><write/></locktype><owner>test</owner></lockinfo>")


def noise(size, seed=1):
    return random.Random(seed).randbytes(size)


def empty_files(count):
    """A tar archive."""
    header = bytearray(tarfile.TarInfo("0000000").tobuf())
    base, archive = int(header[148:154], 8) - 7 * ord("0"), io.BytesIO()
    for number in range(count):
        header[:7] = name = b"%07d" % number
        header[148:154] = b"%06o" % (base + sum(name))
        archive.write(header)
    return archive.getvalue() + bytes(1024)


def quote(name):
    return urllib.parse.quote(name, safe="/")


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


class Reply:
    def __init__(self, response):
        self.status = response.status
        self.headers = response.headers
        self.body = response.read()

    def json(self):
        return json.loads(self.body)

    def xml(self):
        return ElementTree.fromstring(self.body)


class Client:
    """One connection.  Keywords are headers: If_Match is If-Match."""

    def __init__(self, port, **headers):
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=DEADLINE)
        self.headers = headers

    def start(self, method, path, body=None, **headers):
        merged = {**self.headers, **headers}
        self.connection.request(method, path, body,
                                {key.replace("_", "-"): merged[key] for key in merged})

    def finish(self):
        return Reply(self.connection.getresponse())

    def send(self, method, path, body=None, **headers):
        self.start(method, path, body, **headers)
        return self.finish()

    def expect(self, status, method, path, body=None, **headers):
        reply = self.send(method, path, body, **headers)
        assert reply.status == status, \
            f"{method} {path[:80]} {headers}: {reply.status}, not {status}: {reply.body[:200]}"
        return reply

    def get(self, path, **headers):
        return self.expect(200, "GET", path, **headers).body

    def create(self, path, body=b"data", **headers):
        return self.expect(201, "PUT", path, body, **headers)

    def entries(self, path):
        while path is not None:
            page = json.loads(self.get(path))
            yield from page["entries"]
            path = page["next"]

    def names(self, path):
        return [entry["name"] for entry in self.entries(path)]

    def lock(self, path, scope="exclusive", status=200, **headers):
        return self.expect(status, "LOCK", path, LOCKINFO.format(scope),
                           **headers).headers["Lock-Token"]

    def close(self):
        self.connection.close()


class Store:
    """A memfisd in a folder of its own."""

    def __init__(self, *options, size="128M"):
        self.folder = tempfile.mkdtemp(prefix="memfis.")
        self.run_dir = self.path("run")
        self.volume = ["--volume", self.path("volume"), "--size", size]
        self.options = ["--http", "127.0.0.1:0", *options]
        self.process = None
        self.clients = []

    def path(self, name):
        return os.path.join(self.folder, name)

    def write(self, name, data):
        with open(self.path(name), "wb") as file:
            file.write(data)
        return self.path(name)

    def command(self, *options):
        return ["memfisd", "--dir", self.run_dir, *self.volume, *self.options, *options]

    def start(self, *options):
        def is_ready():
            assert self.process.poll() is None, "memfisd exited as it started"
            return os.path.exists(control)

        control = os.path.join(self.run_dir, "control.sock")
        if os.path.exists(control):
            os.unlink(control)
        self.process = subprocess.Popen(self.command(*options))
        wait_until(is_ready)
        with open(os.path.join(self.run_dir, "http.url")) as file:
            self.url = file.read().strip()
        self.port = urllib.parse.urlsplit(self.url).port
        return self

    def stop(self):
        process, self.process = self.process, None
        process.terminate()
        assert process.wait(DEADLINE) == 0, "memfisd did not stop cleanly"

    def nbdkit(self):
        return int(subprocess.check_output(["pgrep", "-P", str(self.process.pid), "-f", "volume="]))

    def crash(self):
        helper = self.nbdkit()
        self.process.kill()
        self.process.wait()
        self.process = None

        def has_exited():
            try:
                with open(f"/proc/{helper}/status") as file:
                    return "State:\tZ" in file.read()
            except OSError:
                return True
        wait_until(has_exited)

    def freeze_device(self, frozen):
        helper = self.nbdkit()
        os.kill(helper, signal.SIGSTOP if frozen else signal.SIGCONT)
        # Its threads stop one by one, and may answer a request meanwhile.
        wait_until(lambda: not frozen or set(subprocess.check_output(
            ["ps", "-L", "-o", "state=", "-p", str(helper)]).split()) == {b"T"})

    def remove(self):
        try:
            if self.process is not None:
                self.stop()
        finally:
            for client in self.clients:
                client.close()
            shutil.rmtree(self.folder)

    def client(self, **headers):
        self.clients.append(Client(self.port, **headers))
        return self.clients[-1]

    def connect(self, text=b""):
        """A bare socket, on which TEXT has been sent."""
        connection = socket.create_connection(("127.0.0.1", self.port), DEADLINE)
        self.clients.append(connection)
        connection.sendall(text)
        return connection

    def ctl(self, *arguments, data=None):
        return subprocess.run(["memfisctl", *arguments], input=data, stdout=subprocess.PIPE,
                              env={**os.environ, "MEMFIS_DIR": self.run_dir},
                              check=True).stdout

    def status(self):
        client = Client(self.port)
        try:
            return json.loads(client.get("/.memfis/status"))
        finally:
            client.close()

    def used_blocks(self):
        return sum(item["used_blocks"] for item in self.status()["classes"])

    def resident(self):
        with open(f"/proc/{self.process.pid}/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGESIZE")


def head(method, path, *lines):
    return "\r\n".join([f"{method} {path} HTTP/1.1", "Host: localhost", *lines, "", ""]).encode()


def read_status(connection):
    """Reads one reply's headers, interim or final, and nothing after them."""
    text = b""
    while not text.endswith(b"\r\n\r\n"):
        byte = connection.recv(1)
        assert byte, f"closed after {text}"
        text += byte
    return int(text.split()[1])


class SharedStore(unittest.TestCase):
    """All of a class's tests use one store; each has the folder self.top."""

    options = ()
    size = "128M"

    @classmethod
    def setUpClass(cls):
        cls.store = Store(*cls.options, size=cls.size)
        cls.addClassCleanup(cls.store.remove)
        cls.store.start()

    def setUp(self):
        self.client = self.store.client()
        self.top = "/" + self._testMethodName
        self.client.expect(201, "MKCOL", self.top)


class OwnStore(unittest.TestCase):
    def new_store(self, *options, **keywords):
        store = Store(*options, **keywords)
        self.addCleanup(store.remove)
        return store
