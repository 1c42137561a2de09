"""Servers and NBD clients for the tests of the plugin and of disks."""

import contextlib
import json
import os
import socket
import struct
import subprocess
import tempfile
import time
import unittest

import nbd

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
NOBODY = 65534
PLUGIN = os.environ["top_builddir"] + "/.libs/nbdkit-memfis-plugin.so"
NBDKIT_OPTIONS = "--exit-with-parent", "-P", "nbdkit.pid", PLUGIN


def remove(path):
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE,
                          **options).stdout


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def superblock(zones, classes=(4 * KIB, 10 * KIB, MIB), version=1):
    """A superblock with zones of 1 MiB, as docs/format.md gives it."""
    head = struct.pack("<8sII16xQQQIII4x", b"MEMFiS\r\n", version, 0, 7, 1, 1,
                       MIB, zones, len(classes))
    head += b"".join(struct.pack("<II", size, 0) for size in classes)
    return seal(head.ljust(508, b"\0"))


def seal(head):
    return (head + struct.pack("<I", crc32c(head))).ljust(4 * KIB, b"\0")


@contextlib.contextmanager
def acting_as(uid, groups=()):
    """For root: connections made in here belong to another user."""
    old_groups = os.getgroups()
    os.setgroups(groups)
    os.setegid(uid)
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(old_groups)


def data_ranges(client):
    """The (start, end) of each range that the server does not call a hole."""
    ranges, offset = [], 0

    def visit(_context, _offset, entries, _error):
        nonlocal offset
        for length, flags in zip(entries[::2], entries[1::2]):
            if flags == 0:
                joins = ranges and ranges[-1][1] == offset
                ranges.append((ranges.pop()[0] if joins else offset,
                               offset + length))
            offset += length

    size = client.get_size()
    while offset < size:
        client.block_status(min(size - offset, 2 * GIB), offset, visit)
    return ranges


class Case(unittest.TestCase):
    """Runs in a new folder, where the plugin's socket is self.socket."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="memfis.")
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, "/")
        os.chdir(folder.name)
        os.chmod(".", 0o755)
        self.socket = folder.name + "/nbd.sock"
        self.clients = []
        self.server = None

    def spawn(self, ready_path, *command, **options):
        remove(ready_path)
        process = subprocess.Popen(command, **options)
        self.addCleanup(self.end, process)
        wait_until(lambda: os.path.exists(ready_path)
                   or process.poll() is not None)
        self.assertIsNone(process.poll())
        return process

    def end(self, process):
        self.hang_up()
        if process.poll() is None:
            process.terminate()
            self.assertEqual(process.wait(60), 0)

    def serve(self, *parameters):
        remove(self.socket)
        self.server = self.spawn("nbdkit.pid", "nbdkit", "-U", self.socket,
                                 *NBDKIT_OPTIONS, *parameters)
        os.chmod(self.socket, 0o666)

    def serve_tcp(self, *parameters):
        """Listens on self.socket and on loopback; returns the URI there."""
        remove(self.socket)
        tcp = socket.create_server(("127.0.0.1", 0))
        unix = socket.create_server(self.socket, family=socket.AF_UNIX)
        with tcp, unix:
            fds = tcp.fileno(), unix.fileno()
            self.server = self.spawn(
                "nbdkit.pid", "bash", "-c",
                'LISTEN_PID=$$ LISTEN_FDS=2 exec nbdkit "$@" '
                "100<&%d 101<&%d 3<&100- 4<&101-" % fds, "bash",
                *NBDKIT_OPTIONS, *parameters, pass_fds=fds)
            return "nbd://127.0.0.1:%d/" % tcp.getsockname()[1]

    def uri(self, export=""):
        return f"nbd+unix:///{export}?socket={self.socket}"

    def connect(self, export="", uri=None):
        client = nbd.NBD()
        client.set_uri_allow_local_file(True)
        client.add_meta_context("base:allocation")
        client.connect_uri(uri or self.uri(export))
        self.clients.append(client)
        return client

    def hang_up(self):
        while self.clients:
            with contextlib.suppress(nbd.Error):
                self.clients.pop().shutdown()

    def exports(self, uri=None):
        listing = json.loads(run("nbdinfo", "--list", "--json",
                                 uri or self.uri()))
        return {each["export-name"]: each for each in listing["exports"]}

    def stats(self):
        client = self.connect("stats")
        return json.loads(client.pread(client.get_size(), 0))

    def assert_refused(self, export="", uri=None):
        with self.assertRaises(nbd.Error):
            self.connect(export, uri)

    def assert_fails(self, errno, call, *arguments):
        with self.assertRaises(nbd.Error) as caught:
            call(*arguments)
        self.assertEqual(caught.exception.errno, errno)

    def assert_same(self, actual, expected):
        """Unlike assertEqual, does not try to show megabytes."""
        self.assertEqual(len(actual), len(expected))
        if actual != expected:
            self.fail("first difference at %d" % next(
                i for i, pair in enumerate(zip(actual, expected))
                if pair[0] != pair[1]))

    def fio_verify(self, uri, *options):
        run("fio", "--name=verify", "--ioengine=nbd", "--uri=" + uri,
            "--rw=randwrite", "--bsrange=512-64k", "--iodepth=16",
            "--verify=crc32c", "--verify_fatal=1", "--fsync=256", *options)
