"""System calls on the mount at $mnt.  Needs root."""

import contextlib
import ctypes
import errno
import fcntl
import mmap
import os
import shutil
import stat
import subprocess
import tempfile
import unittest

MIB = 1 << 20
libc = ctypes.CDLL(None, use_errno=True)
libc.opendir.restype = libc.readdir.restype = ctypes.c_void_p
libc.telldir.restype = ctypes.c_long


def checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def write(path, data):
    with open(path, "wb") as file:
        file.write(data)


def read(path):
    with open(path, "rb") as file:
        return file.read()


def fresh_stat(path, field):
    """Asks the store, not the kernel's cache."""
    return subprocess.check_output(
        ["stat", "--cached=never", "--printf", field, path], text=True)


@contextlib.contextmanager
def acting_as(user, groups=()):
    os.setgroups(groups)
    os.setegid(user)
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups([])


class MountCase(unittest.TestCase):
    """Runs each test in a new folder of the mount."""

    def setUp(self):
        self.folder = tempfile.mkdtemp(dir=os.environ["mnt"])
        os.chmod(self.folder, 0o777)
        os.chdir(self.folder)

    def open(self, path, flags=os.O_RDWR | os.O_CREAT):
        fd = os.open(path, flags, 0o644)
        self.addCleanup(os.close, fd)
        return fd

    def fails(self, code, function, *arguments):
        with self.assertRaises(OSError) as caught:
            function(*arguments)
        self.assertEqual(errno.errorcode[caught.exception.errno],
                         errno.errorcode[code])


class Files(MountCase):
    def test_holes(self):
        fd = self.open("sparse")
        os.pwrite(fd, b"x" * 4 * MIB, 1 << 40)
        self.assertLess(os.fstat(fd).st_blocks * 512, 6 * MIB)
        self.assertEqual(os.lseek(fd, 0, os.SEEK_DATA), 1 << 40)
        punch_hole_keep_size = 3
        checked(libc.fallocate(fd, punch_hole_keep_size,
                               ctypes.c_long((1 << 40) + MIB),
                               ctypes.c_long(2 * MIB)))
        self.assertEqual(os.lseek(fd, 1 << 40, os.SEEK_HOLE), (1 << 40) + MIB)
        self.assertEqual(os.pread(fd, 2, (1 << 40) + MIB - 1), b"x\0")
        self.fails(errno.ENXIO, os.lseek, fd, 1 << 41, os.SEEK_DATA)

    def test_holes_are_exact_to_the_block(self):
        fd = self.open("punched")
        os.write(fd, b"x" * MIB)
        checked(libc.fallocate(fd, 3, ctypes.c_long(8192), ctypes.c_long(4096)))
        self.assertEqual(os.lseek(fd, 0, os.SEEK_HOLE), 8192)
        self.assertEqual(os.lseek(fd, 8192, os.SEEK_DATA), 12288)
        fd = self.open("reserved")
        os.posix_fallocate(fd, 0, MIB)
        os.pwrite(fd, b"x", 0)
        os.pwrite(fd, b"x", 65536)
        self.assertEqual(os.lseek(fd, 0, os.SEEK_HOLE), 4096)
        self.assertEqual(os.lseek(fd, 4096, os.SEEK_DATA), 65536)

    def test_cp_moves_no_data(self):
        write("first", os.urandom(16 * MIB))
        before = os.statvfs(".").f_bavail
        subprocess.run(["cp", "first", "second"], check=True)
        self.assertGreater(os.statvfs(".").f_bavail, before - 16)
        os.pwrite(self.open("first"), b"changed", 0)
        self.assertNotEqual(read("first")[:7], read("second")[:7])
        self.assertEqual(read("first")[7:], read("second")[7:])

    def test_a_file_with_no_name_gets_one(self):
        fd = os.open(".", os.O_TMPFILE | os.O_RDWR, 0o640)
        self.addCleanup(os.close, fd)
        os.write(fd, b"data")
        self.assertEqual((os.fstat(fd).st_nlink, os.listdir()), (0, []))
        os.link(f"/proc/self/fd/{fd}", "named", src_dir_fd=fd)
        self.assertEqual(read("named"), b"data")
        self.assertEqual(fresh_stat("named", "%h %a"), "1 640")

    def test_fallocate_takes_space(self):
        before = os.statvfs(".")
        self.assertEqual(before.f_namemax, 255)
        fd = self.open("reserved")
        os.posix_fallocate(fd, 0, 32 * MIB)
        self.assertGreaterEqual(os.fstat(fd).st_blocks * 512, 32 * MIB)
        self.assertLess(os.statvfs(".").f_bavail, before.f_bavail)
        self.assertEqual(os.pread(fd, 3, MIB), bytes(3))
        self.fails(errno.ENOSPC, os.posix_fallocate, fd, 0, 1 << 40)

    def test_mapping_and_direct_io_agree(self):
        fd = self.open("mapped")
        os.ftruncate(fd, 8192)
        direct = self.open("mapped", os.O_RDWR | os.O_DIRECT)
        with mmap.mmap(fd, 8192) as pages:
            pages[4095:4097] = b"ab"
            self.assertEqual(os.pread(direct, 2, 4095), b"ab")
            os.pwrite(direct, b"cd", 4095)
            self.assertEqual(pages[4095:4097], b"cd")

    def test_appends_reach_other_descriptors(self):
        fd = self.open("log")
        os.write(fd, b"one")
        self.assertEqual(os.pread(fd, 99, 0), b"one")
        os.write(self.open("log", os.O_WRONLY | os.O_APPEND), b"two")
        self.assertEqual(os.pread(fd, 99, 0), b"onetwo")
        fcntl.fcntl(fd, fcntl.F_SETFL, os.O_APPEND)
        os.write(fd, b"three")
        self.assertEqual(read("log"), b"onetwothree")

    def test_a_removed_file_lives_while_open(self):
        fd = self.open("gone")
        os.unlink("gone")
        os.write(fd, b"still here")
        os.fchmod(fd, 0o600)
        self.assertEqual(os.fstat(fd).st_nlink, 0)
        self.assertEqual(read(f"/proc/self/fd/{fd}"), b"still here")
        self.assertEqual(os.listdir(), [])

    def test_programs_run(self):
        shutil.copy("/bin/echo", "echo")
        self.assertEqual(subprocess.check_output(["./echo", "hi"]), b"hi\n")

    def test_locks(self):
        first, second = self.open("locked"), self.open("locked")
        fcntl.flock(first, fcntl.LOCK_EX)
        self.fails(errno.EAGAIN, fcntl.flock, second,
                   fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.lockf(first, fcntl.LOCK_EX)
        child = os.fork()
        if child == 0:
            try:
                fcntl.lockf(second, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                os._exit(error.errno)
            os._exit(0)
        self.assertEqual(os.waitpid(child, 0)[1] >> 8, errno.EAGAIN)

    def test_times(self):
        write("timed", b"data")
        os.utime("timed", ns=(-1_500_000_001, 4_000_000_000_123_456_789))
        found = os.stat("timed")
        self.assertEqual((found.st_atime_ns, found.st_mtime_ns),
                         (-1_500_000_001, 4_000_000_000_123_456_789))
        read("timed")
        self.assertGreater(int(fresh_stat("timed", "%X")), 0)

    def test_extended_attributes(self):
        write("tagged", b"")
        os.setxattr("tagged", "user.empty", b"")
        os.setxattr("tagged", "user.large", b"v" * 65536)
        self.assertEqual(sorted(os.listxattr("tagged")),
                         ["user.empty", "user.large"])
        self.assertEqual(os.getxattr("tagged", "user.empty"), b"")
        self.assertEqual(os.getxattr("tagged", "user.large"), b"v" * 65536)
        self.fails(errno.EEXIST, os.setxattr, "tagged", "user.empty", b"",
                   os.XATTR_CREATE)
        os.removexattr("tagged", "user.empty")
        self.fails(errno.ENODATA, os.getxattr, "tagged", "user.empty")
        self.fails(errno.ENODATA, os.removexattr, "tagged", "user.empty")
        self.fails(errno.ENOTSUP, os.setxattr, "tagged", "system.acl", b"")


class Names(MountCase):
    def test_rename_flags(self):
        def rename(old, new, flags):
            checked(libc.renameat2(-100, old, -100, new, flags))

        write("file", b"data")
        os.makedirs("a/folder/inside")
        self.fails(errno.EEXIST, rename, b"file", b"a/folder", 1)
        rename(b"file", b"a/folder", 2)
        self.assertEqual(os.listdir("a"), ["folder"])
        self.assertEqual(read("a/folder"), b"data")
        self.assertEqual(os.listdir("file"), ["inside"])
        self.assertEqual(fresh_stat("a", "%h"), "2")
        self.fails(errno.ENOTEMPTY, os.rename, "a", "file")
        self.fails(errno.EINVAL, rename, b"a", b"unknown", 8)

    def test_a_rename_leaves_a_whiteout(self):
        write("old", b"data")
        checked(libc.renameat2(-100, b"old", -100, b"new", 4))
        self.assertEqual(read("new"), b"data")
        self.assertEqual(fresh_stat("old", "%F %t:%T"),
                         "character special file 0:0")

    def test_links_and_special_files(self):
        os.mknod("device", stat.S_IFCHR | 0o600, os.makedev(300, 70000))
        self.assertEqual(os.stat("device").st_rdev, os.makedev(300, 70000))
        os.symlink("t" * 4095, "symlink")
        os.link("symlink", "second", follow_symlinks=False)
        self.assertEqual(os.readlink("second"), "t" * 4095)
        self.assertEqual(os.lstat("symlink").st_nlink, 2)
        write("n" * 255, b"")
        self.fails(errno.ENAMETOOLONG, write, "n" * 256, b"")
        self.fails(errno.ENAMETOOLONG, os.stat, "n" * 256)

    def test_seekdir_and_rewinddir(self):
        def next_name():
            entry = libc.readdir(folder)
            return entry and ctypes.string_at(entry + 19).decode()

        names = [f"{i:04}" for i in range(1500)]
        for name in names:
            os.mknod(name)
        folder = ctypes.c_void_p(libc.opendir(b"."))
        self.addCleanup(libc.closedir, folder)
        places = {}
        for name in [".", ".."] + names:
            places[name] = ctypes.c_long(libc.telldir(folder))
            self.assertEqual(next_name(), name)
        self.assertIsNone(next_name())
        for name in names[:700]:
            os.unlink(name)
        for name in ["0701", "1499", "..", "0700", "1200"]:
            libc.seekdir(folder, places[name])
            self.assertEqual(next_name(), name)
        os.mknod("0")
        libc.rewinddir(folder)
        self.assertEqual(list(iter(next_name, None)),
                         [".", "..", "0"] + names[700:])


class Permissions(MountCase):
    def test_modes_are_enforced(self):
        with acting_as(1001):
            write("private", b"secret")
            os.chmod("private", 0o640)
        self.assertEqual(fresh_stat("private", "%u %g"), "1001 1001")
        with acting_as(1002):
            self.fails(errno.EACCES, read, "private")
            self.fails(errno.EPERM, os.chmod, "private", 0o666)
        with acting_as(1002, [1001]):
            self.assertEqual(read("private"), b"secret")
            self.fails(errno.EACCES, write, "private", b"")
        os.chmod(".", 0o1777)
        with acting_as(1002):
            self.fails(errno.EPERM, os.unlink, "private")

    def test_a_folder_hands_down_its_group(self):
        os.chown(".", 0, 77)
        os.chmod(".", 0o2777)
        with acting_as(1001):
            os.mkdir("child")
        self.assertEqual(os.stat("child").st_gid, 77)
        self.assertTrue(os.stat("child").st_mode & stat.S_ISGID)

    def test_a_change_by_another_user_clears_set_id_bits(self):
        for flags, data in [(0, b"x"), (os.O_APPEND, b"x"), (os.O_TRUNC, b"")]:
            with self.subTest(flags=flags):
                write("program", b"code")
                os.chmod("program", 0o6777)
                with acting_as(1001):
                    os.write(self.open("program", os.O_WRONLY | flags), data)
                self.assertEqual(stat.S_IMODE(os.stat("program").st_mode),
                                 0o777)

    def test_a_stranger_to_the_group_clears_its_bit(self):
        for change in (lambda fd: os.write(fd, b"x"),
                       lambda fd: os.ftruncate(fd, 1),
                       lambda fd: os.posix_fallocate(fd, 0, 9999)):
            for group, left in (1001, 0o2666), (0, 0o666):
                write("data", b"data")
                os.chown("data", 0, group)
                os.chmod("data", 0o2666)
                with acting_as(1001):
                    change(self.open("data", os.O_WRONLY))
                self.assertEqual(stat.S_IMODE(os.stat("data").st_mode), left)


if __name__ == "__main__":
    unittest.main()
