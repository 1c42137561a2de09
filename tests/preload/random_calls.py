"""random_calls.py FIRST_SEED SEEDS: prints the results of random calls."""

import errno
import fcntl
import mmap
import os
import random
import stat
import sys

NAMES = ["a", "b", "c", "d/a", "d/b", "d", "e", "e/d", "d/../a", "e/", "./b"]
FLAGS = [os.O_CREAT, os.O_CREAT, os.O_CREAT, os.O_EXCL, os.O_TRUNC,
         os.O_APPEND, os.O_NOFOLLOW]


def summary(info):
    if stat.S_ISDIR(info.st_mode):
        return oct(info.st_mode), info.st_uid
    return oct(info.st_mode), info.st_uid, info.st_nlink, info.st_size


class Calls:
    """Each public method makes one call."""

    def __init__(self, seed):
        self._random = random.Random(seed)
        self._files = []
        self._opened_to_append = {}
        self._top = os.open(".", os.O_RDONLY)

    def _name(self):
        name = self._random.choice(NAMES)
        return self._random.choice([name, f"{os.getcwd()}/{name}"])

    def _at(self):
        return self._random.choice([None, self._top])

    def _fd(self):
        return self._random.choice(self._files or [999])

    def _size(self):
        return self._random.choice([0, 1, 10, 4096, 5000, 70000])

    def _data(self):
        return self._random.randbytes(self._size())

    def _keep(self, fd, appends):
        self._opened_to_append[fd] = appends
        if stat.S_ISDIR(os.fstat(fd).st_mode):
            return os.close(fd)
        self._files.append(fd)
        if len(self._files) > 5:
            os.close(self._files.pop(0))

    def open(self):
        flags = self._random.choice([os.O_RDONLY, os.O_WRONLY] + [os.O_RDWR] * 4)
        for flag in self._random.sample(FLAGS, 2):
            flags |= flag
        self._keep(os.open(self._name(), flags, 0o666, dir_fd=self._at()),
                   flags & os.O_APPEND)

    open_again = open_more = open

    def dup(self):
        fd = self._fd()
        self._keep(os.dup(fd), self._opened_to_append[fd])

    def dup2(self):
        fd = self._fd()
        target = os.dup2(fd, self._fd())
        self._opened_to_append[target] = self._opened_to_append[fd]

    def read(self):
        return hash(tuple(os.read(self._fd(), self._size())))

    def pread(self):
        return hash(tuple(os.pread(self._fd(), self._size(), self._size())))

    def write(self):
        return os.write(self._fd(), self._data())

    def pwrite(self):
        return os.pwrite(self._fd(), self._data(), self._size())

    def writev(self):
        return os.writev(self._fd(), [self._data(), self._data()])

    def seek(self):
        return os.lseek(self._fd(), self._size() - 5, self._random.randrange(3))

    def copy(self):
        source, target, left = self._fd(), self._fd(), self._size()
        while not os.path.sameopenfile(source, target) and left:
            left -= os.copy_file_range(source, target, left) or left

    def ftruncate(self):
        os.ftruncate(self._fd(), self._size())

    def truncate(self):
        os.truncate(self._name(), self._size())

    def fstat(self):
        return summary(os.fstat(self._fd()))

    def stat(self):
        return summary(os.stat(self._name(), dir_fd=self._at(),
                               follow_symlinks=self._random.random() < 0.5))

    def flags(self):
        fd = self._fd()
        flags = fcntl.fcntl(fd, fcntl.F_GETFL) & ~os.O_NOFOLLOW
        fcntl.fcntl(fd, fcntl.F_SETFL,
                    flags ^ self._random.choice([os.O_APPEND, os.O_NONBLOCK]))
        return flags

    def map(self):
        fd = self._fd()
        # The mount cannot share the pages of those.
        if os.fstat(fd).st_size and not self._opened_to_append[fd]:
            with mmap.mmap(fd, 1) as mapped:
                mapped[0] ^= 1
                mapped.flush()

    def lock(self):
        fd = self._fd()
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(fd, fcntl.LOCK_UN)

    def fork(self):
        fd, does_exec = self._fd(), self._random.random() < 0.5
        if self._random.random() < 0.7:
            return None
        child = os.fork()
        if child == 0:
            try:
                if does_exec:
                    os.dup2(fd, 1)
                    os.close(2)
                    os.execv("/bin/echo", ["echo", "program"])
                os.write(fd, b"child")
                os._exit(0)
            finally:
                os._exit(9)
        return os.waitpid(child, 0)[1]

    def mkdir(self):
        os.mkdir(self._name(), dir_fd=self._at())

    def rmdir(self):
        os.rmdir(self._name(), dir_fd=self._at())

    def unlink(self):
        os.unlink(self._name(), dir_fd=self._at())

    def rename(self):
        os.rename(self._name(), self._name(), src_dir_fd=self._at(),
                  dst_dir_fd=self._at())

    def link(self):
        os.link(self._name(), self._name(), follow_symlinks=False)

    def symlink(self):
        os.symlink(self._random.choice(["a", "d", "none", "e/"]), self._name())

    def readlink(self):
        return os.readlink(self._name())

    def list(self):
        return sorted((entry.name, entry.is_symlink())
                      for entry in os.scandir(self._name()))

    def chmod(self):
        os.chmod(self._random.choice([self._name(), self._fd()]),
                 self._random.choice([0o600, 0o644, 0o755, 0o2775, 0o4711]))

    def chown(self):
        os.chown(self._random.choice([self._name(), self._fd()]),
                 self._random.choice([-1, 0, 7]), self._random.choice([-1, 8]))

    def utime(self):
        name = self._name()
        os.utime(name, ns=(1, self._size()))
        return os.stat(name).st_mtime_ns


def main(first, count):
    names = [name for name in vars(Calls) if not name.startswith("_")]
    for seed in range(first, first + count):
        os.mkdir(str(seed))
        os.chdir(str(seed))
        calls = Calls(seed)
        for step, name in enumerate(random.Random(-seed).choices(names, k=600)):
            try:
                result = getattr(calls, name)()
            except OSError as error:
                result = errno.errorcode[error.errno]
            print(seed, step, name, result)
        for fd in calls._files + [calls._top]:
            os.close(fd)
        os.chdir("..")


main(int(sys.argv[1]), int(sys.argv[2]))
