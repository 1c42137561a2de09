"""Open files: one raw stream, beneath the io module's own buffering and decoding."""

from __future__ import annotations

import errno
import io
import operator
import os
from typing import IO, TYPE_CHECKING, Any, BinaryIO, cast

from memfis import _native
from memfis._stat import Stat
from memfis._types import Data

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_BUFFER_BYTES = 128 << 10
_FLAGS_BY_LETTER = {
    "r": 0,
    "w": os.O_CREAT | os.O_TRUNC,
    "x": os.O_CREAT | os.O_EXCL,
    "a": os.O_CREAT | os.O_APPEND,
}


class RawFile(io.RawIOBase):
    """What io.FileIO is to a local file."""

    _descriptor: _native.Descriptor | None = None

    def __init__(self, store: _native.Connection, name: str | bytes, mode: str) -> None:
        """The mode is one of r, w, x and a, then b, and perhaps +."""
        self.name = name
        self.mode = mode
        self._store = store
        self._reads = "r" in mode or "+" in mode
        self._writes = "r" not in mode or "+" in mode
        access = os.O_RDWR if "+" in mode else os.O_RDONLY if self._reads else os.O_WRONLY
        self._descriptor = store._open(name, access | _FLAGS_BY_LETTER[mode[0]])
        found = Stat(*self._descriptor.stat())
        if found.is_dir():
            self.close()
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), name)
        self._version = found.version
        self._position = found.size if "a" in mode else 0

    def __repr__(self) -> str:
        return f"<memfis file name={self.name!r} mode={self.mode!r}>"

    def _require_open(self) -> _native.Descriptor:
        if self._descriptor is None:
            raise ValueError("I/O operation on closed file")
        return self._descriptor

    def _reach(self) -> _native.Descriptor:
        """A reader outlives its connection, as long as its name leads to the same version."""
        descriptor = self._require_open()
        if descriptor.is_lost and not self._writes:
            descriptor = self._store._open(self.name, os.O_RDONLY)
            if Stat(*descriptor.stat()).version != self._version:
                descriptor.close()
                raise OSError(errno.ESTALE, "the file has changed since it was opened", self.name)
            self._descriptor = descriptor
        return descriptor

    def _for_reading(self) -> _native.Descriptor:
        if not self.readable():
            raise io.UnsupportedOperation("File not open for reading")
        return self._reach()

    def _for_writing(self) -> _native.Descriptor:
        if not self.writable():
            raise io.UnsupportedOperation("File not open for writing")
        return self._reach()

    def readable(self) -> bool:
        self._require_open()
        return self._reads

    def writable(self) -> bool:
        self._require_open()
        return self._writes

    def seekable(self) -> bool:
        self._require_open()
        return True

    def stat(self) -> Stat:
        return Stat(*self._reach().stat())

    def readinto(self, buffer: WriteableBuffer) -> int:
        length = self._for_reading().read_into(buffer, self._position)
        self._position += length
        return length

    def readall(self) -> bytes:
        descriptor = self._for_reading()
        left = descriptor.seek(0, os.SEEK_END) - self._position
        data = descriptor.read(max(left, 0), self._position)
        self._position += len(data)
        return data

    def write(self, data: Data) -> int:
        descriptor = self._for_writing()
        if "a" not in self.mode:
            length = descriptor.write(data, self._position)
            self._position += length
        elif length := descriptor.append(data):
            self._position = descriptor.seek(0, os.SEEK_CUR)
        return length

    def tell(self) -> int:
        self._require_open()
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._require_open()
        if whence == os.SEEK_SET:
            position = operator.index(offset)
        elif whence == os.SEEK_CUR:
            position = operator.index(offset) + self._position
        else:
            position = self._reach().seek(offset, whence)
        if not 0 <= position < 1 << 63:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL), self.name)
        self._position = position
        return position

    def truncate(self, size: int | None = None) -> int:
        size = self._position if size is None else size
        self._for_writing().truncate(size)
        return size

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        super().close()
        if descriptor is not None:
            descriptor.close()


def _open_raw(store: _native.Connection, name: str | bytes, mode: str) -> RawFile:
    """Takes any mode that the built-in open does."""
    letters = set(mode)
    kind = letters & _FLAGS_BY_LETTER.keys()
    if len(letters) < len(mode) or len(kind) != 1 or letters - kind - {"+"} not in (
        set(), {"b"}, {"t"}
    ):
        raise ValueError(f"invalid mode: {mode!r}")
    return RawFile(store, name, kind.pop() + ("b+" if "+" in mode else "b"))


def _add_buffer(raw: RawFile, size: int) -> BinaryIO:
    if not raw.writable():
        return io.BufferedReader(raw, size)
    return io.BufferedRandom(raw, size) if raw.readable() else io.BufferedWriter(raw, size)


def open_file(
    store: _native.Connection, name: str | bytes, mode: str, buffering: int,
    encoding: str | None, errors: str | None, newline: str | None,
) -> IO[Any]:
    is_binary = "b" in mode
    if is_binary and (encoding, errors, newline) != (None, None, None):
        raise ValueError("binary mode takes no encoding, errors or newline")
    if buffering == 0 and not is_binary:
        raise ValueError("can't have unbuffered text I/O")
    raw = _open_raw(store, name, mode)
    if buffering == 0:
        return cast(BinaryIO, raw)
    try:
        buffered = _add_buffer(raw, buffering if buffering > 1 else _BUFFER_BYTES)
        if is_binary:
            return buffered
        text = io.TextIOWrapper(buffered, encoding, errors, newline, line_buffering=buffering == 1)
        vars(text)["mode"] = mode  # As the built-in open does.
        return text
    except BaseException:
        raw.close()
        raise
