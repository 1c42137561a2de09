"""The store as an fsspec file system, which its entry point makes known as memfis://."""

from __future__ import annotations

import io
import os
import posixpath
import secrets
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timezone
from glob import has_magic
from pathlib import PurePath
from typing import IO, Any

from fsspec import AbstractFileSystem

from memfis._file import RawFile
from memfis._stat import Entry, Stat
from memfis._store import Store
from memfis._types import Data, Path

Info = dict[str, Any]


class MemfisFileSystem(AbstractFileSystem):  # type: ignore[misc]  # fsspec has no types.
    """The store at run_dir, which is as for memfis.connect.

    Names have no leading slash, and the root is "".  Writing makes missing folders.
    """

    protocol = "memfis"
    root_marker = ""

    def __init__(self, run_dir: Path | None = None, **options: Any) -> None:
        super().__init__(**options)
        self.store = Store(run_dir)

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        return super()._strip_protocol(os.fsdecode(path)).lstrip("/")

    # Looking.

    def info(self, path: Path, **options: Any) -> Info:
        name = self._strip_protocol(path)
        return _describe(name, self.store.stat(name))

    def ls(self, path: Path, detail: bool = True, **options: Any) -> list[Info] | list[str]:
        folder: str = self._strip_protocol(path)
        try:
            infos = [self._describe_entry(entry) for entry in self.store.scandir(folder)]
        except NotADirectoryError:
            infos = [self.info(folder)]
        return infos if detail else [info["name"] for info in infos]

    def _describe_entry(self, entry: Entry[str]) -> Info:
        """A symlink to a file counts as one.  Any other stays a link, so no walk goes round."""
        stat = self.store._through_symlink(entry)
        return _describe(entry.path, stat if stat.is_file() else entry.stat)

    # fsspec's own three would take a memfisd that is down for a file that is missing.

    def exists(self, path: Path, **options: Any) -> bool:
        return self.store.exists(self._strip_protocol(path))

    def isfile(self, path: Path) -> bool:
        return self._has_type(path, "file")

    def isdir(self, path: Path) -> bool:
        return self._has_type(path, "directory")

    def _has_type(self, path: Path, wanted: str) -> bool:
        try:
            return bool(self.info(path)["type"] == wanted)
        except (FileNotFoundError, NotADirectoryError):
            return False

    def modified(self, path: Path) -> datetime:
        return datetime.fromtimestamp(self.info(path)["mtime"], timezone.utc)

    # Reading and writing.

    def cat_file(
        self, path: Path, start: int | None = None, end: int | None = None, **options: Any
    ) -> bytes:
        name = self._strip_protocol(path)
        if start is None and end is None:
            return self.store.get(name)
        with RawFile(self.store, name, "rb") as file:
            start, end, _ = slice(start, end).indices(file.stat().size)
            file.seek(start)
            return file.read(max(end - start, 0)) or b""

    def cat(
        self, path: Path | list[Path], recursive: bool = False, on_error: str = "raise",
        **options: Any,
    ) -> Any:
        is_several = isinstance(path, list) or has_magic(self._strip_protocol(path))
        if options or not (is_several or recursive and self.isdir(self._strip_protocol(path))):
            return super().cat(path, recursive=recursive, on_error=on_error, **options)
        names = self.expand_path(path, recursive=recursive)
        files = {}
        for name, data in zip(names, self.store.get_many(names, return_exceptions=True)):
            if recursive and isinstance(data, IsADirectoryError):
                continue
            if isinstance(data, bytes) or on_error == "return":
                files[name] = data
            elif on_error == "raise" or isinstance(data, ConnectionError):
                raise data
        return files

    def pipe_file(self, path: Path, value: Data, mode: str = "overwrite", **options: Any) -> None:
        if self._intrans:
            with self.open(path, "xb" if mode == "create" else "wb") as file:
                file.write(value)
        else:
            self.store.put(self._strip_protocol(path), value, overwrite=mode != "create")

    def pipe(
        self, path: str | Mapping[str, Data], value: Data | None = None, **options: Any
    ) -> None:
        if isinstance(path, Mapping) and not options and not self._intrans:
            self.store.put_many((self._strip_protocol(name), data) for name, data in path.items())
        else:
            super().pipe(path, value, **options)

    def _open(
        self, path: str, mode: str = "rb", autocommit: bool = True, **options: Any
    ) -> IO[bytes]:
        file: IO[bytes]
        if autocommit or "r" in mode:
            file = self.store.open(path, mode)
        else:
            file = _PendingFile(self.store, path, mode)
        # What fsspec and its users expect of any of its files.
        vars(file).update(fs=self, path=path)
        if "r" in mode:
            vars(file)["size"] = file.seek(0, os.SEEK_END)
            file.seek(0)
        return file

    # Names.

    def mkdir(self, path: Path, create_parents: bool = True, **options: Any) -> None:
        if not create_parents:
            self.store.stat(self._parent(path))
        self.store.mkdir(self._strip_protocol(path), exist_ok=False)

    def makedirs(self, path: Path, exist_ok: bool = False) -> None:
        self.store.mkdir(self._strip_protocol(path), exist_ok=exist_ok)

    def rmdir(self, path: Path) -> None:
        self.store.rmdir(self._strip_protocol(path))

    def rm_file(self, path: Path) -> None:
        try:
            self.store.remove(self._strip_protocol(path))
        except IsADirectoryError:
            self.rmdir(path)

    def rm(
        self, path: Path | list[Path], recursive: bool = False, maxdepth: int | None = None
    ) -> None:
        if not recursive or maxdepth is not None:
            super().rm(path, recursive=recursive, maxdepth=maxdepth)
            return
        for name in reversed(self.expand_path(path)):
            self.store.remove(name, recursive=True)

    def cp_file(self, path1: Path, path2: Path, **options: Any) -> None:
        if self.isdir(path1):
            self.makedirs(path2, exist_ok=True)
        else:
            self.store.clone(self._strip_protocol(path1), self._strip_protocol(path2))

    def mv(
        self, path1: Path | list[Path], path2: Path | list[Path], *flags: Any, **options: Any
    ) -> None:
        """As mv(1), by renaming.  fsspec's own copies and removes, even if both are one file."""
        if isinstance(path2, list):
            sources = self._strip_protocol(path1 if isinstance(path1, list) else [path1])
            moves = list(zip(sources, self._strip_protocol(path2), strict=True))
        else:
            moves = self._plan_moves(self.expand_path(path1), path2)
        for source, target in moves:
            self.store.rename(source, target)

    def _plan_moves(self, sources: list[str], destination: Path) -> list[tuple[str, str]]:
        target = self._strip_protocol(destination)
        is_folder = os.fsdecode(destination).endswith("/") or self.isdir(target)
        if len(sources) == 1 and (sources == [target] or not is_folder):
            return [(sources[0], target)]
        # What lies within a folder moves with it.  The rest stay as they lie to each other.
        named = set(sources)
        tops = [name for name in sources if named.isdisjoint(map(str, PurePath(name).parents))]
        common = posixpath.commonpath([posixpath.dirname(name) for name in tops])
        return [(name, posixpath.join(target, name[len(common) :].lstrip("/"))) for name in tops]


def _describe(name: str, stat: Stat) -> Info:
    """There is no access time, since fsspec makes a file's checksum and key from all of it."""
    kind = "file" if stat.is_file() else "directory" if stat.is_dir() else "other"
    return {
        "name": name,
        "type": "link" if stat.is_symlink() else kind,
        "size": 0 if stat.is_dir() else stat.size,
        "mtime": stat.mtime_ns / 1e9,
        "mode": stat.mode,
        "uid": stat.uid,
        "gid": stat.gid,
        "ino": stat.id,
        "version": stat.version,
    }


class _PendingFile(io.BufferedRandom):
    """A file of an fsspec transaction.  It has a hidden name until it is committed."""

    def __init__(self, store: Store, path: str, mode: str) -> None:
        self._store = store
        self._target = path
        self._may_overwrite = "x" not in mode
        self._hidden = posixpath.join(posixpath.dirname(path), f".pending-{secrets.token_hex(8)}")
        # A clone has the old file's permissions, and its bytes for an append.
        with suppress(FileNotFoundError):
            if store.stat(path).is_file():
                store.clone(path, self._hidden)
        super().__init__(RawFile(store, self._hidden, "ab+" if "a" in mode else "wb+"))

    def commit(self) -> None:
        try:
            self.close()
            self._store.rename(self._hidden, self._target, overwrite=self._may_overwrite)
        except OSError:
            self.discard()
            raise

    def discard(self) -> None:
        self.close()
        self._store.remove(self._hidden)
