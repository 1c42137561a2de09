"""The mount at $mnt beside memfisctl, NBD, and HTTP at $http_url."""

import concurrent.futures
import ctypes
import errno
import http.client
import json
import mmap
import os
import platform
import subprocess
import threading
import unittest
import urllib.parse

import nbd

from posix_calls import MountCase, checked, libc, read, write

ODD_NAMES = ["%test.txt", "a+b", "a b", "100%25", "x#y", "x?y", "-rf",
             "\u00e9", "e\u0301", "new\nline", os.fsdecode(b"\xff")]


class SharedCase(MountCase):
    def path(self, name):
        return f"/{os.path.basename(self.folder)}/{name}"

    def ctl(self, *arguments, data=None):
        """Its working folder is on the mount."""
        return subprocess.run(["memfisctl", *arguments], input=data,
                              timeout=60, check=True,
                              stdout=subprocess.PIPE).stdout

    def http_client(self):
        connection = http.client.HTTPConnection(
            urllib.parse.urlsplit(os.environ["http_url"]).netloc, timeout=60)
        self.addCleanup(connection.close)

        def request(method, name, body=None):
            url = urllib.parse.quote(os.fsencode(self.path(name)))
            connection.request(method, url, body)
            response = connection.getresponse()
            content = response.read()
            self.assertLess(response.status, 300, content)
            return content
        return request

    def beside(self, background, *tasks):
        """Repeats BACKGROUND in a thread until the TASKS are done."""
        done = threading.Event()

        def repeat():
            while not done.is_set():
                background()

        with concurrent.futures.ThreadPoolExecutor(len(tasks) + 1) as pool:
            repeater = pool.submit(repeat)
            try:
                for future in [pool.submit(task) for task in tasks]:
                    future.result()
            finally:
                done.set()
            repeater.result()


class Changes(SharedCase):
    def test_each_kind_is_seen_at_once(self):
        self.assertFalse(os.path.exists("file"))
        self.ctl("put", "-", self.path("file"), data=b"one")
        self.assertEqual(read("file"), b"one")

        old = self.open("file", os.O_RDONLY)
        with mmap.mmap(old, 3, prot=mmap.PROT_READ) as pages:
            self.assertEqual(pages[:], b"one")
            self.ctl("append", "-", self.path("file"), data=b"two")
            self.assertEqual(os.pread(old, 99, 0), b"onetwo")
        self.ctl("chmod", "600", self.path("file"))
        self.assertEqual(os.stat("file").st_mode & 0o777, 0o600)
        self.ctl("ln", self.path("file"), self.path("link"))
        self.assertEqual(os.stat("file").st_nlink, 2)
        self.ctl("mv", self.path("file"), self.path("moved"))
        self.assertFalse(os.path.exists("file"))
        self.assertEqual(read("moved"), b"onetwo")
        self.ctl("rm", "--force", self.path("moved"), self.path("link"))
        self.assertFalse(os.path.exists("moved"))
        self.assertEqual(os.fstat(old).st_nlink, 0)
        self.assertEqual(os.pread(old, 99, 0), b"onetwo")

    def test_cached_misses_and_listings_go(self):
        for count, name in enumerate("abc"):
            for _ in range(3):
                self.assertFalse(os.path.exists(name))
                self.assertEqual(len(os.listdir()), count)
            self.ctl("mkdir", self.path(name))
            self.assertIn(name, os.listdir())
            self.assertTrue(os.path.isdir(name))

    def test_folders_move_and_go(self):
        os.makedirs("a/b")
        write("a/b/file", b"data")
        inside = self.open("a/b", os.O_RDONLY)
        self.assertEqual(os.stat(".").st_nlink, 3)
        self.ctl("mv", self.path("a/b"), self.path("b"))
        self.assertEqual(os.stat(".").st_nlink, 4)
        self.assertFalse(os.path.exists("a/b/file"))
        self.assertEqual(read("b/file"), b"data")
        self.ctl("rm", "-r", "--force", self.path("b"))
        self.assertFalse(os.access("file", os.F_OK, dir_fd=inside))
        self.assertEqual(os.listdir(), ["a"])

    def test_replacements_beside_a_busy_reader(self):
        request = self.http_client()
        request("PUT", "file", b"")

        def replace():
            for i in range(300):
                data = b"%d" % i * (i % 7)
                request("PUT", "file", data)
                self.assertEqual(os.stat("file").st_size, len(data))
                self.assertEqual(read("file"), data)
                write("file", data + b"!")
                self.assertEqual(request("GET", "file"), data + b"!")

        self.beside(lambda: (read("file"), os.listdir()), replace)

    def test_creating_a_name_that_another_front_end_makes(self):
        request = self.http_client()
        together = threading.Barrier(2, timeout=60)

        def make_each(make):
            for i in range(300):
                together.wait()
                make(str(i))

        self.beside(
            os.listdir,
            lambda: make_each(lambda name: request("PUT", name, b"put")),
            lambda: make_each(lambda name: open(name, "a").close()))
        self.assertEqual({read(name) for name in os.listdir()}, {b"put"})

    def test_a_client_may_keep_its_own_files_on_the_mount(self):
        data = os.urandom(3 << 20)
        write("source", data)
        self.ctl("put", "source", self.path("copy"))
        self.ctl("get", self.path("copy"), "back")
        self.assertEqual(read("back"), data)

    def test_odd_names(self):
        request = self.http_client()
        for name in ODD_NAMES:
            write(name, os.fsencode(name))
            os.rename(name, name + "2")
            self.ctl("mv", self.path(name + "2"), self.path(name))
        self.assertCountEqual(os.listdir(), ODD_NAMES)
        for name in ODD_NAMES:
            self.assertEqual(read(name), os.fsencode(name))
            self.assertEqual(self.ctl("get", self.path(name)), read(name))
        for name in ODD_NAMES[:-1]:
            self.assertEqual(request("GET", name), read(name))

    def test_clones_and_snapshots_stay_apart(self):
        os.mkdir("live")
        write("live/file", b"old" * 5000)
        self.ctl("snapshot", self.path("live"), self.path("frozen"))
        self.ctl("cp", "-r", self.path("live"), self.path("clone"))
        os.pwrite(self.open("live/file"), b"new", 0)
        self.assertEqual(read("frozen/file"), b"old" * 5000)
        self.assertEqual(read("clone/file"), b"old" * 5000)
        self.fails(errno.EROFS, write, "frozen/file", b"")
        self.fails(errno.EROFS, os.unlink, "frozen/file")
        self.fails(errno.EROFS, os.mkdir, "frozen/new")

    def test_an_attached_disk_is_never_stale(self):
        write("disk", b"0" * 65536)
        early = self.open("disk", os.O_RDONLY)
        self.assertEqual(os.pread(early, 1, 0), b"0")
        disk = nbd.NBD()
        disk.set_export_name("file" + self.path("disk"))
        disk.connect_unix(os.environ["MEMFIS_DIR"] + "/nbd.sock")
        late = self.open("disk", os.O_RDONLY)
        for byte in [b"1", b"2", b"3"]:
            disk.pwrite(byte * 4096, 0)
            self.assertEqual(os.pread(early, 1, 0), byte)
            self.assertEqual(os.pread(late, 1, 0), byte)
        self.fails(errno.EBUSY, write, "disk", b"")
        self.fails(errno.EBUSY, os.unlink, "disk")
        disk.shutdown()
        self.assertEqual(read("disk"), b"3" * 4096 + b"0" * 61440)


class Crowds(SharedCase):
    def test_listing_under_change(self):
        steady = [f"{i:05}" for i in range(9000)]
        for name in steady:
            os.mknod(name)
        request = self.http_client()
        turns = iter(range(1 << 60))

        def churn():
            name = steady[next(turns) * 37 % len(steady)] + "+"
            request("PUT", name, b"")
            os.rename(name, name + "+")
            request("DELETE", name + "+")

        def list_folder():
            for _ in range(5):
                self.assertEqual(
                    [name for name in os.listdir() if "+" not in name], steady)

        self.beside(churn, list_folder, list_folder)

    def test_appends_from_two_front_ends(self):
        def lines(writer):
            count = 200 if writer < 4 else 15
            return [b"%d %d %s\n" % (writer, i, b"x" * (i * 97 % 9000))
                    for i in range(count)]

        def append(writer):
            fd = self.open("log", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
            for line in lines(writer):
                if writer < 4:
                    os.write(fd, line)
                else:
                    self.ctl("append", "-", self.path("log"), data=line)

        self.beside(os.listdir, *[lambda w=w: append(w) for w in range(6)])
        found = read("log").splitlines(keepends=True)
        self.assertEqual(sorted(found, key=lambda line: line[:1]),
                         [line for w in range(6) for line in lines(w)])


class LeftToTheServer(SharedCase):
    """What the kernel does for other file systems, and not for FUSE."""

    def commits(self):
        return json.loads(self.ctl("stats", "--json"))["memfisd"]["commits"]

    def test_asynchronous_dsync_writes_are_committed(self):
        setup, destroy, submit, wait = {"x86_64": (206, 207, 209, 208)}.get(
            platform.machine(), (0, 1, 2, 4))
        fd = self.open("db", os.O_RDWR | os.O_CREAT | os.O_DIRECT | os.O_DSYNC)
        os.ftruncate(fd, 1 << 20)
        page = mmap.mmap(-1, 4096)
        address = ctypes.addressof(ctypes.c_char.from_buffer(page))
        context = ctypes.c_ulong()
        event = (ctypes.c_int64 * 4)()
        checked(libc.syscall(setup, 1, ctypes.byref(context)))
        before = self.commits()
        for i in range(20):
            block = (ctypes.c_uint64 * 8)(0, 0, fd << 32 | 1, address, 4096,
                                          i * 8192)
            checked(libc.syscall(submit, context, 1,
                                 ctypes.byref(ctypes.pointer(block))))
            checked(libc.syscall(wait, context, 1, 1, event, None))
            self.assertEqual(event[2], 4096)
        self.assertGreaterEqual(self.commits(), before + 20)
        libc.syscall(destroy, context)

    def test_mapped_data_is_no_hole(self):
        fd = self.open("db")
        os.ftruncate(fd, 8 << 20)
        with mmap.mmap(fd, 8 << 20) as pages:
            pages[4 << 20] = 1
            self.assertLessEqual(os.lseek(fd, 0, os.SEEK_DATA), 4 << 20)

    def test_an_append_by_flag_follows_anothers_after_fstat(self):
        fd = self.open("log")
        os.write(fd, b"1")
        self.ctl("append", "-", self.path("log"), data=b"2")
        os.fstat(fd)
        os.pwritev(fd, [b"3"], 0, os.RWF_APPEND)
        self.assertEqual(self.ctl("get", self.path("log")), b"123")

    def test_an_append_drops_privileges(self):
        if os.geteuid() != 0:
            return
        write("program", b"x")
        os.chmod("program", 0o6777)
        os.setxattr("program", "security.capability",
                    bytes.fromhex("0100000200200000") + bytes(12))
        subprocess.run(["sh", "-c", "echo y >>program"], user=1234, group=1234,
                       extra_groups=[], check=True)
        self.assertEqual(os.stat("program").st_mode & 0o7777, 0o777)
        self.assertEqual(os.listxattr("program"), [])

    def test_a_handle_never_leads_to_another_file(self):
        write("first", b"first")
        handle = (ctypes.c_uint32 * 34)(128)
        checked(libc.name_to_handle_at(-100, b"first", handle,
                                       ctypes.byref(ctypes.c_int()), 0))
        number = os.stat("first").st_ino
        os.unlink("first")
        for i in range(20000):
            write(str(i), b"other")
            if os.stat(str(i)).st_ino == number:
                break
        folder = self.open(".", os.O_RDONLY)
        self.assertEqual(libc.open_by_handle_at(folder, handle, 0), -1)


if __name__ == "__main__":
    unittest.main()
