"""Where a descriptor escapes, or something interrupts.  It prints nothing."""

import ctypes
import errno
import faulthandler
import fcntl
import mmap
import os
import resource
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
import threading

libc = ctypes.CDLL(None, use_errno=True)
libc.fopen.restype = libc.fdopen.restype = libc.mmap.restype = ctypes.c_void_p


def made(name, data=b"0123456789"):
    fd = os.open(name, os.O_RDWR | os.O_CREAT, 0o644)
    os.write(fd, data)
    os.lseek(fd, 4, os.SEEK_SET)
    return fd


def read(name):
    with open(name, "rb") as file:
        return file.read()


def error_of(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return error.errno


def test_a_sent_descriptor_shares_its_offset():
    fd = made("sent")
    os.rename("sent", "renamed")
    left, right = socket.socketpair()
    socket.send_fds(left, [b"x"], [fd])
    assert os.read(socket.recv_fds(right, 1, 1)[1][0], 2) == b"45"
    assert os.read(fd, 2) == b"67"


def test_a_removed_file_can_be_mapped():
    fd = made("mapped")
    os.unlink("mapped")
    os.close(made("mapped", b"another file"))
    with mmap.mmap(fd, 0) as mapped:
        mapped[:2] = b"ab"
        assert os.pread(fd, 20, 0) == b"ab23456789"


def test_children_inherit():
    fd = made("inherited")
    os.unlink("inherited")
    assert subprocess.check_output(["head", "-c2"], stdin=fd) == b"45"
    assert subprocess.check_output(["bash", "-c", f"head -c2 <&{fd}"],
                                   pass_fds=[fd]) == b"67"
    fd = made("spawned")
    os.waitpid(os.posix_spawn("/bin/echo", ["echo", "-n", "ab"], os.environ,
                              file_actions=[(os.POSIX_SPAWN_DUP2, fd, 1)]), 0)
    os.set_inheritable(fd, True)
    os.system(f"bash -c 'echo -n cd >&{fd}'")
    assert read("spawned") == b"0123abcd89"


def test_threads_append_and_fork():
    def work():
        for i in range(200):
            with open("log", "ab") as log:
                log.write(b"line\n")
            if i % 50 == 0:
                subprocess.run(["test", "-s", "log"], check=True)

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert read("log") == b"line\n" * 800


def test_a_signal_handler_makes_calls():
    # A handler in Python would be put off.  This one takes the signal's number
    # for a descriptor.
    os.closerange(3, 100)
    fd = made("signalled")
    while fd < signal.SIGALRM:
        fd = os.dup(fd)
    libc.signal(signal.SIGALRM, libc.fdatasync)
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.01)
    for i in range(1500):
        os.pwrite(fd, b"%10d" % i, 0)
        assert int(read("signalled")) == i
    signal.setitimer(signal.ITIMER_REAL, 0)


def test_a_change_of_user_counts():
    fd = made("private")
    os.chmod("private", 0o600)
    os.seteuid(1234)
    try:
        assert error_of(read, "private") == errno.EACCES
        assert os.read(fd, 2) == b"45"
    finally:
        os.seteuid(0)
    assert read("private") == b"0123456789"


def test_streams():
    stream = ctypes.c_void_p(libc.fopen(b"stream", b"w+"))
    libc.fputs(b"hello world", stream)
    libc.fseek(stream, ctypes.c_long(6), os.SEEK_SET)
    assert libc.fgetc(stream) == ord("w")
    assert os.fstat(libc.fileno(stream)).st_size == 11
    assert libc.fclose(stream) == 0
    stream = ctypes.c_void_p(libc.fdopen(made("stream"), b"r+"))
    libc.fputs(b"ab", stream)
    assert libc.fclose(stream) == 0
    assert read("stream") == b"0123ab6789d"


def test_bad_pointers():
    fd = made("pointers")
    for call in libc.read, libc.write:
        assert call(fd, ctypes.c_void_p(8), ctypes.c_size_t(2)) == -1
        assert ctypes.get_errno() == errno.EFAULT
    assert libc.open(None, 0) == -1 and ctypes.get_errno() == errno.EFAULT


def test_a_call_within_libc_is_right_or_fails():
    fd = made("raw")
    count = libc.dprintf(fd, b"ab")
    assert read("raw") == (b"0123ab6789" if count == 2 else b"0123456789")


def test_a_folder_moves_under_us():
    os.makedirs("from/inner")
    top = os.getcwd()
    os.chdir("from/inner")
    subprocess.run(["mv", f"{top}/from", f"{top}/to"], check=True)
    os.close(made("here"))
    os.chdir(top)
    assert read("to/inner/here") == b"0123456789"


def test_thousands_of_descriptors():
    most = max(8192, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    resource.setrlimit(resource.RLIMIT_NOFILE, (8192, most))
    fillers = [os.open("/dev/null", os.O_RDONLY) for _ in range(4500)]
    os.stat(".")
    for i in 10, 4400, 4401:
        os.close(fillers[i])
    low, high = made("low"), made("high")
    assert os.read(os.dup(low), 2) == os.read(high, 2) == b"45"
    os.closerange(fillers[0], fillers[-1] + 1)


def test_a_fork_while_a_thread_flushes():
    def flush(ready):
        streams = [ctypes.c_void_p(libc.fopen(b"flushed", b"a"))
                   for _ in range(50)]
        for stream in streams:
            libc.fputs(b"x", stream)
        ready.set()
        libc.fflush(None)
        for stream in streams:
            libc.fclose(stream)

    for _ in range(10):
        ready = threading.Event()
        thread = threading.Thread(target=flush, args=[ready])
        thread.start()
        ready.wait()
        os.waitpid(os.fork() or os._exit(0), 0)
        thread.join()
    assert read("flushed") == b"x" * 500


def test_a_lock_lasts_until_a_close():
    def is_locked():
        child = os.fork() or os._exit(
            error_of(fcntl.lockf, fd, fcntl.LOCK_EX | fcntl.LOCK_NB) or 0)
        return os.waitpid(child, 0)[1] != 0

    fd = made("locked")
    earlier = os.open("locked", os.O_RDWR)
    fcntl.lockf(fd, fcntl.LOCK_EX)
    assert os.read(earlier, 2) == b"01" and is_locked()
    later = os.open("locked", os.O_RDONLY)
    assert os.read(later, 2) == b"01" and is_locked()
    os.close(os.open("locked", os.O_RDONLY))
    assert not is_locked()


def test_a_mapped_file_grows():
    for name, grow in [("written", lambda: os.pwrite(fd, b"x", 9000)),
                       ("stretched", lambda: os.ftruncate(fd, 9000)),
                       ("by-name", lambda: os.truncate("by-name", 9000))]:
        fd = made(name)
        pages = libc.mmap(None, 16384, mmap.PROT_READ, mmap.MAP_SHARED,
                          os.open(name, os.O_RDONLY), ctypes.c_long(0))
        grow()
        assert ctypes.string_at(pages + 8192, 1) == b"\0"


def test_an_ioctl_names_a_descriptor():
    ficlonerange = 0x4020940D
    wanted = struct.pack("qQQQ", made("source"), 0, 0, 0)
    assert error_of(fcntl.ioctl, made("target"), ficlonerange,
                    wanted) != errno.EBADF


def test_a_folder_deeper_than_any_path():
    top = fd = os.open(".", os.O_RDONLY)
    for _ in range(25):
        os.mkdir("d" * 200, dir_fd=fd)
        fd = os.open("d" * 200, os.O_RDONLY, dir_fd=fd)
    os.fchdir(fd)
    os.close(made("bottom"))
    os.fchdir(top)
    assert os.listdir(fd) == ["bottom"]
    subprocess.run(["rm", "-r", "d" * 200], check=True)


def test_the_real_path_of_a_descriptor():
    libc.realpath.restype = ctypes.c_char_p
    found = libc.realpath(b"/proc/self/fd/%d" % made("resolved"), None)
    assert found == os.path.abspath(b"resolved")


def test_every_descriptor_is_taken():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (200, limits[1]))
    fd = made("first")
    while error_of(os.open, "first", os.O_RDONLY) is None:
        pass
    os.waitpid(os.fork() or os._exit(0), 0)
    assert os.read(fd, 2) == b"45"
    os.closerange(fd, 200)
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_an_open_folder_is_shut():
    os.makedirs("shut/inner")
    for name in "shut", "shut/inner":
        os.chown(name, 1234, 0)
    os.seteuid(1234)
    try:
        outer, inner = (os.open(name, os.O_RDONLY)
                        for name in ["shut", "shut/inner"])
        os.fchmod(outer, 0)
        assert os.listdir(outer) == ["inner"]
        fcntl.flock(inner, fcntl.LOCK_EX)
    finally:
        os.seteuid(0)


def test_a_new_owner_has_its_rights():
    os.mkfifo("given")
    os.chown("given", 1234, -1)
    os.seteuid(1234)
    try:
        assert error_of(os.link, "given", "second") == errno.EACCES
    finally:
        os.seteuid(0)


def test_the_library_of_python():
    with tempfile.TemporaryDirectory(dir=".") as folder:
        shutil.copytree("to", f"{folder}/copy")
        assert read(f"{folder}/copy/inner/here") == b"0123456789"
    with tempfile.TemporaryFile(dir=".") as file:
        file.write(b"x")
        assert os.fstat(file.fileno()).st_nlink == 0


faulthandler.dump_traceback_later(60, exit=True)
for name, test in list(globals().items()):
    if name.startswith("test_"):
        test()
