"""Store: the calls of the C extension, with Python's manners."""

from __future__ import annotations

import errno
import os
import posixpath
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import IO, TYPE_CHECKING, Any, AnyStr, BinaryIO, TextIO, TypeVar, overload

from memfis import _native
from memfis._file import open_file
from memfis._stat import Entry, Stat
from memfis._transaction import Transaction
from memfis._types import Data, Path, freeze

if TYPE_CHECKING:
    from _typeshed import OpenBinaryMode, OpenTextMode

_Store = TypeVar("_Store", bound="Store")
_Path = TypeVar("_Path", bound=Path)

# put_many sends what it has gathered once that comes to so much.
_BATCH_BYTES = 16 << 20


def connect(run_dir: Path | None = None) -> Store:
    """Connects to the memfisd at run_dir, or else $MEMFIS_DIR or the user's default."""
    store = Store(run_dir)
    store._connect()
    return store


class Store(_native.Connection):
    """A running store.  Threads may share it, children inherit it, and it can be pickled.

    Paths start at the store's root.  Calls that make a name also make its missing folders.
    Unlike connect(), the constructor leaves connecting to the first call.
    """

    def __new__(cls: type[_Store], run_dir: Path | None = None) -> _Store:
        folder = os.environ.get("MEMFIS_DIR", "") if run_dir is None else os.fsdecode(run_dir)
        # It may connect again at any time, from another working folder.
        return super().__new__(cls, os.path.abspath(folder) if folder else None, _read_umask())

    def __reduce__(self) -> tuple[type[Store], tuple[str | None]]:
        if self.closed:
            raise ValueError("the store is closed")
        return type(self), (self.run_dir,)

    def __repr__(self) -> str:
        return f"<memfis.Store at {self.run_dir!r}{', closed' if self.closed else ''}>"

    def __enter__(self: _Store) -> _Store:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # Whole files.

    @overload
    def get_many(self, paths: Iterable[Path]) -> list[bytes]:
        ...

    @overload
    def get_many(self, paths: Iterable[Path], *, return_exceptions: bool) -> list[bytes | OSError]:
        ...

    def get_many(self, paths: Iterable[Path], *, return_exceptions: bool = False) -> list[Any]:
        """Returns the files in order.  Those that are not cached are read side by side.

        The first failure is raised, unless return_exceptions puts each in its file's place.
        """
        if isinstance(paths, (str, bytes)):
            raise TypeError("get_many takes an iterable of paths, not one path")
        files = []
        rest = iter(paths)
        while batch := tuple(islice(rest, _native.BATCH_FILES)):
            files += self._get_batch(batch, return_exceptions)
        return files

    def put(
        self, path: Path, data: Data, *, overwrite: bool = True, if_version: int | None = None
    ) -> int:
        """Creates or replaces a file atomically, and returns its new version.

        With if_version, which may also be ABSENT or PRESENT, anything else is a ConflictError.
        """
        return self._put(path, data, _naming_flags(overwrite), if_version)

    def put_many(self, files: Mapping[_Path, Data] | Iterable[tuple[_Path, Data]]) -> None:
        """Puts files in order, without waiting for each.  They need not all be in memory.

        If memfisd refuses one, all before it have been stored, and some after it may have been.
        """
        pairs = files.items() if isinstance(files, Mapping) else files
        for batch in _gather(pairs):
            self._put_batch(batch)

    def transaction(self) -> Transaction:
        """Begins a list of changes that are made all together, or not at all."""
        return Transaction(self)

    @overload
    def open(
        self, path: Path, mode: OpenTextMode = "r", buffering: int = -1,
        encoding: str | None = None, errors: str | None = None, newline: str | None = None,
    ) -> TextIO:
        ...

    @overload
    def open(self, path: Path, mode: OpenBinaryMode, buffering: int = -1) -> BinaryIO:
        ...

    @overload
    def open(
        self, path: Path, mode: str, buffering: int = -1,
        encoding: str | None = None, errors: str | None = None, newline: str | None = None,
    ) -> IO[Any]:
        ...

    def open(
        self, path: Path, mode: str = "r", buffering: int = -1,
        encoding: str | None = None, errors: str | None = None, newline: str | None = None,
    ) -> IO[Any]:
        """As the built-in open, but the file has no fileno."""
        return open_file(self, os.fspath(path), mode, buffering, encoding, errors, newline)

    # Names.

    def stat(self, path: Path, *, follow_symlinks: bool = True) -> Stat:
        """Describes a file or folder."""
        return Stat(*self._stat(path, 0 if follow_symlinks else _native.NOFOLLOW))

    def _through_symlink(self, entry: Entry[str]) -> Stat:
        """What the entry leads to, or the entry itself if that is nowhere."""
        if entry.stat.is_symlink():
            try:
                return self.stat(entry.path)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
                    raise
        return entry.stat

    def exists(self, path: Path) -> bool:
        """Whether the path leads to anything.  If the store cannot tell, it raises."""
        try:
            self._stat(path, 0)
        except (FileNotFoundError, NotADirectoryError):
            return False
        return True

    @overload
    def scandir(self, path: str | os.PathLike[str] = "") -> Iterator[Entry[str]]:
        ...

    @overload
    def scandir(self, path: bytes | os.PathLike[bytes]) -> Iterator[Entry[bytes]]:
        ...

    def scandir(self, path: Path = "") -> Iterator[Entry[Any]]:
        """Iterates over a folder in byte order, a page at a time.

        Each name that nobody changes meanwhile appears exactly once.
        """
        folder: Any = os.fspath(path)
        return self._turn_pages(folder, self._list(folder, ""))

    def _turn_pages(
        self, folder: AnyStr, page: list[tuple[AnyStr, _native._StatFields]]
    ) -> Iterator[Entry[AnyStr]]:
        prefix = posixpath.join(folder, folder[:0])
        while True:
            for name, fields in page:
                yield Entry(name, prefix + name, Stat(*fields))
            if len(page) < _native.PAGE_MAX:
                return
            page = self._list(folder, page[-1][0])

    @overload
    def walk(self, path: str | os.PathLike[str] = "") -> Iterator[Entry[str]]:
        ...

    @overload
    def walk(self, path: bytes | os.PathLike[bytes]) -> Iterator[Entry[bytes]]:
        ...

    def walk(self, path: Path = "") -> Iterator[Entry[Any]]:
        """Iterates over everything beneath a folder; each folder comes just before its content.

        It enters no symlink, and no folder that has gone by the time its turn comes.
        """
        return self._descend([self.scandir(path)])

    def _descend(self, folders: list[Iterator[Entry[Any]]]) -> Iterator[Entry[Any]]:
        while folders:
            entry = next(folders[-1], None)
            if entry is None:
                folders.pop()
                continue
            yield entry
            if entry.stat.is_dir():
                folders.append(self._scan_while_there(entry.path))

    def _scan_while_there(self, folder: Path) -> Iterator[Entry[Any]]:
        try:
            yield from self.scandir(folder)
        except (FileNotFoundError, NotADirectoryError):
            return

    def mkdir(self, path: Path, *, exist_ok: bool = True) -> None:
        """Makes a folder."""
        self._mkdir(path, _naming_flags(exist_ok))

    def remove(self, path: Path, *, recursive: bool = False, if_version: int | None = None) -> None:
        """Removes a file, or with recursive also a folder or snapshot with all that it holds."""
        self._remove(path, _native.FORCE | (_native.RECURSIVE if recursive else 0), if_version)

    def rmdir(self, path: Path) -> None:
        """Removes an empty folder."""
        self._remove(path, _native.FORCE | _native.FOLDER)

    def rename(self, source: Path, target: Path, *, overwrite: bool = True) -> None:
        """Moves a file or folder atomically."""
        self._rename(source, target, _naming_flags(overwrite))

    def clone(self, source: Path, target: Path, *, overwrite: bool = True) -> None:
        """Copies a file or folder atomically, and moves no data.  A folder needs a new name."""
        self._clone(source, target, _naming_flags(overwrite) | _native.RECURSIVE)

    def snapshot(self, source: Path, target: Path) -> None:
        """Makes a clone that is read-only."""
        self._clone(source, target, _native.PARENTS | _native.SNAPSHOT)


def _naming_flags(may_exist: bool) -> int:
    return _native.PARENTS | (0 if may_exist else _native.NOREPLACE)


def _gather(files: Iterable[tuple[Path, Data]]) -> Iterator[tuple[tuple[Path, bytes], ...]]:
    batch: list[tuple[Path, bytes]] = []
    size = 0
    for path, data in files:
        frozen = freeze(data)
        batch.append((path, frozen))
        size += len(frozen)
        if len(batch) == _native.BATCH_FILES or size >= _BATCH_BYTES:
            yield tuple(batch)
            batch, size = [], 0
    if batch:
        yield tuple(batch)


def _read_umask() -> int:
    try:
        with open("/proc/self/status", "rb") as status:
            return next(int(line.split()[1], 8) for line in status if line.startswith(b"Umask:"))
    except (OSError, StopIteration):
        # The last resort, since it changes the mask under other threads.
        mask = os.umask(0o077)
        os.umask(mask)
        return mask
