"""What the store says of a file."""

from stat import S_ISDIR, S_ISLNK, S_ISREG
from typing import AnyStr, Generic, NamedTuple


class Stat(NamedTuple):
    id: int  # The inode number.
    version: int  # New at each change, and never used again.
    size: int  # Of a folder, the number of names in it.
    mode: int  # Type and permissions, as in os.stat.
    uid: int
    gid: int
    links: int
    atime_ns: int
    mtime_ns: int
    ctime_ns: int

    def is_file(self) -> bool:
        return S_ISREG(self.mode)

    def is_dir(self) -> bool:
        return S_ISDIR(self.mode)

    def is_symlink(self) -> bool:
        return S_ISLNK(self.mode)


class Entry(NamedTuple, Generic[AnyStr]):
    """A name in a folder.  For a symlink, stat describes the link itself."""

    name: AnyStr
    path: AnyStr
    stat: Stat
