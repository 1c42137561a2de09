"""A folder of samples as a map-style dataset."""

from __future__ import annotations

import os
import sys
from array import array
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from typing import Any, Generic, TypeVar, overload

from memfis._store import Store
from memfis._types import Path

_Sample = TypeVar("_Sample", covariant=True)
_FS_CODEC = sys.getfilesystemencoding(), sys.getfilesystemencodeerrors()


class FolderDataset(Generic[_Sample]):
    """The files beneath a folder whose names match a pattern, in the order of Store.walk.

    A sample is a file's bytes, or what transform(path, data) makes of them.  PyTorch's
    DataLoader takes it as it is, and fetches each batch with one pipelined call.  The folder is
    listed once; give it a snapshot if others may change it meanwhile.
    """

    @overload
    def __init__(
        self: FolderDataset[bytes], store: Store, folder: Path = "", *, pattern: str = "*"
    ) -> None:
        ...

    @overload
    def __init__(
        self, store: Store, folder: Path = "", *, pattern: str = "*",
        transform: Callable[[str, bytes], _Sample],
    ) -> None:
        ...

    def __init__(
        self, store: Store, folder: Path = "", *, pattern: str = "*",
        transform: Callable[[str, bytes], Any] | None = None,
    ) -> None:
        self.store = store
        self.transform = transform
        # Two objects, not one for each path: a forked worker would copy each as it counts a
        # reference to it.
        self._paths = bytearray()
        self._starts = array("Q", [0])
        for entry in store.walk(os.fsdecode(folder)):
            if fnmatchcase(entry.name, pattern) and store._through_symlink(entry).is_file():
                self._paths += os.fsencode(entry.path)
                self._starts.append(len(self._paths))

    def __len__(self) -> int:
        return len(self._starts) - 1

    def path(self, index: int) -> str:
        """The file that a sample comes from."""
        count = len(self._starts) - 1
        if not -count <= index < count:
            raise IndexError(f"there is no sample {index} among {count}")
        index %= count
        return self._paths[self._starts[index] : self._starts[index + 1]].decode(*_FS_CODEC)

    def __getitem__(self, index: int) -> _Sample:
        path = self.path(index)
        samples: list[_Sample] = self._make_samples([path], [self.store.get(path)])
        return samples[0]

    def __getitems__(self, indices: Iterable[int]) -> list[_Sample]:
        paths = [self.path(index) for index in indices]
        return self._make_samples(paths, self.store.get_many(paths))

    def _make_samples(self, paths: list[str], files: list[bytes]) -> list[Any]:
        return files if self.transform is None else list(map(self.transform, paths, files))
