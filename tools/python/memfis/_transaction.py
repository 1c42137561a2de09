"""Changes to several files that are made all together, or not at all."""

from __future__ import annotations

from memfis import _native
from memfis._types import Data, Path, freeze


class Transaction:
    """Steps that are only noted until commit(), or the end of a with block that did not raise.

    Each step sees the names that earlier ones left, but versions as they were before.  An
    if_version is a Stat's version, ABSENT or PRESENT.  Steps change only files, in folders
    that exist.
    """

    def __init__(self, store: _native.Connection) -> None:
        self._store = store
        self._steps: list[_native._Step] = []

    def __enter__(self) -> Transaction:
        return self

    def __exit__(self, exception_type: type[BaseException] | None, *rest: object) -> None:
        if exception_type is None:
            self.commit()
        else:
            self._steps.clear()

    def check(self, path: Path, version: int) -> None:
        """Changes nothing, but makes the whole depend on a file's version."""
        self._steps.append((_native.STEP_CHECK, path, None, b"", version))

    def put(self, path: Path, data: Data, *, if_version: int | None = None) -> None:
        self._steps.append((_native.STEP_PUT, path, None, freeze(data), if_version))

    def append(self, path: Path, data: Data, *, if_version: int | None = None) -> None:
        self._steps.append((_native.STEP_APPEND, path, None, freeze(data), if_version))

    def rename(self, source: Path, target: Path, *, if_version: int | None = None) -> None:
        self._steps.append((_native.STEP_RENAME, source, target, b"", if_version))

    def remove(self, path: Path, *, if_version: int | None = None) -> None:
        self._steps.append((_native.STEP_UNLINK, path, None, b"", if_version))

    def commit(self) -> list[int]:
        """Makes the steps, forgets them either way, and returns the offsets of the appends.

        An OSError names the file of the step at fault.  After a ConflictError, read again
        and retry.
        """
        steps, self._steps = tuple(self._steps), []
        return self._store._transact(steps) if steps else []
