"""The types of arguments that many calls share."""

import os
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer as Data
else:
    Data = bytes | bytearray | memoryview

__all__ = ["Data", "Path", "freeze"]

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]


def freeze(data: Data) -> bytes:
    """For data that is sent later, since its owner may use the buffer again."""
    return data if isinstance(data, bytes) else memoryview(data).tobytes()
